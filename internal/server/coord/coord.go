// Package coord is the process that clients talk to. It checks requests, routes
// writes to directory groups, and answers queries from shards. It stores
// nothing, so there may be any number.
//
// # Invariants
//
// A request is checked whole before any of it is sent on. All that one request
// reads is of one version.
package coord

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/console"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// confirmInterval is how often the catalog's version is checked when no strict
// query does so. It bounds the age of a stale answer in a healthy cluster.
const confirmInterval = 500 * time.Millisecond

// Config describes a coordinator.
type Config struct {
	member.Config
	// WorkBytes is the most memory that requests in flight may be expected to take.
	WorkBytes int64
	// Slow is the time past which a request is logged. With 0, none is.
	Slow time.Duration
}

// Defaults returns the settings that a coordinator has unless it is told otherwise.
func Defaults() Config { return Config{WorkBytes: 512 << 20, Slow: time.Second} }

// Coordinator is a running coordinator.
type Coordinator struct {
	*member.Member
	server   *grpc.Server
	gateway  *gateway.Gateway
	stop     context.CancelFunc
	draining context.Context
	drain    context.CancelFunc
}

// service is the API.
type service struct {
	api.UnimplementedCatchmentServer
	cluster *cluster.Client
	secrets *auth.Secrets
	metrics metrics
	logger  *slog.Logger
	slow    time.Duration
	// outrun is when a write last spoiled a hopeful read, in Unix nanoseconds.
	outrun atomic.Int64
	// effort is that of the queries in flight.
	effort     atomic.Int64
	mostEffort int64
	// hubs has that of each watched.
	hubs sync.Map
	// draining ends when the coordinator starts to stop.
	draining context.Context
}

// Start begins to serve. Until it has found its cluster, it refuses requests as unavailable.
func Start(config Config) (*Coordinator, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	m, err := member.Join(config.Config, "", gossip.Identity{}, nil)
	if err != nil {
		return nil, err
	}
	c := &Coordinator{Member: m}
	c.draining, c.drain = context.WithCancel(context.Background())
	s := &service{
		cluster: m.Cluster, secrets: m.Secrets, metrics: newMetrics(m), logger: config.Logger, slow: config.Slow,
		draining: c.draining, mostEffort: int64(effortPerCore * runtime.GOMAXPROCS(0)),
	}
	g := admission.New(config.WorkBytes)
	g.Ended = s.metrics.ended
	c.server = g.Server(s.guardStreams(api.Catchment_ServiceDesc), s, grpc.InTapHandle(s.admit), grpc.UnaryInterceptor(s.guardUnary),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 30 * time.Second, Timeout: 10 * time.Second}))
	reflection.Register(c.server)
	if c.gateway, err = gateway.New(config.WorkBytes / 2); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	mux := http.NewServeMux()
	mux.Handle("/v1/", m.Guarded(nil, c.gateway))
	mux.HandleFunc("/", gateway.NoRoute)
	mux.HandleFunc("GET /openapi.json", gateway.OpenAPI)
	console.Mount(mux, consoleSource{s, c.gateway}, m.Secrets)
	m.Serve(c.server, mux, c.Ready)
	go c.gateway.Serve(c.server)
	var ctx context.Context
	ctx, c.stop = context.WithCancel(context.Background())
	go c.live(ctx)
	return c, nil
}

// live joins the first cluster that it hears of, and keeps track of its version.
func (c *Coordinator) live(ctx context.Context) {
	_ = c.Gossip.Until(ctx, func() bool {
		if next, found := gossip.NextIdentity(c.Gossip.Self(), c.Gossip.Members(), 0); found {
			c.Gossip.SetIdentity(next)
		}
		return c.Gossip.Cluster() != ""
	})
	for ctx.Err() == nil {
		if _, err := c.Cluster.ReadIndex(ctx); err == nil {
			syncx.Sleep(ctx, confirmInterval)
		}
	}
}

// Ready says why the coordinator cannot serve, or returns nil.
func (c *Coordinator) Ready() error {
	state, age, known := c.Cluster.Stale()
	switch {
	case c.draining.Err() != nil:
		return errors.New("stopping")
	case !known || !state.Bootstrapped():
		return errors.New("looking for the cluster")
	case age > 2*cluster.RetryTimeout:
		return fmt.Errorf("the catalog has not answered for %v", age.Round(time.Second))
	}
	return nil
}

// Drain refuses new requests, and waits for those under way.
func (c *Coordinator) Drain(ctx context.Context) {
	c.drain()
	c.DrainHTTP(ctx)
	defer context.AfterFunc(ctx, c.server.Stop)()
	c.server.GracefulStop()
}

// Failed never receives: a coordinator has nothing that can fail for good.
func (*Coordinator) Failed() <-chan error { return nil }

// Close stops the coordinator at once.
func (c *Coordinator) Close() error {
	c.stop()
	c.drain()
	c.server.Stop()
	return errors.Join(c.gateway.Close(), c.Member.Close())
}

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

// refusal is the form of an error inside a batch.
func refusal(err error) *api.Refusal {
	s := rpc.Status(err)
	return &api.Refusal{Code: int32(s.Code()), Message: s.Message()}
}
