package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	collection = "points"
	writers    = 3
	readers    = 4
	// maxAbandonedWrites is how many writes of an episode give up so soon that their
	// outcome is unknown. Each may double the checker's work.
	maxAbandonedWrites = 4
)

// workload is the clients of an episode.
type workload struct {
	world   world
	history *history
	// clients has a client of both coordinators, and then one for each coordinator alone.
	clients []*client.Client
	watched []*watchedQuery

	writes, abandoned atomic.Int64
	// These are the start times of the latest read and write that succeeded.
	lastRead, lastWrite atomic.Int64
	hasFiller           bool

	cancel  context.CancelFunc
	running sync.WaitGroup
	failure atomic.Pointer[error]
}

// startWorkload creates the collection, and starts the clients.
func startWorkload(ctx context.Context, e episode, addresses ...string) (*workload, error) {
	r := rand.New(rand.NewPCG(e.seed, 2))
	w := &workload{world: newWorld(r), history: &history{start: time.Now()}}
	for _, some := range [][]string{addresses, addresses[:1], addresses[1:]} {
		duplicate := client.WithDialOptions(grpc.WithUnaryInterceptor(w.duplicateWrites))
		c, err := client.New(some, client.WithRetryFor(time.Minute), duplicate)
		if err != nil {
			return nil, err
		}
		w.clients = append(w.clients, c)
	}
	if err := w.createCollection(ctx, e, r); err != nil {
		return nil, err
	}
	w.startClients(ctx, e, r)
	return w, nil
}

func (w *workload) createCollection(ctx context.Context, e episode, r *rand.Rand) error {
	schema := client.Schema{Name: collection, Metric: client.L2, Dimensions: 2, MinShards: 4}
	// The sample puts the shards' borders on the axes. None of its places is near them, so the halos are wide.
	for i := range 80 {
		corner := site(i)
		x := math.Copysign(5+7*r.Float64(), corner[0])
		y := math.Copysign(5+7*r.Float64(), corner[1])
		schema.Sample = append(schema.Sample, []float64{x, y})
	}
	if e.growth {
		schema.MaxShardPoints = shardPoints
	}
	points, err := w.clients[0].Create(ctx, schema)
	if err != nil {
		return err
	}
	if err := points.Put(ctx, w.world.fixed...); err != nil {
		return err
	}
	d, err := points.Describe(ctx)
	if err != nil {
		return err
	}
	if d.Shards[0].HaloWidth < 2 {
		return fmt.Errorf("the halos of %+v are too narrow to be tested", d)
	}
	return nil
}

// startClients starts the watchers, writers and readers, which run until stop is called.
func (w *workload) startClients(ctx context.Context, e episode, r *rand.Rand) {
	var untilStopped context.Context
	untilStopped, w.cancel = context.WithCancel(ctx)
	for _, kind := range []string{"nearest", "reverse"} {
		s := &watchedQuery{input: input{Kind: kind, At: place(r), K: 1 + r.IntN(maxK)}}
		w.watched = append(w.watched, s)
		w.running.Go(func() { w.watch(untilStopped, s) })
	}
	// A liveness episode is long, so its clients are slower, and it costs about as much CPU as another.
	maxPause := 20 * time.Millisecond
	if e.liveness {
		maxPause = 600 * time.Millisecond
	}
	for id := range writers + readers {
		r := rand.New(rand.NewPCG(e.seed, uint64(3+id)))
		w.running.Go(func() {
			// An operation uses ctx, so stopping lets it finish and its outcome is known.
			for syncx.Sleep(untilStopped, time.Duration(r.Int64N(int64(maxPause)))) {
				if id < writers {
					w.write(ctx, id, r)
				} else {
					w.read(ctx, id, r)
				}
			}
		})
	}
	if e.growth {
		w.running.Go(func() { w.keepBackingUp(untilStopped, writers+readers) })
	}
}

// duplicateWrites sends some writes again a little later, as a network or an impatient client might.
func (w *workload) duplicateWrites(
	ctx context.Context, method string, request, reply any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	put, ok := request.(*api.PutPointsRequest)
	if ok && err == nil && len(put.GetPoints()) < movers && rand.IntN(8) == 0 {
		again := proto.Clone(put)
		time.AfterFunc(rand.N(time.Second), func() {
			_ = invoke(context.WithoutCancel(ctx), method, again, new(api.WriteResponse), conn)
		})
	}
	return err
}

// handleError counts an error that a fault may cause, and fails the episode for any other.
func (w *workload) handleError(err error) {
	expected := []error{client.ErrUnavailable, client.ErrOverloaded, context.DeadlineExceeded, context.Canceled}
	for _, kind := range expected {
		if errors.Is(err, kind) {
			w.history.countRefused()
			return
		}
	}
	w.fail(fmt.Errorf("a call failed in a way that no fault explains: %w", err))
}

// fail fails the episode. Only the first error is kept.
func (w *workload) fail(err error) {
	w.failure.CompareAndSwap(nil, &err)
}

func (w *workload) err() error {
	if err := w.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// awaitService returns how long it takes until a read and a write that start from now succeed.
func (w *workload) awaitService(ctx context.Context) (time.Duration, error) {
	now := w.history.now()
	err := until(ctx, "reads and writes are served", func() bool {
		served := w.lastRead.Load() > now && w.lastWrite.Load() > now
		return served || w.err() != nil
	})
	return time.Duration(w.history.now() - now), err
}

// setFiller adds or removes the filler points.
func (w *workload) setFiller(ctx context.Context, present bool) error {
	points, ids := fillerPoints()
	w.hasFiller = present
	if present {
		return w.clients[0].Collection(collection).Put(ctx, points...)
	}
	return w.clients[0].Collection(collection).Delete(ctx, ids...)
}

// decommission starts a node's removal, and does not wait for it to end.
func (w *workload) decommission(ctx context.Context, node string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	err := w.clients[0].Decommission(ctx, node, client.DecommissionOptions{})
	if !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return nil
}

func (w *workload) stop() {
	w.cancel()
	w.running.Wait()
}

// finish stops the clients, and reads what they have left.
func (w *workload) finish(ctx context.Context) error {
	w.stop()
	return w.runRead(ctx, 0, w.clients[0].Collection(collection), input{Kind: "all"})
}

func (w *workload) close() {
	for _, c := range w.clients {
		_ = c.Close()
	}
}
