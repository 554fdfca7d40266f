// Package client calls a Catchment cluster from Go.
//
// A [Client] is safe for concurrent use, and a program needs only one. Queries
// and small Puts that many goroutines make at the same moment travel together.
//
// # Errors and retries
//
// A call that finds the cluster unavailable or busy is tried again, on the next
// address, until its context ends or [WithRetryFor] runs out. Every try of a
// write has the same request id, so the write is applied once.
//
// Test an error with errors.Is, against [ErrInvalid] and its kin. A write that
// fails may have happened, in whole or in part, if and only if its error is
// [ErrOutcomeUnknown] too.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/syncx"
)

// DefaultAddress is where `catchment dev` listens.
const DefaultAddress = "127.0.0.1:7700"

// maxRetryFor keeps retries well within the five minutes for which the cluster knows a request id.
const maxRetryFor = 4 * time.Minute

// Client is a connection to a cluster's coordinators.
type Client struct {
	conns    []*grpc.ClientConn
	turn     atomic.Uint32
	retryFor time.Duration
	convoys  sync.Map // of each kind, by what their requests have in common
}

// Option changes how a Client works.
type Option func(*settings)

type settings struct {
	retryFor time.Duration
	tls      *tls.Config
	token    string
	dial     []grpc.DialOption
}

// WithRetryFor sets for how long after its start a call is tried again. The
// default is 10 seconds, and the most is 4 minutes. With 0, a call is tried once.
func WithRetryFor(d time.Duration) Option {
	return func(s *settings) { s.retryFor = min(d, maxRetryFor) }
}

// WithTLS connects with TLS. An empty config trusts the system's authorities.
func WithTLS(config *tls.Config) Option { return func(s *settings) { s.tls = config } }

// WithToken sends a bearer token with each call. Without WithTLS, others on the network can read it.
func WithToken(token string) Option { return func(s *settings) { s.token = token } }

// WithDialOptions adds to the options that each coordinator is dialled with.
func WithDialOptions(options ...grpc.DialOption) Option {
	return func(s *settings) { s.dial = append(s.dial, options...) }
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }

// New returns a client of the coordinators at some host:port addresses. It connects when first used.
func New(addresses []string, options ...Option) (*Client, error) {
	if len(addresses) == 0 {
		return nil, errors.New("a client needs the address of at least one coordinator")
	}
	for _, address := range addresses {
		if strings.HasPrefix(address, "http://") || strings.HasPrefix(address, "https://") {
			return nil, fmt.Errorf("%q is a URL; give the host and port of a coordinator's gRPC, such as %s", address, DefaultAddress)
		}
	}
	s := settings{retryFor: 10 * time.Second}
	for _, option := range options {
		option(&s)
	}
	transport := insecure.NewCredentials()
	if s.tls != nil {
		transport = credentials.NewTLS(s.tls)
	}
	dial := []grpc.DialOption{
		grpc.WithTransportCredentials(transport), grpc.WithDisableServiceConfig(), grpc.WithDisableRetry(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(2 * limits.AnswerBytes)),
		grpc.WithStaticStreamWindowSize(1 << 20), grpc.WithStaticConnWindowSize(16 << 20),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: 3 * time.Second,
		}),
	}
	if s.token != "" {
		dial = append(dial, grpc.WithPerRPCCredentials(bearer(s.token)))
	}
	c := &Client{retryFor: s.retryFor}
	c.turn.Store(rand.Uint32())
	for _, address := range addresses {
		conn, err := grpc.NewClient(address, append(dial, s.dial...)...)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("address %q: %w", address, err), c.Close())
		}
		c.conns = append(c.conns, conn)
	}
	return c, nil
}

// Close ends the client's connections, and the calls under way.
func (c *Client) Close() (err error) {
	for _, conn := range c.conns {
		err = errors.Join(err, conn.Close())
	}
	return err
}

// next returns the next coordinator that is not known to be down, other than the one that has just failed.
func (c *Client) next(failed *grpc.ClientConn) (conn *grpc.ClientConn) {
	first := int(c.turn.Add(1) % uint32(len(c.conns)))
	for i := range c.conns {
		if conn = c.conns[(first+i)%len(c.conns)]; conn != failed && conn.GetState() != connectivity.TransientFailure {
			return conn
		}
	}
	return c.conns[first]
}

// retry makes a call until it succeeds, or fails in a way that another try would not mend.
func (c *Client) retry(ctx context.Context, call func(api.CatchmentClient) error) *Error {
	start, doubted := time.Now(), false
	var conn *grpc.ClientConn
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 500*time.Millisecond) {
		conn = c.next(conn)
		err := call(api.NewCatchmentClient(conn))
		if err == nil {
			return nil
		}
		failure := convert(ctx, err)
		doubted = doubted || failure.doubtful()
		if !failure.transient() || time.Since(start)+pause > c.retryFor || !syncx.Sleep(ctx, pause/2+rand.N(pause/2)) {
			failure.doubted, failure.cause = doubted, cmp.Or(failure.cause, ctx.Err())
			return failure
		}
	}
}

// read makes a call that changes nothing.
func read[Request, Reply any](ctx context.Context, c *Client, method func(api.CatchmentClient, context.Context, Request, ...grpc.CallOption) (Reply, error), request Request) (Reply, error) {
	reply, failure := invoke(ctx, c, method, request)
	return reply, failure.ofRead()
}

// write makes a call that changes something.
func write[Request, Reply any](ctx context.Context, c *Client, method func(api.CatchmentClient, context.Context, Request, ...grpc.CallOption) (Reply, error), request Request) (Reply, error) {
	reply, failure := invoke(ctx, c, method, request)
	if failure != nil {
		return reply, failure
	}
	return reply, nil
}

func invoke[Request, Reply any](ctx context.Context, c *Client, method func(api.CatchmentClient, context.Context, Request, ...grpc.CallOption) (Reply, error), request Request) (reply Reply, failure *Error) {
	failure = c.retry(ctx, func(stub api.CatchmentClient) (err error) {
		reply, err = method(stub, ctx, request)
		return err
	})
	return reply, failure
}

// stream passes on the messages of a call until use returns false. It is tried
// again only up to its first message.
func stream[Request, Reply any](ctx context.Context, c *Client, method func(api.CatchmentClient, context.Context, Request, ...grpc.CallOption) (grpc.ServerStreamingClient[Reply], error), request Request, use func(*Reply) bool) error {
	call, cancel := context.WithCancel(ctx)
	defer cancel()
	var replies grpc.ServerStreamingClient[Reply]
	var reply *Reply
	var err error
	failure := c.retry(ctx, func(stub api.CatchmentClient) error {
		if replies, err = method(stub, call, request); err == nil {
			reply, err = replies.Recv()
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	})
	if failure != nil {
		return failure.ofRead()
	}
	for err == nil && use(reply) {
		reply, err = replies.Recv()
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return convert(ctx, err)
	}
	return nil
}

// pieces yields the items of a stream's messages. An error, which may be that of making the request, is the last thing that it yields.
func pieces[Request, Reply, Item any](ctx context.Context, c *Client, method func(api.CatchmentClient, context.Context, Request, ...grpc.CallOption) (grpc.ServerStreamingClient[Reply], error), request Request, unmade error, items func(*Reply) []Item) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		err := unmade
		if err == nil {
			err = stream(ctx, c, method, request, func(reply *Reply) bool {
				return !slices.ContainsFunc(items(reply), func(item Item) bool { return !yield(item, nil) })
			})
		}
		if err != nil {
			yield(*new(Item), err)
		}
	}
}
