package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"
)

// defaultMaxConnectionAge is roughly how long a connection takes new calls.
const defaultMaxConnectionAge = 2 * time.Minute

// coordinator is one of the client's addresses, and the grpc.ClientConnInterface through which it is called.
//
// It replaces its connection in two cases. One is a coordinator that has frozen (see monitor.go). The other is age:
// an address may stand for many coordinators, through DNS or a load balancer, and only a new connection resolves the
// name again and can reach one that has been added since.
type coordinator struct {
	address string
	options []grpc.DialOption
	maxAge  time.Duration
	written *writtenVersion // the client's
	// silenceTicks is how long a health check may take. See monitor.go.
	silenceTicks atomic.Int64

	current atomic.Pointer[connection]

	mu     sync.Mutex
	open   map[*connection]bool // the current one, the next, and those that are finishing their calls
	closed bool
}

func newCoordinator(address string, s *settings) (*coordinator, error) {
	c := &coordinator{
		address: address,
		options: s.dialOptions(),
		maxAge:  s.maxConnectionAge,
		open:    map[*connection]bool{},
	}
	c.silenceTicks.Store(minSilenceTicks)
	first, err := c.newConnection()
	if err != nil {
		return nil, err
	}
	c.current.Store(first)
	return c, nil
}

// newConnection returns a connection that has not begun to connect.
func (c *coordinator) newConnection() (*connection, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, net.ErrClosed
	}
	channel, err := grpc.NewClient(c.address, c.options...)
	if err != nil {
		return nil, err
	}
	conn := &connection{coordinator: c, channel: channel, expires: c.nextExpiry()}
	c.open[conn] = true
	return conn, nil
}

// nextExpiry has jitter, so that programs that started together do not all reconnect together.
func (c *coordinator) nextExpiry() time.Time {
	return time.Now().Add(c.maxAge*3/4 + rand.N(c.maxAge/2))
}

// closeConnection ends a connection, and the calls on it.
func (c *coordinator) closeConnection(conn *connection) {
	c.mu.Lock()
	delete(c.open, conn)
	c.mu.Unlock()
	_ = conn.channel.Close() // it fails only if it is closed already
}

func (c *coordinator) close() (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for conn := range c.open {
		err = errors.Join(err, conn.channel.Close())
	}
	return err
}

// down reports whether a call is likely to fail or to hang.
func (c *coordinator) down() bool {
	conn := c.current.Load()
	state := conn.channel.GetState()
	return state == connectivity.TransientFailure || (conn.replacesFrozen && state == connectivity.Connecting)
}

// acquire returns the current connection, with one more call counted on it.
func (c *coordinator) acquire() *connection {
	for {
		conn := c.current.Load()
		conn.calls.Add(1)
		// A replaced connection is closed once it has no calls. If it is still current now, this call has been seen.
		if c.current.Load() == conn {
			conn.startMonitor()
			return conn
		}
		conn.calls.Add(-1)
	}
}

// Invoke makes a unary call.
func (c *coordinator) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	conn := c.acquire()
	defer conn.calls.Add(-1)
	if err := conn.observe(conn.channel.Invoke(ctx, method, request, reply, options...)); err != nil {
		return err
	}
	c.written.note(reply)
	return checkMinVersion(request, reply)
}

// NewStream begins a streaming call.
func (c *coordinator) NewStream(
	ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption,
) (grpc.ClientStream, error) {
	conn := c.acquire()
	stream, err := conn.channel.NewStream(ctx, desc, method, options...)
	if err != nil {
		conn.calls.Add(-1)
		return nil, conn.observe(err)
	}
	// A stream's context ends when the stream does, for whatever reason.
	context.AfterFunc(stream.Context(), func() { conn.calls.Add(-1) })
	return observedStream{ClientStream: stream, conn: conn}, nil
}

// observedStream passes the outcome of each receive through its connection's observe.
type observedStream struct {
	grpc.ClientStream
	conn *connection
}

func (s observedStream) RecvMsg(message any) error {
	return s.conn.observe(s.ClientStream.RecvMsg(message))
}
