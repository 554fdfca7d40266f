package gateway_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/server/gateway"
)

const zonesPath = "/v1/collections/c/watch/zones"

// WatchZones sends one event, and then runs until it is cancelled.
func (fakeServer) WatchZones(_ *api.WatchZonesRequest, stream grpc.ServerStreamingServer[api.ZoneEvent]) error {
	if err := stream.Send(new(api.ZoneEvent)); err != nil {
		return err
	}
	<-stream.Context().Done()
	return nil
}

// newGateway returns a gateway in front of a fakeServer.
func newGateway(t *testing.T, invoke gateway.Invoker, options ...grpc.ServerOption) *gateway.Gateway {
	g, err := gateway.New(1<<20, invoke)
	check(t, err)
	server := grpc.NewServer(options...)
	api.RegisterCatchmentServer(server, fakeServer{})
	go g.Serve(server)
	t.Cleanup(func() {
		server.Stop()
		check(t, g.Close())
	})
	return g
}

func TestARunningWatchHoldsNoneOfTheBudgetForBodies(t *testing.T) {
	url := serve(t)
	// Each body is charged more than the whole budget.
	body := "{}" + strings.Repeat(" ", 100<<10)
	for i := range 3 {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url+zonesPath, strings.NewReader(body))
		check(t, err)
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Fatalf("beside %d watches, another gets %s", i, response.Status)
		}
	}
}

// recorder is a recorder that takes a read deadline, as a real response does.
type recorder struct{ *httptest.ResponseRecorder }

func newRecorder() recorder { return recorder{ResponseRecorder: httptest.NewRecorder()} }

func (recorder) SetReadDeadline(time.Time) error { return nil }

// brokenPipe is the response to a client that has left.
type brokenPipe struct {
	recorder
	flushed bool
}

func (*brokenPipe) Write([]byte) (int, error) { return 0, syscall.EPIPE }

func (p *brokenPipe) FlushError() error {
	p.flushed = true
	return syscall.EPIPE
}

func TestAClientThatLeavesEndsItsStreamWithNoError(t *testing.T) {
	response := &brokenPipe{recorder: newRecorder()}
	newGateway(t, nil).ServeHTTP(response, httptest.NewRequest(http.MethodPost, zonesPath, http.NoBody))
	// If grpc-gateway sees a write fail, it logs an error and returns before it flushes.
	if !response.flushed {
		t.Error("the failed write was reported")
	}
}

func TestBothPathsKnowTheAddressOfTheClient(t *testing.T) {
	deny := func(ctx context.Context) error { return status.Error(codes.PermissionDenied, gateway.Peer(ctx)) }
	g := newGateway(t,
		func(ctx context.Context, _, _ string, _ proto.Message) (proto.Message, error) { return nil, deny(ctx) },
		grpc.InTapHandle(func(ctx context.Context, _ *tap.Info) (context.Context, error) { return ctx, deny(ctx) }),
	)
	for _, path := range []string{nearestPath, nearestPath + "/batch"} {
		request := httptest.NewRequest(http.MethodPost, path, http.NoBody)
		request.RemoteAddr = "127.0.0.1:4321"
		request.Header.Set("Grpc-Metadata-Http-Peer", "forged")
		response := newRecorder()
		g.ServeHTTP(response, request)
		if !strings.Contains(response.Body.String(), `"message":"127.0.0.1:4321"`) {
			t.Errorf("%s gave %s", path, response.Body)
		}
	}
}
