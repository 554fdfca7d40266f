package coord

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/server/console"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/internal/transport/gossip"
)

// Config describes a coordinator.
type Config struct {
	member.Config
	// WorkBytes is the most memory that the requests in flight may be expected to take.
	WorkBytes int64
	// Slow is the duration past which a request is logged. With 0, none is.
	Slow time.Duration
}

// Defaults returns the settings that a coordinator has unless it is told otherwise.
func Defaults() Config { return Config{WorkBytes: 512 << 20, Slow: time.Second} }

// Coordinator is a running coordinator.
type Coordinator struct {
	*member.Member
	server  *grpc.Server
	gateway *gateway.Gateway
	// stop ends followCluster.
	stop context.CancelFunc
	// draining ends when startDraining is called, which is when the coordinator starts to stop.
	draining      context.Context
	startDraining context.CancelFunc
}

// service implements the public gRPC API.
type service struct {
	api.UnimplementedCatchmentServer
	cluster  *cluster.Client
	secrets  *auth.Secrets
	metrics  metrics
	problems *problem.Set
	denials  *member.DenialLog
	// clusterID is a field so that a view can hold it with no allocation.
	clusterID func() string
	logger    *slog.Logger
	slow      time.Duration
	// lastConflict is when a write last invalidated an optimistic read, in Unix nanoseconds.
	lastConflict atomic.Int64
	// effort is the estimated CPU cost of the queries in flight. New queries are refused while it is at maxEffort.
	effort    atomic.Int64
	maxEffort int64
	// hubs maps each watchSource to the *watch.Hub that serves its watches.
	hubs sync.Map
	// draining ends when the coordinator starts to stop.
	draining context.Context
}

// Start begins to serve. Until the coordinator has found its cluster, it refuses requests as unavailable.
func Start(config Config) (*Coordinator, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	m, err := member.Join(config.Config, "", gossip.Identity{}, nil)
	if err != nil {
		return nil, err
	}
	c := &Coordinator{Member: m}
	c.draining, c.startDraining = context.WithCancel(context.Background())
	s := &service{
		cluster:   m.Cluster,
		secrets:   m.Secrets,
		metrics:   newMetrics(m),
		problems:  m.Problems,
		denials:   m.Denials,
		clusterID: m.Gossip.Cluster,
		logger:    config.Logger,
		slow:      config.Slow,
		maxEffort: int64(effortPerCore * runtime.GOMAXPROCS(0)),
		draining:  c.draining,
	}
	c.server = s.newServer(config.WorkBytes)
	c.gateway, err = gateway.New(config.WorkBytes / 2)
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	m.Serve(c.server, c.routes(s), c.Ready)
	go c.gateway.Serve(c.server)

	ctx, stop := context.WithCancel(context.Background())
	c.stop = stop
	go c.followCluster(ctx)
	return c, nil
}

// newServer returns a gRPC server for the API, behind authorization and admission control.
func (s *service) newServer(workBytes int64) *grpc.Server {
	controller := admission.New(workBytes)
	controller.Ended = s.metrics.callEnded
	server := controller.Server(s.authorizeStreams(api.Catchment_ServiceDesc), s,
		grpc.InTapHandle(s.admit),
		grpc.UnaryInterceptor(s.authorizeUnary),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{
			MinTime:             5 * time.Second,
			PermitWithoutStream: true,
		}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 30 * time.Second, Timeout: 10 * time.Second}),
	)
	reflection.Register(server)
	return server
}

// routes returns the HTTP form of the API, and the console.
func (c *Coordinator) routes(s *service) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/v1/", c.Guarded(nil, c.gateway))
	mux.HandleFunc("/", gateway.NoRoute)
	mux.HandleFunc("GET /openapi.json", gateway.OpenAPI)
	console.Mount(mux, consoleSource{service: s}, c.gateway.Dialer(), c.Secrets)
	return mux
}

// Drain refuses new requests, and waits for those under way. It cuts them off if ctx ends first.
func (c *Coordinator) Drain(ctx context.Context) {
	c.startDraining()
	c.DrainHTTP(ctx)
	cancelCutoff := context.AfterFunc(ctx, c.server.Stop)
	defer cancelCutoff()
	c.server.GracefulStop()
}

// Failed returns a channel that never receives, since a coordinator has nothing that can fail for good.
func (*Coordinator) Failed() <-chan error { return nil }

// Close stops the coordinator at once.
func (c *Coordinator) Close() error {
	c.stop()
	c.startDraining()
	c.server.Stop()
	return errors.Join(c.gateway.Close(), c.Member.Close())
}
