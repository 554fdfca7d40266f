package member

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
)

// Ports is a gRPC port and an HTTP port that serve together. Every member has one such pair.
// A node that serves clients has a second, of which either port may be missing.
// Ports for clients may have a third, for Redis's protocol.
type Ports struct {
	member       *Member
	grpcListener net.Listener
	httpListener net.Listener
	respListener net.Listener
	httpServer   *http.Server
}

// Port is an address to listen on, and the flag that sets it. With no address there is no port.
type Port struct{ Flag, Address string }

// open listens on the port, and passes the listener through wrap. It returns nil for a port with no address.
func (p Port) open(wrap func(net.Listener) net.Listener) (net.Listener, error) {
	if p.Address == "" {
		return nil, nil
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", p.Address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.Flag, err)
	}
	return wrap(listener), nil
}

// OpenClientPorts opens ports for clients, or none of them.
func (m *Member) OpenClientPorts(forGRPC, forHTTP Port) (*Ports, error) {
	return m.openPorts(forGRPC, forHTTP, m.Secrets.ForClients)
}

func (m *Member) openPorts(forGRPC, forHTTP Port, wrapGRPC func(net.Listener) net.Listener) (_ *Ports, err error) {
	p := &Ports{member: m}
	p.httpServer = &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(m.Logger.Handler(), slog.LevelDebug),
	}
	p.grpcListener, err = forGRPC.open(wrapGRPC)
	if err != nil {
		return nil, err
	}
	p.httpListener, err = forHTTP.open(m.Secrets.ForClients)
	if err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

// OpenRESP opens the port for Redis's protocol, or returns nil if there is no address. Its server must add TLS.
func (p *Ports) OpenRESP(address string) (_ net.Listener, err error) {
	unwrapped := func(l net.Listener) net.Listener { return l }
	p.respListener, err = Port{Flag: "--resp", Address: address}.open(unwrapped)
	return p.respListener, err
}

// RESPAddress returns where Redis's protocol is served, or "".
func (p *Ports) RESPAddress() string { return addressOf(p.respListener) }

// Address returns where gRPC is served, or "".
func (p *Ports) Address() string { return addressOf(p.grpcListener) }

// HTTPAddress returns where HTTP is served, or "".
func (p *Ports) HTTPAddress() string { return addressOf(p.httpListener) }

func addressOf(listener net.Listener) string {
	if listener == nil {
		return ""
	}
	return listener.Addr().String()
}

// Serve adds the common services and routes to server and mux, and starts to serve the ports.
// The function ready returns why they should not be sent requests, or nil.
func (p *Ports) Serve(server *grpc.Server, mux *http.ServeMux, ready func() error) {
	healthpb.RegisterHealthServer(server, healthServer{ready: ready})
	if p.grpcListener != nil {
		go func() { _ = server.Serve(p.grpcListener) }()
	}
	if p.httpListener != nil {
		p.member.addCommonRoutes(mux, ready)
		p.httpServer.Handler = p.member.refuseOtherOrigins(p.HTTPAddress(), mux)
		go func() { _ = p.httpServer.Serve(p.httpListener) }()
	}
}

// DrainHTTP stops accepting HTTP requests, and waits for those under way.
func (p *Ports) DrainHTTP(ctx context.Context) { _ = p.httpServer.Shutdown(ctx) }

// Close closes the ports, and ends the HTTP requests under way. It may be called again.
func (p *Ports) Close() error {
	err := p.httpServer.Close()
	// The servers own the listeners only once Serve has been called.
	for _, listener := range []net.Listener{p.grpcListener, p.httpListener, p.respListener} {
		if listener != nil {
			_ = listener.Close()
		}
	}
	return err
}
