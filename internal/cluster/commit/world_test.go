package commit_test

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// world is a real catalog and real participants, with no Raft or network between them. It is a commit.Cluster.
// Its collection is a line that is cut at 0 into two shards, low and high, each with a halo of width 1.
type world struct {
	t                    *testing.T
	catalog              *catalog.Machine
	directory, low, high uint64

	// beforeCommit, if set, is called once, with the next commit record, before the catalog gets it.
	beforeCommit atomic.Pointer[func(*catalog.Commit)]
	// loseReply makes the next commit record take effect, and seem to fail.
	loseReply atomic.Bool
	// dead is a group that answers no call.
	dead atomic.Uint64

	mu sync.Mutex
	// logs has each group's Raft log, which all of its replicas have applied.
	logs     map[uint64][][]byte
	replicas map[uint64][]*participant.Machine
	// shards has the store of each shard's only replica.
	shards map[uint64]*shard.Shard
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newWorld returns a world, and the leader of its directory group in term 1.
func newWorld(t *testing.T) (*world, *leader) { return newWorldOf(t, catalog.Create{}) }

// newWorldOf is newWorld, with the options of a record that creates the collection.
func newWorldOf(t *testing.T, create catalog.Create) (*world, *leader) {
	w := &world{
		t:        t,
		catalog:  catalog.NewMachine(),
		logs:     map[uint64][][]byte{},
		replicas: map[uint64][]*participant.Machine{},
		shards:   map[uint64]*shard.Shard{},
	}
	w.mustSubmit(catalog.Record{Bootstrap: &catalog.Bootstrap{Nodes: []catalog.Node{{ID: "n"}}}})
	create.Plan = w.place(catalog.Topology{
		Layout: partition.Layout{
			Nodes: []partition.Node{{Shard: partition.Fork}, {Shard: 0}, {Shard: 1}},
			Halos: []float64{1, 1},
		},
		Shards:    []uint64{catalog.NewGroup, catalog.NewGroup},
		Directory: catalog.EvenRanges(1),
	})
	create.Schema = catalog.Schema{Name: "line", Metric: spatial.L2, Dimensions: 1}
	w.mustSubmit(catalog.Record{Create: &create})
	topology := w.collection().Topology
	w.directory = topology.Directory[0].Group
	w.low = topology.Shards[0]
	w.high = topology.Shards[1]
	w.addShard(w.low)
	w.addShard(w.high)
	return w, w.elect(w.directory, 1)
}

func (w *world) collection() *catalog.Collection { return w.Latest().Collections[0] }

func (w *world) place(topology catalog.Topology) catalog.Plan {
	return w.Latest().Place(topology, func(string) bool { return true })
}

// addReplica starts a replica of a group, which replays the group's log.
func (w *world) addReplica(group uint64, store participant.Store) *participant.Machine {
	w.mu.Lock()
	defer w.mu.Unlock()
	replica := participant.New(group, store)
	for i, entry := range w.logs[group] {
		replica.Apply(uint64(i), entry)
	}
	w.replicas[group] = append(w.replicas[group], replica)
	return replica
}

func (w *world) addShard(group uint64) {
	store := shard.New(w.collection().Topology.Map.Space(), spatial.Options{})
	w.addReplica(group, store)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.shards[group] = store
}

func (w *world) appendToLog(group uint64, entry []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.logs[group] = append(w.logs[group], entry)
	for _, replica := range w.replicas[group] {
		replica.Apply(uint64(len(w.logs[group])), entry)
	}
}

// replica returns a group's first replica, which has heard of every decision.
func (w *world) replica(group uint64) *participant.Machine {
	w.mu.Lock()
	defer w.mu.Unlock()
	replica := w.replicas[group][0]
	replica.ApplyCommitted(w.Latest())
	return replica
}

func (w *world) Latest() *catalog.State {
	state, _ := w.catalog.State()
	return state
}

func (w *world) Await(context.Context, uint64) (*catalog.State, error) { return w.Latest(), nil }

func (w *world) Submit(ctx context.Context, record catalog.Record) (uint64, error) {
	if record.Commit != nil {
		if hook := w.beforeCommit.Swap(nil); hook != nil {
			(*hook)(record.Commit)
		}
	}
	entry, err := record.Encode()
	if err != nil {
		return 0, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	// Raft's own entries leave such gaps between the versions.
	const gap = 3
	outcome := w.catalog.Apply(w.Latest().Version+gap, entry).(catalog.Outcome)
	if record.Commit != nil && w.loseReply.Swap(false) {
		return 0, status.Error(codes.Unavailable, "the reply was lost")
	}
	if ctx.Err() != nil {
		return 0, ctx.Err()
	}
	return outcome.Version, outcome.Refusal
}

// mustSubmit may be called from a hook, and so does not end the test.
func (w *world) mustSubmit(record catalog.Record) uint64 {
	version, err := w.Submit(w.t.Context(), record)
	if err != nil {
		w.t.Error(err)
	}
	return version
}

func (w *world) beforeNextCommit(hook func(*catalog.Commit)) { w.beforeCommit.Store(&hook) }

var errDead = status.Error(codes.Unavailable, "the group is dead")

func (w *world) Prepare(_ context.Context, request calls.PrepareRequest, _ time.Duration) error {
	if request.To().Group == w.dead.Load() {
		return errDead
	}
	w.appendToLog(request.To().Group, request.Entry())
	return nil
}

func (w *world) Shards(state *catalog.State, collection *catalog.Collection) fanout.Shards {
	return shardsAt{world: w, version: state.Version, topology: collection.Topology}
}

// shardsAt reads a world's shards as of a version.
type shardsAt struct {
	*world
	version  uint64
	topology *catalog.Topology
}

func (s shardsAt) Map() *partition.Map { return s.topology.Map }
func (shardsAt) Spread() shard.Spread  { return shard.Spread{} }

func (s shardsAt) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	if s.topology.Shards[i] == s.dead.Load() {
		return nil, errDead
	}
	view, err := s.view(s.topology.Shards[i], s.version)
	if err != nil {
		return nil, err
	}
	encoded, err := view.AnswerAll(ctx, nil, asks, limits.AnswerBytes)
	if err != nil {
		return nil, err
	}
	return shard.DecodeAnswers(encoded, len(asks), s.Map().Shards())
}

func (w *world) view(group, version uint64) (shard.View, error) {
	if err := w.replica(group).Err(); err != nil {
		return shard.View{}, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.shards[group].View(version, partition.Cover{Map: w.collection().Topology.Map}, shard.Spread{})
}

// pointsAt returns what a shard holds at a version, with its halo.
func (w *world) pointsAt(group, version uint64) (all []spatial.Point) {
	w.t.Helper()
	view, err := w.view(group, version)
	check(w.t, err)
	for page := range view.Scan(func(spatial.Vec) bool { return true }) {
		batch, err := shard.DecodeBatch(slices.Clone(page))
		check(w.t, err)
		all = append(all, batch.Insert...)
	}
	return all
}

// places maps ids to their places on the line.
type places map[string]float64

func (w *world) assertHeld(group, version uint64, want places) {
	w.t.Helper()
	held := w.pointsAt(group, version)
	got := places{}
	for _, p := range held {
		got[p.ID] = p.At[0]
	}
	if !maps.Equal(got, want) || len(held) != len(want) {
		w.t.Errorf("at version %d, group %d holds %v, want %v", version, group, held, want)
	}
}

func (w *world) assertHolds(group uint64, want places) {
	w.t.Helper()
	w.assertHeld(group, w.Latest().Version, want)
}

func (w *world) assertCommits(group uint64, want int) {
	w.t.Helper()
	if got := len(w.Latest().Group(group).Commits); got != want {
		w.t.Errorf("group %d has %d commits, want %d", group, got, want)
	}
}

// beginReshard starts to change the topology, and returns the next one.
func (w *world) beginReshard(next catalog.Topology) *catalog.Topology {
	c := w.collection()
	begin := &catalog.BeginReshard{Collection: c.ID, Epoch: c.Epoch, Plan: w.place(next)}
	w.mustSubmit(catalog.Record{BeginReshard: begin})
	return w.collection().Next
}

// beginWideningLow starts to replace the low shard with one whose halo has the width 10, and returns its group.
func (w *world) beginWideningLow() uint64 {
	current := w.collection().Topology
	next := w.beginReshard(catalog.Topology{
		Layout:    current.Map.WithHalos([]float64{10, 1}).Layout(),
		Shards:    []uint64{catalog.NewGroup, w.high},
		Directory: current.Directory,
	})
	w.addShard(next.Shards[0])
	return next.Shards[0]
}

// backfill gives a new group what it should have held when it was created.
func (w *world) backfill(group uint64, data []byte) {
	w.appendToLog(group, append(participant.PrepareEntry(nil, catalog.Attempt{Seq: 1}), data...))
	w.appendToLog(group, participant.PrepareEntry(nil, catalog.Attempt{}))
}

// backfillDirectory fills the ranges of the next topology from a replica of the old directory.
func (w *world) backfillDirectory(old *directory.Directory) {
	next := w.collection().Next
	pages, err := old.Scan(next.ID)
	check(w.t, err)
	data := make([][]byte, len(next.Directory))
	for page := range pages {
		changes, err := directory.DecodeChanges(page, 1)
		check(w.t, err)
		for _, change := range changes {
			for i, part := range change.Route(next) {
				data[i] = part.Encode(data[i])
			}
		}
	}
	for i, r := range next.Directory {
		w.backfill(r.Group, data[i])
	}
}

func (w *world) finishReshard() {
	c := w.collection()
	w.mustSubmit(catalog.Record{FinishReshard: &catalog.FinishReshard{Collection: c.ID, Topology: c.Next.ID}})
}
