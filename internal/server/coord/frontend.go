package coord

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/server/console"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/server/resp"
)

// FrontendConfig has the settings of any member that serves clients.
type FrontendConfig struct {
	// WorkBytes is the most memory that the requests in flight may be expected to take.
	WorkBytes int64
	// Slow is the duration past which a request is logged. With 0, none is.
	Slow time.Duration
	// RESP, if set, is the address at which to serve Redis's protocol.
	RESP string
}

// DefaultFrontend returns the settings that a front end has unless it is told otherwise.
func DefaultFrontend() FrontendConfig { return FrontendConfig{WorkBytes: 512 << 20, Slow: time.Second} }

// Frontend serves clients on a member's behalf. A coordinator is a member with a front end and nothing else.
// A node may have one too. Its calls to the node's own replicas then stay inside the process.
type Frontend struct {
	*member.Ports
	member  *member.Member
	service *service
	server  *grpc.Server
	gateway *gateway.Gateway
	resp    *resp.Server
	// stop ends followCatalog.
	stop context.CancelFunc
	// startDraining ends service.draining.
	startDraining context.CancelFunc
}

// StartFrontend serves clients on some ports of a member. Until the member has found its cluster, it refuses requests
// as unavailable. If it fails, the caller must close the ports.
func StartFrontend(m *member.Member, ports *member.Ports, config FrontendConfig) (*Frontend, error) {
	f := &Frontend{Ports: ports, member: m, service: newService(m, config)}
	respListener, err := ports.OpenRESP(config.RESP)
	if err != nil {
		return nil, err
	}
	f.gateway, err = gateway.New(config.WorkBytes/2, f.service.invoke)
	if err != nil {
		return nil, err
	}
	f.service.draining, f.startDraining = context.WithCancel(context.Background())
	f.server = f.service.newServer()
	// Serve registers the last services, so it comes before the server's other listener.
	ports.Serve(f.server, f.routes(), f.Ready)
	go f.gateway.Serve(f.server)
	f.resp = resp.NewServer(resp.Config{
		Backend:       respBackend{service: f.service},
		Logger:        m.Logger,
		TLS:           m.Secrets.ClientTLS(),
		NeedsToken:    m.Secrets != nil,
		BufferBytes:   config.WorkBytes / 2,
		SearchBatches: respSearchBatches(),
		WriteBatches:  respWriteBatches,
	})
	if respListener != nil {
		go f.resp.Serve(respListener)
		m.Measure(func(gauge member.Gauges) {
			gauge("resp_connections", "Connections that are open on --resp.", float64(f.resp.Connections()))
		})
	}

	ctx, stop := context.WithCancel(context.Background())
	f.stop = stop
	go f.followCatalog(ctx)
	return f, nil
}

// newServer returns a gRPC server for the API, behind authorization and admission control.
func (s *service) newServer() *grpc.Server {
	server := s.admission.Server(s.authorizeStreams(api.Catchment_ServiceDesc), s,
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
func (f *Frontend) routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/v1/", f.member.Guarded(nil, f.gateway))
	mux.HandleFunc("/", gateway.NoRoute)
	mux.HandleFunc("GET /openapi.json", gateway.OpenAPI)
	console.Mount(mux, consoleSource{service: f.service}, f.gateway.Dialer(), f.member.Secrets)
	return mux
}

// Drain refuses new requests, and waits for those under way. It cuts them off if ctx ends first.
func (f *Frontend) Drain(ctx context.Context) {
	f.startDraining()
	var others sync.WaitGroup
	defer others.Wait()
	others.Go(func() { f.resp.Drain(ctx) })
	f.DrainHTTP(ctx)
	cancelCutoff := context.AfterFunc(ctx, f.server.Stop)
	defer cancelCutoff()
	f.server.GracefulStop()
}

// Close stops the front end at once, and closes its ports.
func (f *Frontend) Close() error {
	f.stop()
	f.startDraining()
	f.server.Stop()
	f.resp.Close()
	return errors.Join(f.gateway.Close(), f.Ports.Close())
}
