package commit_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Each test here is one rule of the commit order.

func TestCaughtUp(t *testing.T) {
	w := newWorld(t)
	w.beforeCommit = func(c *catalog.Commit) {
		for _, group := range c.Groups {
			if w.participant(group).Prepared() == 0 {
				t.Errorf("a commit was proposed before group %d had its prepared batch", group)
			}
		}
	}
	version := w.mustPut(1, "a", -5)
	low := w.Latest().Group(w.low)

	// A follower that has the decision and not yet the prepared batch.
	follower, _ := w.newShard(w.low)
	follower.ApplyCommitted(w.Latest())
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	if follower.Read(impatient, low.LastCommit, func() error { return nil }) == nil || low.LastCommit != version {
		t.Error("a replica served a version that it had not applied")
	}

	// One that has the prepared batch, after the catalog has trimmed the decision. It must neither drop it nor skip it.
	follower.Apply(1, w.logs[w.low][0])
	w.submit(catalog.Record{Trim: &catalog.Trim{Group: w.low, Through: version}})
	if follower.ApplyCommitted(w.Latest()); follower.Prepared() != 1 || follower.AppliedVersion() != 0 || w.Latest().Group(w.low).LastCommit != version {
		t.Error("trimming lost a prepared batch, or the group's last version")
	}
	if follower.Apply(2, participant.DecisionsEntry(low.Commits)); follower.AppliedVersion() != version {
		t.Error("the decisions entry applied nothing")
	}
}

func TestTheCurrentVersionIsWhatTheMachineApplied(t *testing.T) {
	w := newWorld(t)
	version := w.mustPut(1, "a", -5) // the world leaves gaps in the log, as no-ops and barriers do
	if state, _ := w.machine.State(); state.Version != version {
		t.Errorf("the catalog is at %d after the write of %d", state.Version, version)
	}

	// A snapshot keeps a pending prepared batch, which is invisible until it is decided.
	before, _ := w.newShard(w.low)
	before.Apply(1, w.logs[w.low][0])
	after, store := w.newShard(w.low)
	var snapshot bytes.Buffer
	if err := errors.Join(before.Snapshot()(&snapshot), after.Restore(&snapshot)); err != nil || store.Len() != 0 {
		t.Fatalf("%d points before the decision: %v", store.Len(), err)
	}
	if after.ApplyCommitted(w.Latest()); store.Len() != 1 {
		t.Error("the snapshot lost the prepared batch")
	}
}

func TestDecisionsAreFinal(t *testing.T) {
	w := newWorld(t)
	var late *catalog.Commit
	w.beforeCommit = func(c *catalog.Commit) {
		if late == nil { // a new leader fences the attempt while its commit is on the way
			late = c
			w.submit(catalog.Record{Abort: &catalog.Abort{Attempt: c.Attempt}})
		}
	}
	w.mustPut(1, "a", -5)
	late.Previous = w.Latest().Group(w.directory).LastCommit
	if _, err := w.Submit(t.Context(), catalog.Record{Commit: late}); status.Code(err) != codes.Aborted {
		t.Errorf("an aborted attempt was committed: %v", err)
	}
	w.participant(w.low).Apply(9, w.logs[w.low][0]) // its prepared batch arrives again, too
	w.assertHolds(w.low, "a")
	if n := len(w.Latest().Group(w.low).Commits); n != 1 || w.participant(w.low).Prepared() != 0 {
		t.Errorf("%d commits, and %d prepared batches left", n, w.participant(w.low).Prepared())
	}
}

func TestABatchPlannedOnThePastIsRefused(t *testing.T) {
	w := newWorld(t)
	w.mustPut(1, "a", -5)
	state := w.Latest()
	sound := catalog.Commit{Attempt: catalog.Attempt{Group: w.directory, Term: 1, Seq: 99}, Previous: state.Group(w.directory).LastCommit, Epoch: state.Collections[0].Epoch}
	deposed, misrouted := sound, sound
	deposed.Previous--
	misrouted.Epoch--
	for want, c := range []catalog.Commit{deposed, misrouted, sound} {
		if _, err := w.Submit(t.Context(), catalog.Record{Commit: &c}); (err == nil) != (want == 2) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestAWriteAsOfAVersionSparesLaterOnes(t *testing.T) {
	w := newWorld(t)
	w.mustPut(1, "a", -5)
	seen := w.mustPut(2, "b", -5)
	w.mustPut(3, "b", -5) // at the same place
	_, err := w.writer.Write(t.Context(), directory.Key{4}, shard.Batch{Remove: []spatial.Point{{ID: "a"}, {ID: "b"}}}, seen)
	if w.assertHolds(w.low, "b"); err != nil {
		t.Error(err)
	}
}

func TestOnce(t *testing.T) {
	w := newWorld(t)
	w.loseReplies = 1
	w.mustPut(1, "a", -5)
	w.mustPut(2, "a", 5)
	w.mustPut(1, "a", -5)
	w.assertHolds(w.low)
	if n := len(w.Latest().Group(w.directory).Commits); n != 2 {
		t.Errorf("two requests made %d commits", n)
	}
}

func TestTheMapIsAFunctionOfTheVersion(t *testing.T) {
	w := newWorld(t)
	w.mustPut(1, "a", -5)
	c := w.Latest().Collections[0]
	wider := catalog.Topology{Layout: c.Topology.Map.WithHalos([]float64{10, 1}).Layout(), Shards: []uint64{0, w.high}, Directory: c.Topology.Directory}
	prepared := w.submit(catalog.Record{BeginReshard: &catalog.BeginReshard{Collection: c.ID, Epoch: c.Epoch, Plan: w.Latest().Place(wider, func(string) bool { return true })}})
	fresh := w.Latest().Collections[0].Next.Shards[0]

	// The new holder is written to at once, applies nothing before its backfill, and serves no reads.
	w.mustPut(2, "b", 5)
	w.assertHolds(fresh)
	w.participant(fresh).Apply(0, append(participant.PrepareEntry(nil, catalog.Attempt{Seq: 1}), batchOf("a", -5).Encode(nil)...))
	w.assertHolds(fresh)
	w.participant(fresh).Apply(0, participant.PrepareEntry(nil, catalog.Attempt{}))
	w.assertHolds(fresh, "a", "b")
	w.assertHolds(w.low, "a")
	before := w.Latest()
	w.submit(catalog.Record{FinishReshard: &catalog.FinishReshard{Collection: c.ID, Topology: prepared}})
	if before.Collections[0].Topology.Has(fresh) || !w.Latest().Collections[0].Topology.Has(fresh) {
		t.Error("the topology that serves reads did not change at the second record")
	}

	w.mustPut(3, "c", -6)
	w.assertHolds(w.low, "a")
	w.shards[fresh].Forget(w.Latest().Version)
	if _, err := w.shards[fresh].View(prepared, w.cover(), shard.Spread{}); !errors.Is(err, spatial.ErrForgotten) {
		t.Errorf("a read from before the shard's history: %v", err)
	}
}

func TestTheDirectoryIsVersioned(t *testing.T) {
	w := newWorld(t)
	first := w.mustPut(1, "a", -5)
	w.mustPut(2, "a", 5)
	w.assertHolds(w.high, "a")
	if places, err := w.writer.Directory.Locate(first, []string{"a"}); err != nil || places[0][0] != -5 {
		t.Errorf("at the first version the point was at %v: %v", places, err)
	}
}

func TestOneDeadShardDoesNotStopTheRest(t *testing.T) {
	w := newWorld(t)
	w.mustPut(1, "c", -7)
	w.dead.Store(w.low)
	needy := make(chan error)
	for key, p := range map[byte]spatial.Point{2: {ID: "a", At: []float64{-5}}, 3: {ID: "c", At: []float64{7}}, 4: {ID: "d", At: []float64{0.5}}} {
		go func() { // an insertion, a move out, and a point in its halo
			_, err := w.put(key, p.ID, p.At[0])
			needy <- err
		}()
	}
	w.mustPut(5, "b", 5)
	for range 3 {
		if err := <-needy; status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), "the low shard") {
			t.Errorf("a write that needs the dead shard: %v", err)
		}
	}
	w.mustPut(6, "e", 6)
	w.assertHolds(w.high, "b", "e")
}

func TestEachAttemptIsDecidedBeforeTheNextIsCommitted(t *testing.T) {
	w := newWorld(t)
	w.beforeCommit = func(c *catalog.Commit) {
		// Attempt 0 stands for all those of earlier terms.
		previous := c.Attempt
		previous.Seq--
		if !w.Latest().Decided(previous) {
			t.Errorf("attempt %+v was left undecided", previous)
		}
	}
	w.mustPut(1, "a", 5)
	w.dead.Store(w.low)
	if _, err := w.put(2, "b", -5); err == nil {
		t.Error("a write to a dead shard succeeded")
	}
	w.mustPut(3, "c", 6)
}
