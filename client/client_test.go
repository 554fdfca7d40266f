package client_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

var check = devtest.Check

func line(t *testing.T) devtest.Cluster {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	_, err := c.Client.Create(t.Context(), client.Schema{Name: "line", Metric: client.L2, Dimensions: 1})
	check(t, err)
	return c
}

func at(id string, x float64) client.Point { return client.Point{ID: id, At: []float64{x}} }

func intercepted(after func(method string, err error) error) client.Option {
	return client.WithDialOptions(grpc.WithUnaryInterceptor(
		func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
			return after(method, invoke(ctx, method, request, reply, conn, options...))
		}))
}

func TestErrorsHaveKinds(t *testing.T) {
	c, ctx := line(t), t.Context()
	ended, cancel := context.WithCancel(ctx)
	cancel()
	lossy := c.Connect(client.WithRetryFor(0), intercepted(func(string, error) error { return status.Error(codes.Unavailable, "lost") })).Collection("line")
	points := c.Client.Collection("line")
	_, taken := c.Client.Create(ctx, client.Schema{Name: "line", Metric: client.Geo})
	_, missing := points.Nearest(ctx, client.Query{ID: "nobody", K: 1})
	_, absurd := points.Reverse(ctx, client.Query{At: []float64{0}, K: 1 << 32})
	_, unread := lossy.Get(ctx, "a")
	for _, c := range []struct {
		err, kind error
		unknown   bool
	}{
		{taken, client.ErrExists, false},
		{missing, client.ErrNotFound, false},
		{absurd, client.ErrInvalid, false},
		{unread, client.ErrUnavailable, false},
		{points.Put(ctx, at("\xff", 0)), client.ErrInvalid, false},
		{points.Put(ctx, client.Point{ID: "a", At: []float64{0}, Fields: map[string]any{"when": time.Now()}}), client.ErrInvalid, false},
		{points.Put(ended, at("a", 0)), context.Canceled, true},
		{lossy.Put(ctx, at("a", 0)), client.ErrUnavailable, true},
	} {
		if !errors.Is(c.err, c.kind) || errors.Is(c.err, client.ErrOutcomeUnknown) != c.unknown {
			t.Errorf("%v should be %v, with an unknown outcome: %v", c.err, c.kind, c.unknown)
		}
	}
}

func TestARetryDoesNotUndoALaterWrite(t *testing.T) {
	c, lost := line(t), false
	points := c.Client.Collection("line")
	lossy := c.Connect(intercepted(func(_ string, err error) error {
		if lost || err != nil {
			return err
		}
		lost = true
		check(t, points.Put(t.Context(), at("a", 2)))
		return status.Error(codes.Unavailable, "the reply was lost")
	}))
	check(t, lossy.Collection("line").Put(t.Context(), at("a", 1)))
	if got, err := points.Get(t.Context(), "a"); err != nil || got[0].At[0] != 2 {
		t.Error(got, err)
	}
}

func TestARetriedDropSparesANewCollection(t *testing.T) {
	c, lost := line(t), false
	lossy := c.Connect(intercepted(func(method string, err error) error {
		if lost || !strings.HasSuffix(method, "DropCollection") {
			return err
		}
		lost = true
		_, err = c.Client.Create(t.Context(), client.Schema{Name: "line", Metric: client.Geo})
		return cmp.Or(err, status.Error(codes.Unavailable, "the reply was lost"))
	}))
	check(t, lossy.Collection("line").Drop(t.Context()))
	if left, err := c.Client.List(t.Context()); len(left) != 1 {
		t.Error(left, err)
	}
}

func TestADeadAddressIsPassedOver(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, errors.Join(err, listener.Close()))
	c, err := client.New([]string{listener.Addr().String(), line(t).Address()})
	check(t, err)
	defer c.Close()
	for range 4 {
		check(t, c.Collection("line").Put(t.Context(), at("a", 1)))
	}
}

func TestCallersThatTravelTogetherGetTheirOwnOutcomes(t *testing.T) {
	var putBatches, queryBatches atomic.Int32
	points := line(t).Connect(intercepted(func(method string, err error) error {
		if strings.HasSuffix(method, "PutPointsBatch") {
			putBatches.Add(1)
		} else if strings.HasSuffix(method, "Batch") {
			queryBatches.Add(1)
		}
		return err
	})).Collection("line")
	var all sync.WaitGroup
	for i := range 200 {
		all.Go(func() {
			p, bad := at(fmt.Sprint(i), float64(i)), i%10 == 0
			if bad {
				p.At = append(p.At, 0)
			}
			errPut := points.Put(t.Context(), p)
			answer, errAsk := points.Nearest(t.Context(), client.Query{At: p.At, K: 1})
			if errors.Is(errPut, client.ErrInvalid) != bad || errors.Is(errAsk, client.ErrInvalid) != bad || !bad && (len(answer.Hits) != 1 || answer.Hits[0].ID != p.ID) {
				t.Errorf("caller %d: %v, %v, %v", i, errPut, errAsk, answer)
			}
		})
	}
	if all.Wait(); putBatches.Load() == 0 || queryBatches.Load() == 0 {
		t.Errorf("%d batches of writes and %d of queries", putBatches.Load(), queryBatches.Load())
	}
}

func TestALargePutGoesInPartsAndTheLastEntryWins(t *testing.T) {
	points := line(t).Client.Collection("line")
	var many []client.Point
	for i := range 200 {
		many = append(many, client.Point{ID: fmt.Sprint(i % 150), At: []float64{float64(i)}, Fields: map[string]any{"text": strings.Repeat("x", 50_000)}})
	}
	check(t, points.Put(t.Context(), many...))
	sum := 0.
	for p, err := range points.All(t.Context()) {
		check(t, err)
		sum += p.At[0]
	}
	if sum != (50+199)*150/2 {
		t.Errorf("the places add up to %v", sum)
	}
}

func TestTheClientPullsInNoServer(t *testing.T) {
	imports, err := exec.Command("go", "list", "-deps", ".").Output()
	check(t, err)
	for _, server := range []string{"raft", "badger", "memberlist", "gateway", "/spatial"} {
		if strings.Contains(string(imports), server) {
			t.Errorf("it imports %s", server)
		}
	}
}
