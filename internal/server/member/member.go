// Package member is what a node and a coordinator have in common: their listeners,
// their gossip, their client of the cluster, and their health checks and metrics.
package member

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Member is one process of a cluster. Join creates it, Serve starts it, and Close ends it.
type Member struct {
	Gossip  *gossip.Membership
	Pool    *rpc.Pool
	Cluster *cluster.Client
	Secrets *auth.Secrets
	Metrics *prometheus.Registry
	// Problems is where any part of the member reports a state that needs an operator.
	Problems *problem.Set
	Denials  *DenialLog

	grpcListener net.Listener
	httpListener net.Listener
	httpServer   *http.Server
	// stop ends the member's background work, and work waits for it.
	stop context.CancelFunc
	work sync.WaitGroup
}

// Join opens a member's ports, and starts to look for its cluster. A node passes its id,
// its cluster identity and its server. A coordinator passes the zero value of each.
func Join(config Config, node string, identity gossip.Identity, local *rpc.Server) (*Member, error) {
	secrets, err := auth.Load(config.Secrets)
	if err != nil {
		return nil, err
	}
	if config.Insecure {
		config.Logger.Warn("running with --insecure: anyone who can reach this member can read and change everything")
	}
	m := &Member{Secrets: secrets, Metrics: prometheus.NewRegistry(), Problems: problem.NewSet(config.Logger)}
	m.Denials = &DenialLog{logger: config.Logger}
	isNode := local != nil
	if err := m.listen(config, isNode); err != nil {
		return nil, err
	}

	metadata := gossip.Metadata{
		Node:               node,
		Name:               config.Name,
		Address:            m.gossipedAddress(config),
		MaxClusterVersion:  catalog.LatestClusterVersion,
		HoldClusterVersion: config.HoldClusterVersion,
		Identity:           identity,
	}
	m.Gossip, err = gossip.Start(gossip.Config{
		Metadata:  metadata,
		Bind:      config.Gossip,
		Advertise: config.Advertise,
		Join:      config.Join,
		Secrets:   secrets,
		Logger:    config.Logger,
	})
	if err != nil {
		m.closeListeners()
		return nil, err
	}
	m.Pool = rpc.NewPool(m.Gossip, local, grpc.WithTransportCredentials(secrets.AsMember()))
	m.Cluster = cluster.NewClient(m.Gossip, m.Pool, config.Logger)
	m.httpServer = &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug),
	}

	ctx, cancel := context.WithCancel(context.Background())
	m.stop = cancel
	go secrets.Follow(ctx, config.Logger)
	m.work.Go(func() { m.announceProblems(ctx) })
	m.work.Go(func() { m.reportBrokenLinks(ctx) })
	return m, nil
}

// listen opens the gRPC and HTTP ports, or neither.
func (m *Member) listen(config Config, isNode bool) error {
	var lc net.ListenConfig
	grpcListener, err := lc.Listen(context.Background(), "tcp", config.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	httpListener, err := lc.Listen(context.Background(), "tcp", config.HTTP)
	if err != nil {
		_ = grpcListener.Close()
		return fmt.Errorf("--http: %w", err)
	}
	m.httpListener = m.Secrets.ForClients(httpListener)
	// A node's gRPC port is for other members only. A coordinator's is for clients.
	if isNode {
		m.grpcListener = m.Secrets.ForMembers(grpcListener)
	} else {
		m.grpcListener = m.Secrets.ForClients(grpcListener)
	}
	return nil
}

// gossipedAddress returns the gRPC address to tell other members.
func (m *Member) gossipedAddress(config Config) string {
	if config.Advertise == "" {
		return m.Address()
	}
	_, port, _ := net.SplitHostPort(m.Address())
	return ":" + port // others fill in the host that gossip advertises
}

// Address returns where the member serves gRPC.
func (m *Member) Address() string { return m.grpcListener.Addr().String() }

// HTTPAddress returns where the member serves HTTP.
func (m *Member) HTTPAddress() string { return m.httpListener.Addr().String() }

// Serve adds the common services and routes to server and mux, and starts to serve both ports
// and to mirror the catalog. The function ready returns why the member is not ready, or nil.
func (m *Member) Serve(server *grpc.Server, mux *http.ServeMux, ready func() error) {
	healthpb.RegisterHealthServer(server, healthServer{ready: ready})
	m.registerCommonMetrics(ready)
	m.addCommonRoutes(mux, ready)
	m.httpServer.Handler = m.refuseOtherOrigins(mux)
	go m.Cluster.Mirror()
	go func() { _ = server.Serve(m.grpcListener) }()
	go func() { _ = m.httpServer.Serve(m.httpListener) }()
}

// DrainHTTP stops accepting HTTP requests, and waits for those under way.
func (m *Member) DrainHTTP(ctx context.Context) { _ = m.httpServer.Shutdown(ctx) }

// Close leaves the cluster, and closes the member's ports.
func (m *Member) Close() error {
	m.stop()
	m.work.Wait()
	m.Cluster.Close()
	m.Pool.Close()
	httpErr := m.httpServer.Close()
	gossipErr := m.Gossip.Close()
	m.closeListeners() // the servers own them only once Serve has been called
	return errors.Join(httpErr, gossipErr)
}

func (m *Member) closeListeners() {
	_ = m.grpcListener.Close()
	_ = m.httpListener.Close()
}
