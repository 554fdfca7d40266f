package commit_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func await(t *testing.T, what string, done func() bool) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := syncx.Poll(ctx, time.Millisecond, done); err != nil {
		t.Error("gave up waiting until", what)
	}
}

// manyAt returns a batch that puts the same n ids at a place, and what a shard then holds.
func manyAt(x float64, n int) (shard.Batch, places) {
	var batch shard.Batch
	held := places{}
	for i := range n {
		id := fmt.Sprintf("%0100d", i)
		batch.Insert = append(batch.Insert, spatial.Point{ID: id, At: []float64{x}})
		held[id] = x
	}
	return batch, held
}

func TestASmallBatchTravelsInItsCommitRecord(t *testing.T) {
	w, l := newWorld(t)
	l.mustPut(1, "a", -5)
	w.mustSubmit(catalog.Record{RaiseClusterVersion: &catalog.RaiseClusterVersion{To: 2, Nodes: []string{"n"}}})
	reachable := true
	l.Reachable = func(*catalog.Group) bool { return reachable }
	prepares := func() int { return len(w.logs[w.low]) + len(w.logs[w.high]) + len(w.logs[w.directory]) }
	before := prepares()

	// The reply is lost, so the writer aborts, and then finds that its batch was committed.
	w.loseReply.Store(true)
	l.mustPut(2, "a", 5)
	l.mustPut(3, "b", -5)
	if prepares() != before {
		t.Error("a small batch was prepared")
	}
	w.assertHolds(w.low, places{"b": -5})
	w.assertHolds(w.high, places{"a": 5})
	w.assertCommits(w.high, 1)

	// After the trim, a new replica has only its group's log to go by.
	low := w.Latest().Group(w.low)
	w.appendToLog(w.low, participant.DecisionsEntry(low.Commits))
	w.mustSubmit(catalog.Record{Trim: &catalog.Trim{Group: w.low, Through: low.LastCommit}})
	w.addShard(w.low)
	w.assertHolds(w.low, places{"b": -5})

	before = prepares()
	large, _ := manyAt(5, 1000)
	if _, err := l.Write(t.Context(), directory.Key{4}, large, 0); err != nil || prepares() == before {
		t.Errorf("a large batch was not prepared: %v", err)
	}
	before = prepares()
	reachable = false
	l.mustPut(5, "c", 5)
	if prepares() == before {
		t.Error("a batch for a group that is out of reach was not prepared")
	}
}

func TestALargeBatchIsPreparedWhileTheOneBeforeCommits(t *testing.T) {
	for name, disturb := range map[string]func(*world, *catalog.Commit){
		"both commit": func(*world, *catalog.Commit) {},
		"the first is aborted": func(w *world, c *catalog.Commit) {
			w.mustSubmit(catalog.Record{Abort: &catalog.Abort{Attempt: c.Attempt}})
		},
		"the first has no reply": func(w *world, _ *catalog.Commit) { w.loseReply.Store(true) },
	} {
		t.Run(name, func(t *testing.T) {
			// The two are too large to share a batch. The second moves what the first inserts to the other shard.
			w, l := newWorld(t)
			first, _ := manyAt(-5, 3000)
			second, moved := manyAt(5, 3000)
			versions := make([]uint64, 2)
			var writes sync.WaitGroup
			w.beforeNextCommit(func(*catalog.Commit) {
				for i, batch := range []shard.Batch{first, second} {
					writes.Go(func() { versions[i], _ = l.Write(t.Context(), directory.Key{2, byte(i)}, batch, 0) })
					await(t, "the write is queued", func() bool { return l.Queued() == i+1 })
				}
				w.beforeNextCommit(func(c *catalog.Commit) {
					await(t, "the second is prepared", func() bool { return w.replica(w.high).Prepared() == 1 })
					disturb(w, c)
				})
			})
			l.mustPut(1, "small", -5)
			writes.Wait()

			if slices.Contains(versions, 0) || !slices.IsSorted(versions) {
				t.Errorf("the versions are %v", versions)
			}
			w.assertHolds(w.low, places{"small": -5})
			w.assertHolds(w.high, moved)
		})
	}
}

func TestAWriterThatIsStoppedAcknowledgesItsLastCommit(t *testing.T) {
	w, l := newWorld(t)
	w.beforeNextCommit(func(*catalog.Commit) { l.stop() })
	if _, err := l.Write(t.Context(), directory.Key{1}, insertion("a", 5), 0); err != nil {
		t.Errorf("a write that was committed gave %v", err)
	}
	w.assertHolds(w.high, places{"a": 5})
}

func TestAWriterThatIsStoppedDoesNotCancelItsCallers(t *testing.T) {
	w, l := newWorld(t)
	// The catalog refuses the commit, and the writer is stopped while it aborts that attempt.
	w.beforeNextCommit(func(c *catalog.Commit) {
		w.mustSubmit(catalog.Record{Abort: &catalog.Abort{Attempt: c.Attempt}})
		l.stopAtNextLead.Store(true)
	})
	_, err := l.Write(t.Context(), directory.Key{1}, insertion("a", 5), 0)
	if err == nil || errors.Is(err, context.Canceled) {
		t.Errorf("the write gave %v", err)
	}
}
