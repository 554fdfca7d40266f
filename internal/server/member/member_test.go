package member

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/catchment/catchment/internal/transport/auth"
)

// These tests call handlers directly, and open no socket.

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestConfigCheck(t *testing.T) {
	const local, open = "127.0.0.1:0", "0.0.0.0:0"
	for _, test := range []struct {
		config Config
		want   string // part of the error, or "" for none
	}{
		{config: Config{Name: "a", Listen: local, HTTP: local, Gossip: local}},
		{config: Config{Name: "a", Listen: open, HTTP: open, Gossip: open, Insecure: true}},
		{config: Config{Name: "a", Listen: open, HTTP: open, Gossip: open, Secrets: "folder"}},
		{config: Config{Name: "a", Listen: open, HTTP: local, Gossip: local}, want: open},
		{config: Config{Name: "a", Listen: local, HTTP: open, Gossip: local}, want: open},
		{config: Config{Name: "a", Listen: local, HTTP: local, Gossip: open}, want: open},
		{config: Config{Name: "a", Secrets: "folder", Insecure: true}, want: "not both"},
		{config: Config{Name: "a b", Insecure: true}, want: "member"},
	} {
		err := test.config.Check()
		if (err == nil) != (test.want == "") || err != nil && !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v gave %v", test.config, err)
		}
	}
}

// testSecrets knows the tokens "token-for-reader", "token-for-one-admin" and "token-for-all-admin".
func testSecrets(t *testing.T) *auth.Secrets {
	folder := t.TempDir()
	check(t, auth.Generate(folder, nil))
	tokens := "token-for-reader read\ntoken-for-one-admin admin a\ntoken-for-all-admin admin\n"
	check(t, os.WriteFile(filepath.Join(folder, auth.Tokens), []byte(tokens), 0o600))
	secrets, err := auth.Load(folder)
	check(t, err)
	return secrets
}

func statusOf(handler http.Handler, r *http.Request) int {
	recorder := httptest.NewRecorder()
	handler.ServeHTTP(recorder, r)
	return recorder.Code
}

func TestEachCommonRouteNeedsItsToken(t *testing.T) {
	m := &Member{Secrets: testSecrets(t), Metrics: prometheus.NewRegistry()}
	mux := http.NewServeMux()
	m.addCommonRoutes(mux, func() error { return errors.New("starting") })
	tokens := []string{"unknown", "token-for-reader", "token-for-one-admin", "token-for-all-admin"}
	for path, wants := range map[string][]int{
		"/livez":               {200, 200, 200, 200},
		"/readyz":              {503, 503, 503, 503},
		"/metrics":             {401, 200, 200, 200},
		"/debug/pprof/":        {401, 403, 403, 200},
		"/debug/pprof/profile": {401, 403, 403}, // an admin's request would run for seconds
		"/debug/pprof/trace":   {401, 403, 403},
	} {
		for i, want := range wants {
			r := httptest.NewRequest(http.MethodGet, path, nil)
			r.Header.Set("Authorization", "Bearer "+tokens[i])
			if got := statusOf(mux, r); got != want {
				t.Errorf("%s with %s gave %d, not %d", path, tokens[i], got, want)
			}
		}
	}
}

func TestPagesOfOtherOriginsAreRefused(t *testing.T) {
	secrets := testSecrets(t)
	for name, test := range map[string]struct {
		secrets          *auth.Secrets
		ip, host, origin string
		want             int
	}{
		"no browser":             {ip: "127.0.0.1", host: "localhost:1", want: 200},
		"its own page":           {ip: "127.0.0.1", host: "localhost:1", origin: "http://localhost:1", want: 200},
		"another page":           {ip: "127.0.0.1", host: "localhost:1", origin: "http://a.example", want: 403},
		"another host name":      {ip: "127.0.0.1", host: "a.example", origin: "http://a.example", want: 403},
		"any name, with secrets": {secrets: secrets, ip: "127.0.0.1", host: "a.example", want: 200},
		"any name, if insecure":  {ip: "0.0.0.0", host: "a.example", want: 200},
	} {
		m := &Member{Secrets: test.secrets}
		handler := m.refuseOtherOrigins(test.ip+":1", http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		r := httptest.NewRequest(http.MethodPost, "/", nil)
		r.Host = test.host
		if test.origin != "" {
			r.Header.Set("Origin", test.origin)
		}
		if got := statusOf(handler, r); got != test.want {
			t.Errorf("%s gave %d, not %d", name, got, test.want)
		}
	}
}

// healthStream records the statuses that are sent to it.
type healthStream struct {
	grpc.ServerStream
	ctx  context.Context
	sent []string
}

func (s *healthStream) Context() context.Context { return s.ctx }

func (s *healthStream) Send(response *healthpb.HealthCheckResponse) error {
	s.sent = append(s.sent, response.GetStatus().String())
	return nil
}

func TestAHealthWatchEndsWhenTheMemberStopsServing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		health := healthServer{ready: func() error {
			if time.Since(start) > time.Minute {
				return errors.New("draining")
			}
			return nil
		}}
		stream := &healthStream{ctx: t.Context()}
		check(t, health.Watch(nil, stream))
		if !slices.Equal(stream.sent, []string{"SERVING", "NOT_SERVING"}) {
			t.Errorf("it sent %v", stream.sent)
		}
	})
}
