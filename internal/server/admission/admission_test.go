package admission_test

import (
	"context"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/server/admission"
)

// holder charges k bytes for a query, and holds one from "wait" until it is released.
type holder struct {
	api.UnimplementedCatchmentServer
	entered, release chan bool
}

func (h holder) Nearest(ctx context.Context, q *api.Query) (*api.Answer, error) {
	err := admission.Charge(ctx, int(q.GetK()))
	if q.GetId() == "wait" {
		h.entered <- err == nil
		<-h.release
	}
	return new(api.Answer), err
}

func TestWorkPastTheBudgetIsRefusedUntilThereIsRoom(t *testing.T) {
	h := holder{entered: make(chan bool), release: make(chan bool)}
	server := admission.New(1<<20).Server(&api.Catchment_ServiceDesc, h)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, _ := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	defer conn.Close()
	assert := func(id string, k int32, want codes.Code) {
		if _, err := api.NewCatchmentClient(conn).Nearest(t.Context(), &api.Query{Id: id, K: k}); status.Code(err) != want {
			t.Errorf("an id of %d bytes and a charge of %d: %v", len(id), k, err)
		}
	}
	done := make(chan bool)
	go func() {
		assert("wait", 500_000, codes.OK)
		close(done)
	}()
	<-h.entered
	assert("", 1000, codes.OK)
	assert("", 500_000, codes.ResourceExhausted)
	assert(strings.Repeat("x", 20_000), 0, codes.ResourceExhausted)
	close(h.release)
	<-done
	assert("", 5<<20, codes.OK) // alone, it may pass the budget
	assert(strings.Repeat("x", 9<<20), 0, codes.InvalidArgument)
}
