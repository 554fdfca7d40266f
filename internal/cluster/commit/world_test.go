package commit_test

import (
	"context"
	"encoding/json"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/commit"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// world is a real writer, catalog and participants with no Raft or network between
// them. Its collection is a line, cut at 0 into two shards with halos of 1.
type world struct {
	t                    *testing.T
	machine              *catalog.Machine
	writer               *commit.Writer
	directory, low, high uint64

	beforeCommit func(*catalog.Commit)
	loseReplies  int
	dead         atomic.Uint64

	mu           sync.Mutex
	participants map[uint64]*participant.Machine
	shards       map[uint64]*shard.Shard
	logs         map[uint64][][]byte
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, machine: catalog.NewMachine(), participants: map[uint64]*participant.Machine{}, shards: map[uint64]*shard.Shard{}, logs: map[uint64][][]byte{}}
	w.submit(catalog.Record{Bootstrap: &catalog.Bootstrap{Nodes: []catalog.Node{{ID: "n"}}}})
	topology := catalog.Topology{
		Layout: partition.Layout{Nodes: []partition.Node{{Shard: partition.Fork}, {Shard: 0}, {Shard: 1}}, Halos: []float64{1, 1}},
		Shards: make([]uint64, 2), Directory: catalog.EvenRanges(1),
	}
	w.submit(catalog.Record{Create: &catalog.Create{
		Schema: catalog.Schema{Name: "line", Metric: spatial.L2, Dimensions: 1}, Plan: w.Latest().Place(topology, func(string) bool { return true }),
	}})
	groups := w.Latest().Collections[0].Topology.Groups()
	w.directory, w.low, w.high = groups[0], groups[1], groups[2]
	store := directory.New(1)
	w.participants[w.directory] = participant.New(w.directory, store)
	w.writer = &commit.Writer{Group: w.directory, Cluster: w, Replica: w, Participant: w.participants[w.directory], Directory: store}
	go w.writer.Run(t.Context())
	return w
}

func (*world) Lead(context.Context) (uint64, error) { return 1, nil }
func (*world) Changed() <-chan struct{}             { return nil }

func (w *world) Latest() *catalog.State {
	state, _ := w.machine.State()
	return state
}

func (w *world) Await(context.Context, uint64) (*catalog.State, error) { return w.Latest(), nil }

func (w *world) Submit(_ context.Context, record catalog.Record) (uint64, error) {
	if record.Commit != nil && w.beforeCommit != nil {
		w.beforeCommit(record.Commit)
	}
	entry, _ := json.Marshal(record)
	w.mu.Lock()
	defer w.mu.Unlock()
	outcome := w.machine.Apply(w.Latest().Version+3, entry).(catalog.Outcome)
	if record.Commit != nil && w.loseReplies > 0 {
		w.loseReplies--
		return 0, status.Error(codes.Unavailable, "the reply was lost")
	}
	return outcome.Version, outcome.Refusal
}

func (w *world) submit(record catalog.Record) uint64 {
	version, err := w.Submit(w.t.Context(), record)
	if err != nil {
		w.t.Error(err)
	}
	return version
}

func (w *world) Prepare(_ context.Context, request calls.PrepareRequest, _ time.Duration) error {
	group := request.To().Group
	if group == w.dead.Load() {
		return status.Error(codes.Unavailable, "the low shard is unavailable")
	}
	w.participant(group).Apply(0, request.Entry())
	w.mu.Lock()
	defer w.mu.Unlock()
	w.logs[group] = append(w.logs[group], request.Entry())
	return nil
}

func (w *world) Shards(*catalog.State, *catalog.Collection) fanout.Shards { return nil }

func (w *world) cover() partition.Cover {
	return partition.Cover{Map: w.Latest().Collections[0].Topology.Map}
}

func (w *world) newShard(group uint64) (*participant.Machine, *shard.Shard) {
	store := shard.New(w.cover().Map.Space(), spatial.Options{})
	return participant.New(group, store), store
}

func (w *world) participant(group uint64) *participant.Machine {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.participants[group] == nil {
		w.participants[group], w.shards[group] = w.newShard(group)
	}
	return w.participants[group]
}

func batchOf(id string, x float64) shard.Batch {
	return shard.Batch{Insert: []spatial.Point{{ID: id, At: []float64{x}}}}
}

func (w *world) put(key byte, id string, x float64) (uint64, error) {
	return w.writer.Write(w.t.Context(), directory.Key{key}, batchOf(id, x), 0)
}

func (w *world) mustPut(key byte, id string, x float64) uint64 {
	w.t.Helper()
	version, err := w.put(key, id, x)
	if err != nil {
		w.t.Fatal(err)
	}
	return version
}

// assertHolds brings a shard up to date, and checks its ids.
func (w *world) assertHolds(group uint64, want ...string) {
	w.t.Helper()
	w.participant(group).ApplyCommitted(w.Latest())
	view, err := w.shards[group].View(w.Latest().Version, w.cover(), shard.Spread{})
	var got []string
	for page := range view.Scan(func(spatial.Vec) bool { return true }) {
		batch, _ := shard.DecodeBatch(page)
		for _, p := range batch.Insert {
			got = append(got, p.ID)
		}
	}
	if slices.Sort(got); err != nil || w.participant(group).Err() != nil || !slices.Equal(got, want) {
		w.t.Errorf("group %d holds %v, not %v: %v, %v", group, got, want, err, w.participant(group).Err())
	}
}
