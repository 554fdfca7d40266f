package member

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/pprof"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/transport/auth"
)

// addCommonRoutes adds the routes that every member has. The probes need no token,
// the metrics need any known token, and the profiles need an admin's.
func (m *Member) addCommonRoutes(mux *http.ServeMux, ready func() error) {
	mux.HandleFunc("GET /livez", func(w http.ResponseWriter, _ *http.Request) {
		writeMessage(w, http.StatusOK, "alive")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			writeMessage(w, http.StatusServiceUnavailable, err.Error())
			return
		}
		writeMessage(w, http.StatusOK, "ready")
	})
	mux.Handle("GET /metrics", http.HandlerFunc(m.serveMetrics))

	isAdmin := func(g auth.Grant) error { return g.AllowsAll(auth.Admin) }
	mux.Handle("/debug/pprof/", m.Guarded(isAdmin, http.HandlerFunc(pprof.Index)))
	mux.Handle("/debug/pprof/profile", m.Guarded(isAdmin, http.HandlerFunc(pprof.Profile)))
	mux.Handle("/debug/pprof/trace", m.Guarded(isAdmin, http.HandlerFunc(pprof.Trace)))
	fault.Mount(mux)
}

func writeMessage(w http.ResponseWriter, httpStatus int, message string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(httpStatus)
	_ = json.NewEncoder(w).Encode(map[string]string{"message": message})
}

// Guarded wraps a handler so that it requires a known token.
// If authorize is not nil, it must also accept the token's grant.
func (m *Member) Guarded(authorize func(auth.Grant) error, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		grant, err := m.Secrets.Identify(r.Header.Get("Authorization"))
		if err == nil && authorize != nil {
			err = authorize(grant)
		}
		if err != nil {
			m.deny(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// deny logs a denial, and replies with it.
func (m *Member) deny(w http.ResponseWriter, r *http.Request, err error) {
	gateway.Refuse(w, m.Denials.Note(cmp.Or(r.Pattern, "HTTP"), r.RemoteAddr, err))
}

// refuseOtherOrigins protects against cross-site request forgery: a browser lets any site's page send
// requests to loopback. By DNS rebinding, such a page can also point its own host name at loopback, and so
// pass as the same origin. Where loopback is the only protection, the Host header must therefore name it.
func (m *Member) refuseOtherOrigins(address string, next http.Handler) http.Handler {
	origins := http.NewCrossOriginProtection()
	onlyLoopback := m.Secrets == nil && auth.Loopback(address)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if err := origins.Check(r); err != nil {
			m.deny(w, r, status.Error(codes.PermissionDenied, "a page of another origin may not send this"))
			return
		}
		if onlyLoopback && !auth.Loopback(r.Host) {
			m.deny(w, r, status.Errorf(codes.PermissionDenied,
				"without --secrets only localhost is served, not the host %.80q", r.Host))
			return
		}
		next.ServeHTTP(w, r)
	})
}
