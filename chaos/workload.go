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
	// maxAbandonedWrites is how many writes of an episode give up so soon that their
	// outcome is unknown. Each may double the checker's work.
	maxAbandonedWrites = 4
	// readTimeout makes a reader give up on a coordinator that is cut off, and go on to its next read.
	readTimeout = 2 * time.Second
	// nodeReadTimeout is shorter, so that a reader that picks among the nodes reaches those that are up often enough.
	nodeReadTimeout = 300 * time.Millisecond
)

// workload is the clients of an episode.
type workload struct {
	world world
	// history has the operations on the movers, and driverHistory those on the drivers.
	history, driverHistory *history
	// clients has a client of both coordinators, and then one for each coordinator alone.
	clients []*client.Client
	// nodeClients has a client of all the first nodes, and then one for each alone.
	nodeClients []*client.Client
	watched     []*watchedQuery
	couriers    *couriers

	writes, abandoned, abandonedChanges atomic.Int64
	// These are the start times of the latest read and write that succeeded.
	lastRead, lastWrite atomic.Int64
	hasFiller           bool

	cancel  context.CancelFunc
	running sync.WaitGroup
	failure atomic.Pointer[error]
}

// startWorkload creates the collection, and starts the clients.
func startWorkload(ctx context.Context, e episode, n *nemesis) (*workload, error) {
	r := rand.New(rand.NewPCG(e.seed, 2))
	w := &workload{world: newWorld(r), history: &history{start: time.Now()}, driverHistory: &history{start: time.Now()}}
	var ofCoordinators, ofNodes []string
	for _, name := range coordinators {
		ofCoordinators = append(ofCoordinators, n.Member(name).Listen)
	}
	for _, name := range n.nodes {
		ofNodes = append(ofNodes, n.Member(name).ClientListen)
	}
	var err error
	w.clients, err = w.connect(ofCoordinators)
	if err != nil {
		return nil, err
	}
	w.nodeClients, err = w.connect(ofNodes)
	if err != nil {
		return nil, err
	}
	if err := w.createCollection(ctx, e, r); err != nil {
		return nil, err
	}
	w.couriers, err = newCouriers(ctx, w.clients[0], n.respAddresses, r)
	if err != nil {
		return nil, err
	}
	w.startClients(ctx, e, r)
	return w, nil
}

// connect returns a client of all the addresses, and then one of each alone.
func (w *workload) connect(addresses []string) (clients []*client.Client, err error) {
	duplicate := client.WithDialOptions(grpc.WithUnaryInterceptor(w.duplicateWrites))
	for _, some := range slices.AppendSeq([][]string{addresses}, slices.Chunk(addresses, 1)) {
		c, err := client.New(some, client.WithRetryFor(time.Minute), duplicate)
		if err != nil {
			return nil, err
		}
		clients = append(clients, c)
	}
	return clients, nil
}

// writerClient returns the client for a writer's next call, which a third of the time goes through the nodes.
// It is never that of one node alone, since a node may leave for good, and a write must come to an end.
func (w *workload) writerClient(id int, r *rand.Rand) *client.Client {
	if r.IntN(3) == 0 {
		return w.nodeClients[0]
	}
	return w.clients[id%len(w.clients)]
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

// startClients starts the watchers, writers, readers, dispatchers and couriers' clients. They run until stop is called.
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
	for id := range writers + readers + dispatchers {
		r := rand.New(rand.NewPCG(e.seed, uint64(3+id)))
		w.running.Go(func() {
			// An operation uses ctx, so stopping lets it finish and its outcome is known.
			for syncx.Sleep(untilStopped, time.Duration(r.Int64N(int64(maxPause)))) {
				switch {
				case id < writers:
					w.write(ctx, id, r)
				case id < writers+readers:
					w.read(ctx, id, r)
				default:
					w.dispatch(ctx, id-writers-readers, r)
				}
			}
		})
	}
	for id := range courierClients {
		r := rand.New(rand.NewPCG(e.seed, uint64(100+id)))
		w.running.Go(func() {
			var pool respPool
			defer pool.close()
			// Each burst has several commands, so these pause for longer.
			for syncx.Sleep(untilStopped, time.Duration(r.Int64N(int64(burstSize*maxPause)))) {
				w.sendBurst(ctx, id, &pool, r)
			}
		})
	}
	if e.growth {
		w.running.Go(func() { w.keepBackingUp(untilStopped, writers+readers) })
	}
}

// duplicateWrites sends some writes again a little later, as a network or an impatient client might.
// The repeat of an update or a delete must get the same reply.
func (w *workload) duplicateWrites(
	ctx context.Context, method string, request, reply any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	if err != nil || !isSmallWrite(request) || rand.IntN(8) != 0 {
		return err
	}
	again := proto.Clone(request.(proto.Message))
	first := proto.Clone(reply.(proto.Message))
	time.AfterFunc(rand.N(time.Second), func() {
		second := first.ProtoReflect().New().Interface()
		err := invoke(context.WithoutCancel(ctx), method, again, second, conn)
		// The repeat of a put may be answered with a later version.
		_, isPut := again.(*api.PutPointsRequest)
		if err == nil && !isPut && !proto.Equal(first, second) {
			w.fail(fmt.Errorf("%w: %v was answered with %v, and its repeat with %v", errWrong, again, first, second))
		}
	})
	return nil
}

// isSmallWrite reports whether a request is a write, and not one that adds many points.
func isSmallWrite(request any) bool {
	switch r := request.(type) {
	case *api.PutPointsRequest:
		return len(r.GetPoints()) < movers
	case *api.UpdatePointsRequest, *api.DeletePointsRequest:
		return true
	default:
		return false
	}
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
	c := w.clients[0].Collection(collection)
	for number := range drivers {
		if _, err := readDriver(ctx, w.driverHistory, 0, c, number); err != nil {
			return err
		}
	}
	if err := w.couriers.readAll(ctx, w.clients[0]); err != nil {
		return err
	}
	return w.runRead(ctx, 0, c, input{Kind: "all"})
}

func (w *workload) close() {
	for _, c := range slices.Concat(w.clients, w.nodeClients) {
		_ = c.Close()
	}
}
