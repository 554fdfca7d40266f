package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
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
	// hastyWrites is how many writes of an episode give up so soon that their
	// outcome is unknown. Each may double the checker's work.
	hastyWrites = 4
)

// workload is the clients of an episode.
type workload struct {
	world   world
	history *history
	// clients has one of both coordinators, and then one of each alone.
	clients  []*client.Client
	standing []*standing

	writes, hasty atomic.Int64
	// The start of the latest read and write to have succeeded.
	lastRead, lastWrite atomic.Int64
	flooded             bool

	cancel  context.CancelFunc
	running sync.WaitGroup
	failure atomic.Pointer[error]
}

func startWorkload(ctx context.Context, e episode, addresses ...string) (*workload, error) {
	r := rand.New(rand.NewPCG(e.seed, 2))
	w := &workload{world: newWorld(r), history: &history{start: time.Now()}}
	for _, some := range [][]string{addresses, addresses[:1], addresses[1:]} {
		c, err := client.New(some, client.WithRetryFor(time.Minute), client.WithDialOptions(grpc.WithUnaryInterceptor(w.echo)))
		if err != nil {
			return nil, err
		}
		w.clients = append(w.clients, c)
	}
	schema := client.Schema{Name: collection, Metric: client.L2, Dimensions: 2, MinShards: 4}
	// The borders fall on the axes. With no place of the sample near them, the halos are wide.
	for i := range 80 {
		corner := site(i)
		schema.Sample = append(schema.Sample, []float64{math.Copysign(5+7*r.Float64(), corner[0]), math.Copysign(5+7*r.Float64(), corner[1])})
	}
	if e.growth {
		schema.MaxShardPoints = shardPoints
	}
	points, err := w.clients[0].Create(ctx, schema)
	if err == nil {
		err = points.Put(ctx, w.world.fixed...)
	}
	if err != nil {
		return nil, err
	}
	if d, err := points.Describe(ctx); err != nil || d.Shards[0].HaloWidth < 2 {
		return nil, errors.Join(err, fmt.Errorf("the halos of %+v are too narrow to be tested", d))
	}
	var going context.Context
	going, w.cancel = context.WithCancel(ctx)
	for _, kind := range []string{"nearest", "reverse"} {
		s := &standing{input: input{Kind: kind, At: place(r), K: 1 + r.IntN(mostK)}}
		w.standing = append(w.standing, s)
		w.running.Go(func() { w.watch(going, s) })
	}
	for id := range writers + readers {
		r := rand.New(rand.NewPCG(e.seed, uint64(3+id)))
		w.running.Go(func() {
			// An operation under way is left to finish, so that its outcome is known.
			for syncx.Sleep(going, time.Duration(r.Int64N(int64(20*time.Millisecond)))) {
				if id < writers {
					w.write(ctx, id, r)
				} else {
					w.read(ctx, id, r)
				}
			}
		})
	}
	if e.growth {
		w.running.Go(func() { w.keepBackingUp(going, writers+readers) })
	}
	return w, nil
}

// echo sends some writes again a little later, as a network or an impatient client might.
func (w *workload) echo(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	if put, ok := request.(*api.PutPointsRequest); ok && err == nil && len(put.GetPoints()) < movers && rand.IntN(8) == 0 {
		again := proto.Clone(put)
		time.AfterFunc(rand.N(time.Second), func() { _ = invoke(context.WithoutCancel(ctx), method, again, new(api.WriteResponse), conn) })
	}
	return err
}

// excuse counts an error that a fault may cause, and fails the episode for any other.
func (w *workload) excuse(err error) {
	for _, kind := range []error{client.ErrUnavailable, client.ErrOverloaded, context.DeadlineExceeded, context.Canceled} {
		if errors.Is(err, kind) {
			w.history.refuse()
			return
		}
	}
	w.failure.CompareAndSwap(nil, new(fmt.Errorf("a call failed in a way that no fault excuses: %w", err)))
}

func (w *workload) err() error {
	if err := w.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (w *workload) write(ctx context.Context, id int, r *rand.Rand) {
	var points []client.Point
	var inputs []input
	deleting := r.IntN(6) == 0
	for _, mover := range r.Perm(movers)[:1+r.IntN(2)] {
		at, write := place(r), int(w.writes.Add(1))
		points = append(points, client.Point{ID: moverID(mover), At: at, Fields: map[string]any{"write": write}})
		inputs = append(inputs, input{Kind: "write", Mover: mover, Value: value{at[0], at[1], write}})
	}
	if patience := time.Duration(r.Int64N(int64(5 * time.Millisecond))); r.IntN(100) == 0 && w.hasty.Add(1) <= hastyWrites {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
		points, inputs = points[:1], inputs[:1]
	}
	c, call := w.clients[id].Collection(collection), w.history.now()
	var err error
	if deleting {
		inputs = []input{{Kind: "write", Mover: inputs[0].Mover}}
		err = c.Delete(ctx, points[0].ID)
	} else {
		err = c.Put(ctx, points...)
	}
	if err != nil {
		w.excuse(err)
	} else if !deleting {
		w.lastWrite.Store(max(call, w.lastWrite.Load()))
	}
	for _, in := range inputs {
		if err == nil || errors.Is(err, client.ErrOutcomeUnknown) {
			w.history.record(id, call, in, output{Unknown: err != nil})
		}
	}
}

func (w *workload) read(ctx context.Context, id int, r *rand.Rand) {
	in := input{Kind: []string{"nearest", "nearest", "reverse", "reverse", "all"}[r.IntN(5)], At: place(r), K: 1 + r.IntN(mostK)}
	if mover := moverID(r.IntN(movers)); r.IntN(5) == 0 {
		in.At, in.ID = nil, mover
	} else if r.IntN(4) == 0 {
		in = w.standing[r.IntN(len(w.standing))].input
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if err := w.ask(ctx, id, w.clients[1+id%2].Collection(collection), in); err != nil {
		w.excuse(err)
	}
}

func moverIDs() (ids []string) {
	for i := range movers {
		ids = append(ids, moverID(i))
	}
	return ids
}

// ask makes a read, and records it if it succeeds.
func (w *workload) ask(ctx context.Context, id int, c *client.Collection, in input) (err error) {
	var points []client.Point
	var answer client.Answer
	call, q := w.history.now(), client.Query{At: in.At, ID: in.ID, K: in.K}
	switch in.Kind {
	case "nearest":
		answer, err = c.Nearest(ctx, q)
	case "reverse":
		answer, err = c.Reverse(ctx, q)
	default:
		points, err = c.Get(ctx, moverIDs()...)
	}
	if err != nil && (in.ID == "" || in.Kind == "all" || !errors.Is(err, client.ErrNotFound)) {
		return err
	}
	for _, s := range w.standing {
		if s.Kind == in.Kind && s.K == in.K && slices.Equal(s.At, in.At) {
			s.asked(answer)
		}
	}
	var out output
	for _, h := range answer.Hits {
		points = append(points, h.Point)
	}
	for _, p := range points {
		out.Hits = append(out.Hits, see(p))
	}
	w.history.record(id, call, in, out)
	w.lastRead.Store(max(call, w.lastRead.Load()))
	return nil
}

// awaitService returns how long it takes until a read and a write that start from now succeed.
func (w *workload) awaitService(ctx context.Context) (time.Duration, error) {
	now := w.history.now()
	err := until(ctx, "reads and writes are served", func() bool { return w.lastRead.Load() > now && w.lastWrite.Load() > now || w.err() != nil })
	return time.Duration(w.history.now() - now), err
}

func (w *workload) turnTide(ctx context.Context, in bool) error {
	points, ids := tide()
	if w.flooded = in; in {
		return w.clients[0].Collection(collection).Put(ctx, points...)
	}
	return w.clients[0].Collection(collection).Delete(ctx, ids...)
}

// decommission asks for one, and does not wait for it to end.
func (w *workload) decommission(ctx context.Context, node string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if err := w.clients[0].Decommission(ctx, node, client.DecommissionOptions{}); !errors.Is(err, context.DeadlineExceeded) {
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
	return w.ask(ctx, 0, w.clients[0].Collection(collection), input{Kind: "all"})
}

func (w *workload) close() {
	for _, c := range w.clients {
		_ = c.Close()
	}
}
