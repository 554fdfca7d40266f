package admission_test

import (
	"context"
	"errors"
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

func TestReservationsShareTheBudget(t *testing.T) {
	controller := admission.New(100)
	a := controller.Reserve()
	b := controller.Reserve()
	charge := func(r *admission.Reservation, bytes int, want error) {
		t.Helper()
		if err := r.Charge(bytes); !errors.Is(err, want) {
			t.Fatalf("a charge of %d gave %v, not %v", bytes, err, want)
		}
	}
	charge(a, 60, nil)
	charge(b, 41, admission.ErrBusy)
	charge(b, 40, nil) // the refused charge has left nothing behind

	a.Keep(30)
	a.Keep(40) // this does not grow it
	charge(b, 31, admission.ErrBusy)
	charge(b, 30, nil)

	a.Close()
	charge(b, 1000, nil) // it counts for only its share, of 75
	charge(a, 25, nil)
	charge(a, 1, admission.ErrBusy)
	charge(b, 1000, nil)

	// Only one request at a time may go beyond its share, and it must first find room for that share.
	b.Keep(10)
	charge(a, 51, nil)
	charge(b, 66, admission.ErrBusy)
	a.Keep(26)
	charge(b, 66, admission.ErrBusy)
	a.Close()
	charge(b, 66, nil)
}

// chargingServer charges k bytes for a query. It holds a query with the id "wait" until release is closed.
type chargingServer struct {
	api.UnimplementedCatchmentServer
	entered, release chan struct{}
}

func (s chargingServer) Nearest(ctx context.Context, q *api.Query) (*api.Answer, error) {
	err := admission.Charge(ctx, int(q.GetK()))
	if q.GetId() == "wait" {
		close(s.entered)
		<-s.release
	}
	return new(api.Answer), err
}

func TestWorkPastTheBudgetIsRefusedUntilThereIsRoom(t *testing.T) {
	service := chargingServer{entered: make(chan struct{}), release: make(chan struct{})}
	server := admission.New(1<<20).Server(&api.Catchment_ServiceDesc, service)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	expect := func(id string, charge int32, want codes.Code) {
		_, err := api.NewCatchmentClient(conn).Nearest(t.Context(), &api.Query{Id: id, K: charge})
		if status.Code(err) != want {
			t.Errorf("an id of %d bytes and a charge of %d: %v", len(id), charge, err)
		}
	}

	// One call holds over half of the budget.
	done := make(chan struct{})
	go func() {
		expect("wait", 500_000, codes.OK)
		close(done)
	}()
	<-service.entered
	expect("", 1000, codes.OK)
	expect("", 500_000, codes.ResourceExhausted)                    // refused in the handler
	expect(strings.Repeat("x", 20_000), 0, codes.ResourceExhausted) // refused before it is decoded

	close(service.release)
	<-done
	expect("", 5<<20, codes.OK) // alone, it may exceed the budget
	expect(strings.Repeat("x", 9<<20), 0, codes.InvalidArgument)
}
