// Package member is what a node and a coordinator have in common: their
// listeners, their gossip, and their client of the cluster.
package member

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/gossip"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/link"
)

// Config describes a member. An address may have port 0.
type Config struct {
	Name                 string
	Listen, HTTP, Gossip string
	// Advertise is the host at which others reach it, if not the one that it listens on.
	Advertise string
	Join      []string
	Logger    *slog.Logger
}

// Check says what is wrong with c, or returns nil.
func (c Config) Check() error { return limits.CheckName("member", c.Name) }

// Member is a process's place in a cluster.
type Member struct {
	Book    *gossip.Book
	Pool    *link.Pool
	Cluster *cluster.Client

	rpc, web net.Listener
	http     *http.Server
}

// Join opens a member's ports, and starts to look for its cluster. A node gives
// its id, allegiance and server; a coordinator has none.
func Join(config Config, node string, allegiance gossip.Allegiance, local *link.Server) (_ *Member, err error) {
	m := new(Member)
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
	card := gossip.Card{Node: node, Name: config.Name, Address: m.Address(), Allegiance: allegiance}
	if _, port, _ := net.SplitHostPort(card.Address); config.Advertise != "" {
		card.Address = ":" + port // others fill in the host that gossip advertises
	}
	m.Book, err = gossip.Start(gossip.Config{Card: card, Bind: config.Gossip, Advertise: config.Advertise, Join: config.Join, Logger: config.Logger})
	if err != nil {
		return nil, err
	}
	m.Pool = link.NewPool(m.Book, local, grpc.WithTransportCredentials(insecure.NewCredentials()))
	m.Cluster = cluster.NewClient(m.Book, m.Pool, config.Logger)
	m.http = &http.Server{ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, ErrorLog: slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug)}
	return m, nil
}

// Address returns where it serves gRPC.
func (m *Member) Address() string { return m.rpc.Addr().String() }

// HTTPAddress returns where it serves HTTP.
func (m *Member) HTTPAddress() string { return m.web.Addr().String() }

// Mux returns the routes that every member has.
func (m *Member) Mux(ready func() error) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, "alive") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			reply(w, http.StatusServiceUnavailable, err.Error())
		} else {
			reply(w, http.StatusOK, "ready")
		}
	})
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	fault.Mount(mux)
	return mux
}

func reply(w http.ResponseWriter, code int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(map[string]string{"message": message})
}

// Serve starts to serve both ports, and to mirror the catalog.
func (m *Member) Serve(server *grpc.Server, handler http.Handler) {
	m.http.Handler = handler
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
	m.Cluster.Close()
	m.Pool.Close()
	defer m.closeListeners()
	return errors.Join(m.http.Close(), m.Book.Close())
}
