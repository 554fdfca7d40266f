package member

import (
	"encoding/json"
	"net/http"
	"net/http/pprof"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/transport/auth"
)

func (m *Member) mount(mux *http.ServeMux, ready func() error) {
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, "alive") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			reply(w, http.StatusServiceUnavailable, err.Error())
		} else {
			reply(w, http.StatusOK, "ready")
		}
	})
	mux.Handle("GET /metrics", m.Guarded(nil, promhttp.HandlerFor(m.Metrics, promhttp.HandlerOpts{})))
	admin := func(g auth.Grant) error { return g.AllowsAll(auth.Admin) }
	for path, handle := range map[string]http.HandlerFunc{"": pprof.Index, "profile": pprof.Profile, "trace": pprof.Trace} {
		mux.Handle("/debug/pprof/"+path, m.Guarded(admin, handle))
	}
	fault.Mount(mux)
}

func reply(w http.ResponseWriter, code int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(map[string]string{"message": message})
}

// Guarded returns a handler that needs a known token, whose grant passes a test if there is one.
func (m *Member) Guarded(test func(auth.Grant) error, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		grant, err := m.Secrets.Identify(r.Header.Get("Authorization"))
		if err == nil && test != nil {
			err = test(grant)
		}
		if err != nil {
			gateway.Refuse(w, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// fromOwnPages keeps out other sites' pages, which a browser lets reach loopback too. Such a page
// can also give its own host name that address, so with no tokens only loopback's names are served.
func (m *Member) fromOwnPages(next http.Handler) http.Handler {
	origins, onlyLoopback := http.NewCrossOriginProtection(), m.Secrets == nil && auth.Loopback(m.HTTPAddress())
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		switch {
		case origins.Check(r) != nil:
			gateway.Refuse(w, status.Error(codes.PermissionDenied, "a page of another origin may not send this"))
		case onlyLoopback && !auth.Loopback(r.Host):
			gateway.Refuse(w, status.Errorf(codes.PermissionDenied, "without --secrets only localhost is served, not the host %.80q", r.Host))
		default:
			next.ServeHTTP(w, r)
		}
	})
}
