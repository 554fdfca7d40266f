package participant_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/encoding/codec"
)

// The replicas here belong to one group, whose batches come from two directory groups.
const (
	ownGroup    = 2
	writerGroup = 3
	otherWriter = 4
)

// journal is a store that lists what it is given, as "version:batch ".
type journal struct{ text string }

func (j *journal) Apply(version uint64, batches []byte) error {
	if string(batches) == "bad" {
		return errors.New("the batch is malformed")
	}
	j.text += fmt.Sprintf("%d:%s ", version, batches)
	return nil
}

func (j *journal) Snapshot() func(io.Writer) error {
	text := j.text
	return func(w io.Writer) error {
		for _, block := range append(strings.Fields(text), "") {
			if err := codec.WriteBlock(w, []byte(block)); err != nil {
				return err
			}
		}
		return nil
	}
}

func (j *journal) Restore(_ uint64, r io.Reader) error {
	j.text = ""
	return codec.ReadBlocks(r, func(block []byte) error {
		j.text += string(block) + " "
		return nil
	})
}

func (*journal) Forget(uint64) {}
func (*journal) Len() int      { return 0 }

// replica is a machine and its store.
type replica struct {
	*participant.Machine
	t     *testing.T
	store *journal
}

func newReplica(t *testing.T) replica {
	store := new(journal)
	return replica{Machine: participant.New(ownGroup, store), t: t, store: store}
}

func attempt(seq uint64) catalog.Attempt {
	return catalog.Attempt{Group: writerGroup, Term: 1, Seq: seq}
}

// committed returns the decision that commits an attempt, at ten times its number.
func committed(seq uint64) catalog.Decision {
	return catalog.Decision{Version: 10 * seq, Attempt: attempt(seq)}
}

// catalogWith returns a state in which the writer's attempts are decided up to a number, and some are committed.
func catalogWith(decidedThrough uint64, commits ...catalog.Decision) *catalog.State {
	return &catalog.State{LastID: otherWriter, Groups: []*catalog.Group{
		{ID: ownGroup, Commits: commits},
		{ID: writerGroup, LastDecided: attempt(decidedThrough)},
		{ID: otherWriter},
	}}
}

func (r replica) prepare(a catalog.Attempt, batch string) {
	r.Apply(1, append(participant.PrepareEntry(nil, a), batch...))
}

func (r replica) logDecisions(decisions ...catalog.Decision) {
	r.Apply(1, participant.DecisionsEntry(decisions))
}

// assert checks what the store has been given, and how many batches await a decision.
func (r replica) assert(applied string, prepared int) {
	r.t.Helper()
	got := strings.TrimSpace(r.store.text)
	if got != applied || r.Prepared() != prepared || r.Err() != nil {
		r.t.Errorf("it has applied %q and holds %d batches, want %q and %d: %v",
			got, r.Prepared(), applied, prepared, r.Err())
	}
}

// serves reports whether a read at a version runs without waiting.
func (r replica) serves(version uint64) bool {
	impatient, cancel := context.WithCancel(r.t.Context())
	cancel()
	ran := false
	_ = r.Read(impatient, version, func() error {
		ran = true
		return nil
	})
	return ran
}

func (r replica) snapshot() io.Reader {
	r.t.Helper()
	var snapshot bytes.Buffer
	if err := r.Snapshot()(&snapshot); err != nil {
		r.t.Fatal(err)
	}
	return &snapshot
}

func (r replica) restore(snapshot io.Reader) {
	r.t.Helper()
	if err := r.Restore(snapshot); err != nil {
		r.t.Fatal(err)
	}
}

func TestAPreparedBatchWaitsForItsDecision(t *testing.T) {
	r := newReplica(t)
	r.prepare(attempt(1), "a")
	r.ApplyCommitted(catalogWith(0))
	r.assert("", 1)
	if r.serves(10) {
		t.Error("it serves a version that it has not applied")
	}

	r.ApplyCommitted(catalogWith(1, committed(1)))
	r.assert("10:a", 0)
	if !r.serves(10) || r.serves(11) {
		t.Errorf("at version 10, it serves 10: %v, and 11: %v", r.serves(10), r.serves(11))
	}
}

func TestOnlyAbortedBatchesAreDropped(t *testing.T) {
	r := newReplica(t)
	r.prepare(attempt(1), "aborted")
	r.prepare(attempt(2), "committed")
	r.prepare(attempt(3), "undecided")
	r.prepare(catalog.Attempt{Group: otherWriter, Term: 1, Seq: 1}, "another writer's")
	r.prepare(catalog.Attempt{Group: otherWriter + 1, Term: 1, Seq: 1}, "from a group that the mirror lacks so far")
	r.ApplyCommitted(catalogWith(2, committed(2)))
	r.assert("20:committed", 3)
}

func TestLaterCommitsWaitBehindABatchThatHasNotArrived(t *testing.T) {
	r := newReplica(t)
	state := catalogWith(2, committed(1), committed(2))
	r.prepare(attempt(2), "b")
	r.ApplyCommitted(state)
	r.assert("", 1)

	r.prepare(attempt(1), "a")
	r.ApplyCommitted(state)
	r.assert("10:a 20:b", 0)
}

func TestAPreparedBatchWakesTheReplica(t *testing.T) {
	// The decision may have come first, and then nothing else would make the replica look again.
	r := newReplica(t)
	r.prepare(attempt(1), "a")
	if len(r.Wakeups) != 1 {
		t.Error("there is no wakeup")
	}
}

func TestABatchAndADecisionThatComeTwiceAreAppliedOnce(t *testing.T) {
	r := newReplica(t)
	state := catalogWith(1, committed(1))
	r.prepare(attempt(1), "a")
	r.ApplyCommitted(state)

	r.prepare(attempt(1), "a")
	r.logDecisions(committed(1))
	r.ApplyCommitted(state)
	r.assert("10:a", 0)
}

func TestAReplicaBehindATrimLearnsFromItsLog(t *testing.T) {
	r := newReplica(t)
	r.prepare(attempt(1), "a")
	r.prepare(attempt(2), "b")
	// In this state the first attempt looks as if it had been aborted.
	trimmed := catalogWith(2, committed(2))
	trimmed.Group(ownGroup).TrimmedThrough = 10
	r.ApplyCommitted(trimmed)
	r.assert("", 2)

	r.logDecisions(committed(1))
	r.assert("10:a", 1)
	r.ApplyCommitted(trimmed)
	r.assert("10:a 20:b", 0)
}

func TestABackfillIsAppliedWholeAndBeforeLaterWrites(t *testing.T) {
	r := newReplica(t)
	state := catalogWith(1, catalog.Decision{Version: 5}, committed(1))
	r.prepare(attempt(1), "write")
	r.prepare(catalog.Attempt{Seq: 2}, "y")
	r.prepare(catalog.Attempt{Seq: 1}, "x")
	r.ApplyCommitted(state)
	r.assert("", 3)

	r.prepare(catalog.Attempt{}, "") // This marks the backfill's end.
	r.ApplyCommitted(state)
	r.assert("x y 10:write", 0)
}

func TestASnapshotHasTheStoreAndThePreparedBatches(t *testing.T) {
	source := newReplica(t)
	source.prepare(attempt(1), "a")
	source.prepare(attempt(2), "b")
	source.ApplyCommitted(catalogWith(1, committed(1)))

	// The replica that restores it is ahead, and holds a batch of its own.
	r := newReplica(t)
	r.prepare(attempt(2), "b")
	r.logDecisions(committed(2))
	r.prepare(attempt(9), "replaced")
	r.restore(source.snapshot())
	r.assert("10:a", 1)
	if r.serves(20) {
		t.Error("it still serves a version that the snapshot lacks")
	}
	r.ApplyCommitted(catalogWith(2, committed(1), committed(2)))
	r.assert("10:a 20:b", 0)
}

func TestADamagedReplicaStopsUntilItIsRestored(t *testing.T) {
	for cause, damage := range map[string]func(replica){
		"not prepared":       func(r replica) { r.logDecisions(committed(1)) },
		"may need upgrading": func(r replica) { r.Apply(1, []byte{99}) },
		"the batch is malformed": func(r replica) {
			r.prepare(attempt(1), "bad")
			r.logDecisions(committed(1))
		},
	} {
		t.Run(cause, func(t *testing.T) {
			r := newReplica(t)
			damage(r)
			r.prepare(attempt(2), "b")
			r.logDecisions(committed(2))
			if err := r.Err(); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("its error is %v", err)
			}
			if r.store.text != "" || r.serves(0) {
				t.Errorf("it has gone on to apply %q, or serves reads", r.store.text)
			}
			if r.Snapshot()(io.Discard) == nil {
				t.Error("it writes a snapshot, which would replace its log")
			}

			r.restore(newReplica(t).snapshot())
			r.assert("", 0)
		})
	}
}

// A machine that is given any bytes must either stop, or write a snapshot that restores it.
func FuzzEntriesAndSnapshots(f *testing.F) {
	prepare := append(participant.PrepareEntry(nil, attempt(1)), "a"...)
	f.Add(prepare, participant.DecisionsEntry([]catalog.Decision{committed(1)}))
	f.Add([]byte{99}, prepare)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		// The bytes are seldom a snapshot, and must then cause an error and no panic.
		_ = newReplica(t).Restore(bytes.NewReader(first))

		r := newReplica(t)
		r.Apply(1, first)
		if r.Apply(2, second) != nil {
			if r.serves(0) || r.Snapshot()(io.Discard) == nil {
				t.Errorf("it goes on after %v", r.Err())
			}
			return
		}
		twin := newReplica(t)
		twin.restore(r.snapshot())
		twin.assert(strings.TrimSpace(r.store.text), r.Prepared())
		if twin.AppliedVersion() != r.AppliedVersion() {
			t.Errorf("its snapshot is at version %d, want %d", twin.AppliedVersion(), r.AppliedVersion())
		}
	})
}
