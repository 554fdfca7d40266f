// Package member is what a node and a coordinator have in common: their
// listeners, their gossip, and their client of the cluster.
package member

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/transport/auth"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Config describes a member. An address may have port 0.
type Config struct {
	Name                 string
	Listen, HTTP, Gossip string
	// Advertise is the host at which others reach it, if not the one that it listens on.
	Advertise string
	Join      []string
	// Secrets is a folder of them. Without one, Insecure must be set to listen beyond loopback.
	Secrets  string
	Insecure bool
	Logger   *slog.Logger
}

// Check says what is wrong with c, or returns nil.
func (c Config) Check() error {
	if c.Secrets != "" && c.Insecure {
		return errors.New("pass --secrets or --insecure, not both")
	}
	for _, address := range []string{c.Listen, c.HTTP, c.Gossip} {
		if !auth.Loopback(address) && c.Secrets == "" && !c.Insecure {
			return fmt.Errorf("others can reach the address %q, and there is no TLS, token or gossip key to keep them out; pass --secrets with a folder from `catchment secrets`, or --insecure", address)
		}
	}
	return limits.CheckName("member", c.Name)
}

// Member is a process's place in a cluster.
type Member struct {
	Gossip  *gossip.Membership
	Pool    *rpc.Pool
	Cluster *cluster.Client
	Secrets *auth.Secrets
	Metrics *prometheus.Registry

	rpc, web net.Listener
	http     *http.Server
	stop     context.CancelFunc
}

// Join opens a member's ports, and starts to look for its cluster. A node gives
// its id, allegiance and server; a coordinator has none.
func Join(config Config, node string, allegiance gossip.Identity, local *rpc.Server) (_ *Member, err error) {
	m := &Member{Metrics: prometheus.NewRegistry()}
	if m.Secrets, err = auth.Load(config.Secrets); err != nil {
		return nil, err
	} else if config.Insecure {
		config.Logger.Warn("running with --insecure: anyone who can reach this member can read and change everything")
	}
	defer func() {
		if err != nil {
			m.closeListeners()
		}
	}()
	var listen net.ListenConfig
	if m.rpc, err = listen.Listen(context.Background(), "tcp", config.Listen); err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	if m.web, err = listen.Listen(context.Background(), "tcp", config.HTTP); err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	if m.web = m.Secrets.ForClients(m.web); local != nil {
		m.rpc = m.Secrets.ForMembers(m.rpc)
	} else {
		m.rpc = m.Secrets.ForClients(m.rpc)
	}
	card := gossip.Metadata{Node: node, Name: config.Name, Address: m.Address(), Identity: allegiance}
	if _, port, _ := net.SplitHostPort(card.Address); config.Advertise != "" {
		card.Address = ":" + port // others fill in the host that gossip advertises
	}
	m.Gossip, err = gossip.Start(gossip.Config{Metadata: card, Bind: config.Gossip, Advertise: config.Advertise, Join: config.Join, Secrets: m.Secrets, Logger: config.Logger})
	if err != nil {
		return nil, err
	}
	m.Pool = rpc.NewPool(m.Gossip, local, grpc.WithTransportCredentials(m.Secrets.AsMember()))
	m.Cluster = cluster.NewClient(m.Gossip, m.Pool, config.Logger)
	m.http = &http.Server{ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, ErrorLog: slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug)}
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	go m.Secrets.Follow(ctx, config.Logger)
	return m, nil
}

// Address returns where it serves gRPC.
func (m *Member) Address() string { return m.rpc.Addr().String() }

// HTTPAddress returns where it serves HTTP.
func (m *Member) HTTPAddress() string { return m.web.Addr().String() }

// Serve starts to serve both ports, and to mirror the catalog. It adds what every member has to the server and the routes.
func (m *Member) Serve(server *grpc.Server, mux *http.ServeMux, ready func() error) {
	healthpb.RegisterHealthServer(server, health{ready: ready})
	m.observe(ready)
	m.mount(mux, ready)
	m.http.Handler = m.fromOwnPages(mux)
	go m.Cluster.Mirror()
	go func() { _ = server.Serve(m.rpc) }()
	go func() { _ = m.http.Serve(m.web) }()
}

// DrainHTTP stops taking HTTP requests, and waits for those under way.
func (m *Member) DrainHTTP(ctx context.Context) { _ = m.http.Shutdown(ctx) }

func (m *Member) closeListeners() {
	for _, l := range []net.Listener{m.rpc, m.web} {
		if l != nil {
			_ = l.Close()
		}
	}
}

// Close leaves the cluster.
func (m *Member) Close() error {
	m.stop()
	m.Cluster.Close()
	m.Pool.Close()
	defer m.closeListeners()
	return errors.Join(m.http.Close(), m.Gossip.Close())
}
