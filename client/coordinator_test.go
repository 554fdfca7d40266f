package client

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/resolver"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/syncx"
)

// fakeCoordinator answers Status with its own address. When frozen, it keeps its connections and sends nothing.
type fakeCoordinator struct {
	api.UnimplementedCatchmentServer
	net.Listener
	frozen atomic.Bool
	// hold, if set, runs before each answer.
	hold func()
}

func startFake(t *testing.T, hold func(), options ...grpc.ServerOption) *fakeCoordinator {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	f := &fakeCoordinator{Listener: listener, hold: hold}
	server := grpc.NewServer(append(options, grpc.ConnectionTimeout(5*time.Second))...)
	api.RegisterCatchmentServer(server, f)
	go func() { _ = server.Serve(f) }()
	t.Cleanup(server.Stop)
	return f
}

func (f *fakeCoordinator) address() string { return f.Addr().String() }

func (f *fakeCoordinator) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	return freezingConn{Conn: conn, frozen: &f.frozen}, err
}

func (f *fakeCoordinator) Status(context.Context, *api.StatusRequest) (*api.StatusResponse, error) {
	if f.hold != nil {
		f.hold()
	}
	return &api.StatusResponse{Cluster: f.address()}, nil
}

type freezingConn struct {
	net.Conn
	frozen *atomic.Bool
}

func (c freezingConn) Write(p []byte) (int, error) {
	if c.frozen.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

// fakeDNS resolves every name to the addresses that it has at that moment.
type fakeDNS struct {
	addresses atomic.Pointer[[]string]
	lookups   atomic.Int64
}

func (d *fakeDNS) set(addresses ...string)             { d.addresses.Store(&addresses) }
func (*fakeDNS) Scheme() string                        { return "fake" }
func (*fakeDNS) ResolveNow(resolver.ResolveNowOptions) {}
func (*fakeDNS) Close()                                {}

func (d *fakeDNS) Build(_ resolver.Target, c resolver.ClientConn, _ resolver.BuildOptions) (resolver.Resolver, error) {
	d.lookups.Add(1)
	var state resolver.State
	for _, address := range *d.addresses.Load() {
		state.Addresses = append(state.Addresses, resolver.Address{Addr: address})
	}
	_ = c.UpdateState(state) // it refuses an empty list, and the channel then fails its calls
	return d, nil
}

func connect(t *testing.T, addresses []string, options ...Option) *Client {
	c, err := New(addresses, options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func withMaxAge(age time.Duration) Option { return func(s *settings) { s.maxConnectionAge = age } }

// whoAnswers makes a call, and returns the address of the coordinator that answered it.
func whoAnswers(t *testing.T, c *Client) string {
	t.Helper()
	reply, err := c.Status(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return reply.GetCluster()
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := syncx.Poll(ctx, 10*time.Millisecond, done); err != nil {
		t.Fatal("gave up waiting until", what)
	}
}

func TestCallsFailOverFromAFrozenCoordinator(t *testing.T) {
	t.Parallel()
	sick, healthy := startFake(t, nil), startFake(t, nil)
	c := connect(t, []string{sick.address(), healthy.address()})
	await(t, "both are connected", func() bool {
		first := whoAnswers(t, c)
		return whoAnswers(t, c) != first
	})

	sick.frozen.Store(true)
	// One of these goes to the frozen coordinator, and fails unless it is retried within the default budget.
	for range 4 {
		if got := whoAnswers(t, c); got != healthy.address() {
			t.Fatalf("%s answered", got)
		}
	}
	sick.frozen.Store(false)
	await(t, "the coordinator is used again", func() bool { return whoAnswers(t, c) == sick.address() })
}

func TestCallsFailOverBehindOneName(t *testing.T) {
	t.Parallel()
	one, other := startFake(t, nil), startFake(t, nil)
	var dns fakeDNS
	dns.set(one.address(), other.address())
	c := connect(t, []string{"fake:///all"}, WithDialOptions(grpc.WithResolvers(&dns)))
	if whoAnswers(t, c) == other.address() {
		one, other = other, one
	}
	one.frozen.Store(true)
	if got := whoAnswers(t, c); got != other.address() {
		t.Errorf("%s answered", got)
	}
}

func TestALongCallOutlivesHealthChecksAndItsConnectionsAge(t *testing.T) {
	t.Parallel()
	var checks atomic.Int64
	countChecks := grpc.UnknownServiceHandler(func(any, grpc.ServerStream) error {
		checks.Add(1)
		return nil
	})
	f := startFake(t, func() {
		_ = syncx.Poll(t.Context(), 10*time.Millisecond, func() bool { return checks.Load() >= 4 })
	}, countChecks)
	c := connect(t, []string{f.address()}, WithRetryFor(0), withMaxAge(time.Millisecond))
	first := c.coordinators[0].current.Load()
	whoAnswers(t, c)
	if first.isCurrent() {
		t.Error("the old connection still takes calls")
	}
	await(t, "the old connection is closed", func() bool { return first.channel.GetState() == connectivity.Shutdown })
}

func TestAClientFindsCoordinatorsThatAreAddedToAName(t *testing.T) {
	t.Parallel()
	old, added := startFake(t, nil), startFake(t, nil)
	var dns fakeDNS
	dns.set(old.address())
	c := connect(t, []string{"fake:///all"},
		WithDialOptions(grpc.WithResolvers(&dns)), WithRetryFor(0), withMaxAge(time.Millisecond))
	whoAnswers(t, c)

	// A name that stops resolving costs no call.
	dns.set()
	before := dns.lookups.Load()
	await(t, "the name has been looked up twice more", func() bool {
		whoAnswers(t, c)
		return dns.lookups.Load() >= before+2
	})

	dns.set(old.address(), added.address())
	await(t, "the added coordinator is called", func() bool { return whoAnswers(t, c) == added.address() })
}
