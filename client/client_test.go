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

// startLine starts a cluster with an empty one-dimensional collection named "line".
func startLine(t *testing.T) devtest.Cluster {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	_, err := c.Client.Create(t.Context(), client.Schema{Name: "line", Metric: client.L2, Dimensions: 1})
	check(t, err)
	return c
}

func pointAt(id string, x float64) client.Point { return client.Point{ID: id, At: []float64{x}} }

// afterEachCall passes the outcome of every unary RPC through a function, which may replace it.
func afterEachCall(after func(method string, err error) error) client.Option {
	interceptor := func(
		ctx context.Context, method string, request, reply any,
		conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
	) error {
		err := invoke(ctx, method, request, reply, conn, options...)
		return after(method, err)
	}
	return client.WithDialOptions(grpc.WithUnaryInterceptor(interceptor))
}

func TestErrorsHaveKinds(t *testing.T) {
	c := startLine(t)
	ctx := t.Context()
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	loseReply := afterEachCall(func(string, error) error { return status.Error(codes.Unavailable, "lost") })
	lossy := c.Connect(client.WithRetryFor(0), loseReply).Collection("line")
	points := c.Client.Collection("line")

	expect := func(err, kind error, outcomeUnknown bool) {
		t.Helper()
		if !errors.Is(err, kind) || errors.Is(err, client.ErrOutcomeUnknown) != outcomeUnknown {
			t.Errorf("%v should be %v, with an unknown outcome: %v", err, kind, outcomeUnknown)
		}
	}
	const known, unknown = false, true

	_, err := c.Client.Create(ctx, client.Schema{Name: "line", Metric: client.Geo})
	expect(err, client.ErrExists, known)
	_, err = points.Nearest(ctx, client.Query{ID: "nobody", K: 1})
	expect(err, client.ErrNotFound, known)
	_, err = points.Reverse(ctx, client.Query{At: []float64{0}, K: 1 << 32})
	expect(err, client.ErrInvalid, known)
	_, err = lossy.Get(ctx, "a")
	expect(err, client.ErrUnavailable, known)

	err = points.Put(ctx, pointAt("\xff", 0))
	expect(err, client.ErrInvalid, known)
	err = points.Put(ctx, client.Point{ID: "a", At: []float64{0}, Fields: map[string]any{"when": time.Now()}})
	expect(err, client.ErrInvalid, known)
	err = points.Put(cancelled, pointAt("a", 0))
	expect(err, context.Canceled, unknown)
	err = lossy.Put(ctx, pointAt("a", 0))
	expect(err, client.ErrUnavailable, unknown)
}

func TestARetryDoesNotUndoALaterWrite(t *testing.T) {
	c := startLine(t)
	replyLost := false
	points := c.Client.Collection("line")
	lossy := c.Connect(afterEachCall(func(_ string, err error) error {
		if replyLost || err != nil {
			return err
		}
		replyLost = true
		// The write was applied. Another follows it before the client retries.
		check(t, points.Put(t.Context(), pointAt("a", 2)))
		return status.Error(codes.Unavailable, "the reply was lost")
	}))
	check(t, lossy.Collection("line").Put(t.Context(), pointAt("a", 1)))
	if got, err := points.Get(t.Context(), "a"); err != nil || got[0].At[0] != 2 {
		t.Error(got, err)
	}
}

func TestARetriedDropSparesANewCollection(t *testing.T) {
	c := startLine(t)
	replyLost := false
	lossy := c.Connect(afterEachCall(func(method string, err error) error {
		if replyLost || !strings.HasSuffix(method, "DropCollection") {
			return err
		}
		replyLost = true
		// The drop was applied. The name is taken again before the client retries.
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
	check(t, err)
	check(t, listener.Close())
	c, err := client.New([]string{listener.Addr().String(), startLine(t).Address()})
	check(t, err)
	defer c.Close()
	for range 4 {
		check(t, c.Collection("line").Put(t.Context(), pointAt("a", 1)))
	}
}

func TestBatchedCallersGetTheirOwnOutcomes(t *testing.T) {
	var putBatches, queryBatches atomic.Int32
	points := startLine(t).Connect(afterEachCall(func(method string, err error) error {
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
			// Every tenth caller has too many coordinates, which must fail that caller only.
			p := pointAt(fmt.Sprint(i), float64(i))
			bad := i%10 == 0
			if bad {
				p.At = append(p.At, 0)
			}
			putErr := points.Put(t.Context(), p)
			answer, queryErr := points.Nearest(t.Context(), client.Query{At: p.At, K: 1})
			if errors.Is(putErr, client.ErrInvalid) != bad || errors.Is(queryErr, client.ErrInvalid) != bad {
				t.Errorf("caller %d: put: %v; query: %v", i, putErr, queryErr)
			}
			if !bad && (len(answer.Hits) != 1 || answer.Hits[0].ID != p.ID) {
				t.Errorf("caller %d did not find its own point: %v", i, answer)
			}
		})
	}
	all.Wait()
	if putBatches.Load() == 0 || queryBatches.Load() == 0 {
		t.Errorf("%d batches of writes and %d of queries", putBatches.Load(), queryBatches.Load())
	}
}

func TestALargePutGoesInPartsAndTheLastEntryWins(t *testing.T) {
	points := startLine(t).Client.Collection("line")
	// These are 10 MB in all. The last 50 repeat the ids of the first 50.
	fields := map[string]any{"text": strings.Repeat("x", 50_000)}
	var many []client.Point
	for i := range 200 {
		many = append(many, client.Point{ID: fmt.Sprint(i % 150), At: []float64{float64(i)}, Fields: fields})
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
