package gateway_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/server/gateway"
)

const (
	nearestPath = "/v1/collections/c/nearest"
	watchPath   = "/v1/collections/c/watch"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type fakeServer struct {
	api.UnimplementedCatchmentServer
}

// Nearest fails unless the gateway has forwarded the token and dropped the cookie.
func (fakeServer) Nearest(ctx context.Context, _ *api.Query) (*api.Answer, error) {
	headers, _ := metadata.FromIncomingContext(ctx)
	if len(headers.Get("authorization")) != 1 || headers.Get("grpcgateway-cookie") != nil {
		return nil, status.Errorf(codes.Internal, "the wrong headers were forwarded: %v", headers)
	}
	return new(api.Answer), nil
}

// Watch sends one event, whose token extends the client's last, and then fails.
func (fakeServer) Watch(_ *api.WatchRequest, stream grpc.ServerStreamingServer[api.WatchEvent]) error {
	last := metadata.ValueFromIncomingContext(stream.Context(), gateway.LastEventKey)
	if err := stream.Send(&api.WatchEvent{ResumeToken: "after-" + strings.Join(last, "")}); err != nil {
		return err
	}
	return status.Error(codes.NotFound, "dropped")
}

// serve starts a gateway in front of a fakeServer, and returns its URL.
func serve(t *testing.T) string {
	web := httptest.NewServer(newGateway(t, nil))
	t.Cleanup(web.Close)
	return web.URL
}

// send makes a request, and returns the status and the body of its response.
func send(t *testing.T, method, url, body string, header http.Header) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	request.Header = header
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, string(text)
}

func TestRequestsAreParsedStrictly(t *testing.T) {
	url := serve(t)
	large := `{"id": "` + strings.Repeat("x", limits.RequestBytes) + `"}`
	for name, test := range map[string]struct {
		method, path, body string
		status             int
		want               string // part of the response
	}{
		"a valid body":         {method: "POST", path: nearestPath, body: `{"k": 1}`, status: 200},
		"no body":              {method: "POST", path: nearestPath, status: 200},
		"an unknown key":       {method: "POST", path: nearestPath, body: `{"kay": 1}`, status: 400, want: "kay"},
		"a second value":       {method: "POST", path: nearestPath, body: `{} {}`, status: 400, want: "not valid"},
		"a large request":      {method: "POST", path: nearestPath, body: large, status: 400, want: "in parts"},
		"a nested parameter":   {method: "GET", path: watchPath + "?query.k=1", status: 200},
		"an unknown parameter": {method: "GET", path: watchPath + "?query.kay=1", status: 400, want: "query.kay"},
		"a field of a number":  {method: "GET", path: watchPath + "?query.k.x=1", status: 400, want: "no parameter"},
		"an unknown path":      {method: "GET", path: "/v1/nothing", status: 404, want: "no route GET /v1/nothing"},
		"the wrong method":     {method: "GET", path: nearestPath, status: 405, want: "another method"},

		"an unknown key in a list": {
			method: "POST", path: nearestPath + "/batch", body: `{"queries": [{"minVersion": 1}, {"box": {"west": 1}}]}`,
			status: 400, want: `the keys of that object are min, max"`,
		},
	} {
		header := http.Header{"Authorization": {"Bearer token"}, "Cookie": {"a=b"}}
		code, body := send(t, test.method, url+test.path, test.body, header)
		if code != test.status || !strings.Contains(body, test.want) {
			t.Errorf("%s gave %d %s", name, code, body)
		}
	}
}

// spaces is an endless body.
type spaces struct{}

func (spaces) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = ' '
	}
	return len(p), nil
}

func TestABodyOverTheLimitIsRefused(t *testing.T) {
	g, err := gateway.New(1<<20, nil)
	check(t, err)
	defer g.Close()
	for length, body := range map[int64]io.Reader{
		limits.BodyBytes + 1: http.NoBody,                                  // declared, and refused unread
		-1:                   io.LimitReader(spaces{}, 2*limits.BodyBytes), // of unknown length
	} {
		request := httptest.NewRequest(http.MethodPost, nearestPath, body)
		request.ContentLength = length
		response := httptest.NewRecorder()
		g.ServeHTTP(response, request)
		if response.Code != http.StatusBadRequest || !strings.Contains(response.Body.String(), "the body has over") {
			t.Errorf("a length of %d gave %d %s", length, response.Code, response.Body)
		}
	}
}

func TestAWatchAsServerSentEvents(t *testing.T) {
	header := http.Header{"Accept": {"text/event-stream"}, "Last-Event-Id": {"7"}}
	_, body := send(t, http.MethodGet, serve(t)+watchPath, "", header)
	events := strings.Split(strings.TrimSpace(body), "\n\n")
	if len(events) != 2 {
		t.Fatalf("got %q", body)
	}
	if !strings.HasPrefix(events[0], "id: after-7\ndata: {") {
		t.Errorf("the first event is %q", events[0])
	}
	if !strings.HasPrefix(events[1], "event: refusal\ndata: {\"code\":") || !strings.Contains(events[1], "dropped") {
		t.Errorf("the last event is %q", events[1])
	}
}

func TestRefuseTellsTheClientWhatToDo(t *testing.T) {
	for code, want := range map[codes.Code]struct {
		status              int
		retry, authenticate string
	}{
		codes.InvalidArgument:   {status: 400},
		codes.Unauthenticated:   {status: 401, authenticate: "Bearer"},
		codes.ResourceExhausted: {status: 429, retry: "1"},
		codes.Unavailable:       {status: 503, retry: "1"},
		codes.Aborted:           {status: 503, retry: "1"},
		codes.DeadlineExceeded:  {status: 503, retry: "1"},
	} {
		response := httptest.NewRecorder()
		gateway.Refuse(response, status.Error(code, "why"))
		header := response.Header()
		if response.Code != want.status ||
			header.Get("Retry-After") != want.retry ||
			header.Get("WWW-Authenticate") != want.authenticate ||
			!strings.Contains(response.Body.String(), `"message":"why"`) {
			t.Errorf("%v gave %d %v %s", code, response.Code, header, response.Body)
		}
	}
}
