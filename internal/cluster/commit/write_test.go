package commit_test

import (
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func TestABatchIsPreparedEverywhereAndInvisibleBeforeItsCommit(t *testing.T) {
	w, l := newWorld(t)
	prepared := map[uint64]int{}
	var applied uint64
	w.beforeNextCommit(func(c *catalog.Commit) {
		for _, group := range c.Groups {
			prepared[group] = w.replica(group).Prepared()
			applied += w.replica(group).AppliedVersion()
		}
	})
	version := l.mustPut(1, "a", 0.5) // in the high shard, and in the low one's halo

	if prepared[w.directory] != 1 || prepared[w.low] != 1 || prepared[w.high] != 1 || applied != 0 {
		t.Errorf("before the commit, the groups had prepared %v, and applied version %d", prepared, applied)
	}
	if latest := w.Latest().Version; version != latest {
		t.Errorf("the write has version %d, and its record %d", version, latest)
	}
	w.assertHolds(w.low, places{"a": 0.5})
	w.assertHolds(w.high, places{"a": 0.5})
}

func TestAMoveLeavesOneShardAndEntersTheOtherAtOneVersion(t *testing.T) {
	w, l := newWorld(t)
	l.mustPut(1, "a", -5)
	moved := l.mustPut(2, "a", 5)

	w.assertHeld(w.low, moved-1, places{"a": -5})
	w.assertHeld(w.high, moved-1, places{})
	w.assertHeld(w.low, moved, places{})
	w.assertHeld(w.high, moved, places{"a": 5})
}

func TestACommitWhoseReplyIsLostIsAppliedOnce(t *testing.T) {
	w, l := newWorld(t)
	w.loseReply.Store(true)
	version := l.mustPut(1, "a", -5)

	w.assertHeld(w.low, version, places{"a": -5})
	w.assertCommits(w.directory, 1)
}

func TestARetryDoesNotUndoALaterWriteEvenAfterAFailover(t *testing.T) {
	w, first := newWorld(t)
	first.mustPut(1, "a", -5)
	first.mustPut(2, "a", 5)
	first.mustPut(1, "a", -5)
	w.elect(w.directory, 2).mustPut(1, "a", -5)

	w.assertHolds(w.low, places{})
	w.assertHolds(w.high, places{"a": 5})
	w.assertCommits(w.directory, 2)
}

func TestAnAbortedAttemptIsNeverCommitted(t *testing.T) {
	w, l := newWorld(t)
	var aborted *catalog.Commit
	w.beforeNextCommit(func(c *catalog.Commit) {
		aborted = c
		w.mustSubmit(catalog.Record{Abort: &catalog.Abort{Attempt: c.Attempt}})
	})
	l.mustPut(1, "a", -5)
	if decision := w.Latest().Group(w.low).Commits[0]; decision.Attempt == aborted.Attempt {
		t.Fatal("the write was committed by the attempt that had been aborted")
	}

	// The old abort and the old record arrive again, and the record would pass every other check.
	w.mustSubmit(catalog.Record{Abort: &catalog.Abort{Attempt: catalog.Attempt{Group: w.directory, Term: 1}}})
	aborted.Previous = w.Latest().Group(w.directory).LastCommit
	if _, err := w.Submit(t.Context(), catalog.Record{Commit: aborted}); status.Code(err) != codes.Aborted {
		t.Errorf("the late record got %v", err)
	}
	w.assertHolds(w.low, places{"a": -5})
	w.assertCommits(w.low, 1)
	if left := w.replica(w.low).Prepared(); left != 0 {
		t.Errorf("%d batches are still prepared", left)
	}
}

func TestANewLeaderFencesTheOldOneBeforeItsOwnFirstCommit(t *testing.T) {
	w, old := newWorld(t)
	old.mustPut(1, "a", -5)
	w.beforeNextCommit(func(*catalog.Commit) {
		// A retry is answered once the new leader has settled its predecessor's attempts, and it commits nothing.
		w.elect(w.directory, 2).mustPut(1, "a", -5)
	})
	_, err := old.put(2, "a", 5)

	if err == nil || !strings.Contains(err.Error(), "newer leader") {
		t.Errorf("the deposed leader answered with %v", err)
	}
	w.assertHolds(w.low, places{"a": -5})
	w.assertHolds(w.high, places{})
}

func TestABatchThatMissedACommitIsRefused(t *testing.T) {
	w, l := newWorld(t)
	var first catalog.Commit
	w.beforeNextCommit(func(c *catalog.Commit) { first = *c })
	l.mustPut(1, "a", -5)

	// This is a later attempt that was planned on the same state as the first.
	stale := first
	stale.Attempt.Seq++
	_, err := w.Submit(t.Context(), catalog.Record{Commit: &stale})
	if status.Code(err) != codes.Aborted || !strings.Contains(err.Error(), "follows version") {
		t.Errorf("got %v", err)
	}
	w.assertCommits(w.directory, 1)
}

func TestABatchThatMissedTheStartOfAReshardingIsPlannedAgain(t *testing.T) {
	w, l := newWorld(t)
	var wider uint64
	w.beforeNextCommit(func(*catalog.Commit) { wider = w.beginWideningLow() })
	l.mustPut(1, "a", -5)

	// The old shard was empty when the resharding began, so the new one can have the point only from the write.
	w.backfill(wider, nil)
	w.assertHolds(wider, places{"a": -5})
	w.assertHolds(w.low, places{"a": -5})
}

func TestWritesReachBothTopologiesUntilAReshardingEnds(t *testing.T) {
	w, l := newWorld(t)
	l.mustPut(1, "a", -5)
	wider := w.beginWideningLow()
	l.mustPut(2, "a", -6)
	l.mustPut(3, "b", 5)
	w.assertHolds(wider, places{}) // The writes wait behind the backfill.

	w.backfill(wider, insertion("a", -5).Encode(nil))
	w.assertHolds(wider, places{"a": -6, "b": 5})
	w.assertHolds(w.low, places{"a": -6})

	w.finishReshard()
	l.mustPut(4, "c", -7)
	w.assertHolds(wider, places{"a": -6, "b": 5, "c": -7})
	w.assertHolds(w.low, places{"a": -6})
}

func TestASweepSparesPointsThatWereWrittenSinceItsVersion(t *testing.T) {
	w, l := newWorld(t)
	l.mustPut(1, "untouched", -5)
	l.mustPut(2, "earlier", -5)
	seen := l.mustPut(3, "same batch", -5)
	l.mustPut(4, "earlier", -5) // at the same place

	sweep := shard.Batch{Remove: []spatial.Point{{ID: "untouched"}, {ID: "earlier"}, {ID: "same batch"}}}
	l.inOneBatch(
		func() { l.mustPut(5, "same batch", -6) },
		func() {
			if _, err := l.Write(l.ctx, directory.Key{6}, sweep, seen); err != nil {
				t.Error(err)
			}
		},
	)
	w.assertHolds(w.low, places{"earlier": -5, "same batch": -6})
}

func TestADeadShardFailsOnlyTheWritesThatNeedIt(t *testing.T) {
	w, l := newWorld(t)
	l.mustPut(1, "resident", -7)
	w.dead.Store(w.low)
	refused := func(key byte, id string, x float64) func() {
		return func() {
			if _, err := l.put(key, id, x); status.Code(err) != codes.Unavailable {
				t.Errorf("the put of %s at %v got %v", id, x, err)
			}
		}
	}
	l.inOneBatch(
		refused(2, "inside", -5),
		refused(3, "resident", 7),
		refused(4, "in the halo", 0.5),
		func() { l.mustPut(5, "elsewhere", 5) },
	)

	w.assertHolds(w.low, places{"resident": -7})
	w.assertHolds(w.high, places{"elsewhere": 5})
}

func TestAFailedAttemptIsAbortedAtOnce(t *testing.T) {
	w, l := newWorld(t)
	w.dead.Store(w.low)
	if _, err := l.put(1, "a", 0.5); err == nil {
		t.Fatal("a write to a dead shard succeeded")
	}
	// The high shard had prepared its part. No later commit has come to tell it of the outcome.
	if left := w.replica(w.high).Prepared(); left != 0 {
		t.Errorf("%d batches are still prepared", left)
	}
	w.assertHolds(w.high, places{})
}
