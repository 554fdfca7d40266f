// Package commit runs two-phase commit for writes. The leader of each directory group runs a [Writer], which orders
// all writes to that group's ids and knows where each id is now. The catalog is the commit log, and the index of a
// commit record is the MVCC version at which its batch becomes visible.
//
// One round of a Writer does the following.
//
//  1. It takes the requests that are waiting, so that they share one commit (group commit, in queue.go).
//  2. It answers those that must not or need not be committed, such as retries (admit.go).
//  3. If some are conditional or partial, it reads the stored points and works out what they write (evaluate.go).
//  4. It plans one batch of removals and insertions, and divides it among the groups that it affects (plan.go).
//  5. It prepares each part in its group's Raft log, where it is durable and invisible (prepare.go).
//     A small batch skips this step, and travels in its commit record.
//  6. It appends a commit record to the catalog. This is the commit point (attempt.go).
//  7. It answers the requests. Each replica applies its part when it learns of the record (package participant).
//
// # Invariants
//
// A commit record either holds its batch, or is appended only after every part of the batch is prepared. So a
// committed batch can always be applied.
//
// A writer sends a commit record only when the outcome of each earlier attempt is known, and is the one that the batch
// was planned on. After any doubt, and at the start of each term, it aborts the last attempt. The catalog orders that
// abort against the commit record, and whichever comes first is final.
//
// The catalog fences a writer whose view is out of date. It refuses a record unless the record names the directory
// group's last commit and the collection's current epoch.
//
// A request's idempotency key is committed together with its points, so the request is applied once however often it
// is retried. The outcomes of an update are committed with its key, even if it writes nothing, and no outcome is
// reported before that commit. So the fence covers what an update read as well as what it wrote.
package commit

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

// resolveRetryInterval is how long a writer that could not resolve its last attempt waits, if nothing else wakes it.
const resolveRetryInterval = time.Second

// Cluster is what a writer needs of a [cluster.Client].
type Cluster interface {
	Latest() *catalog.State
	Await(ctx context.Context, version uint64) (*catalog.State, error)
	Submit(ctx context.Context, record catalog.Record) (uint64, error)
	Prepare(ctx context.Context, request calls.PrepareRequest, retryTimeout time.Duration) error
	Shards(state *catalog.State, collection *catalog.Collection) fanout.Shards
}

// Replica is what a writer needs of its group's raftfsm.Replica.
type Replica interface {
	// Lead returns the term in which the replica leads, or an error if it does not.
	Lead(ctx context.Context) (term uint64, err error)
	// Changed returns a channel that is closed at the next change of leadership.
	Changed() <-chan struct{}
}

// Writer commits the writes to one directory group while its replica leads that group, and refuses them otherwise.
// Set its fields and call Run.
type Writer struct {
	Group       uint64
	Cluster     Cluster
	Replica     Replica
	Participant *participant.Machine
	Directory   *directory.Directory
	// Reachable reports whether a majority of a group's nodes seem to be up. If it is nil, every batch is prepared.
	Reachable func(*catalog.Group) bool

	queue queue
	down  downGroups

	// The remaining fields belong to the goroutine of Run.

	// attempt is the last attempt that was started.
	attempt catalog.Attempt
	// outcomeKnown is true if the catalog has decided that attempt, and so all earlier ones.
	outcomeKnown bool
	// decidedAt is a version of the catalog that includes those decisions.
	decidedAt uint64
	keyClock  keyClock
}

// Write commits a batch, unless one with the same key has been committed, and returns a version that includes it.
// The batch may name an id only once. Unless asOf is 0, the ids that have been written since that version are skipped.
//
// After an error the batch may or may not be committed. It is safe to retry with the same key.
func (w *Writer) Write(ctx context.Context, key directory.Key, batch shard.Batch, asOf uint64) (uint64, error) {
	r := newRequest(ctx, key, batch, asOf)
	w.queue.push(r)
	select {
	case <-r.done:
		return r.version, r.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

// Update evaluates and commits a conditional or partial write, unless one with the same key has been committed. Either
// way it returns that write's receipt, whose result is what [update.Part.EncodeResult] returned.
//
// After InvalidArgument nothing has changed. After any other error it is safe to retry with the same key.
func (w *Writer) Update(ctx context.Context, key directory.Key, part *update.Part) (directory.Receipt, error) {
	return w.QueueUpdate(ctx, key, part)()
}

// QueuedUpdate waits for the result of an update.
type QueuedUpdate func() (directory.Receipt, error)

// QueueUpdate starts an Update, and does not wait for it.
func (w *Writer) QueueUpdate(ctx context.Context, key directory.Key, part *update.Part) QueuedUpdate {
	if err := w.checkSelector(part); err != nil {
		return func() (directory.Receipt, error) { return directory.Receipt{}, err }
	}
	r := newRequest(ctx, key, shard.Batch{}, 0)
	r.update = part
	r.size += part.Size()
	w.queue.push(r)
	return func() (directory.Receipt, error) {
		select {
		case <-r.done:
			return directory.Receipt{Version: r.version, Result: r.result}, r.err
		case <-ctx.Done():
			return directory.Receipt{}, ctx.Err()
		}
	}
}

// checkSelector compiles a part's selector in the caller's goroutine. Indexing a large polygon in that of Run would
// delay every write to the group.
func (w *Writer) checkSelector(part *update.Part) error {
	if part.Selector == nil {
		return nil
	}
	state := w.Cluster.Latest()
	g := state.Group(w.Group)
	if g == nil {
		return status.Errorf(codes.Aborted, "group %d is gone", w.Group)
	}
	if err := part.Check(state.Collection(g.Collection).Topology.Map.Space()); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	return nil
}

// Run commits batches, in order, until ctx ends.
func (w *Writer) Run(ctx context.Context) {
	// These requests have left the queue and have no answer yet. They stay here from one attempt to the next.
	var pending []*request
	refuseAll := func(err error) {
		answerAll(pending, 0, err)
		answerAll(w.queue.takeAll(), 0, err)
		pending = nil
	}
	for ctx.Err() == nil {
		// Subscribing before looking means that no wakeup is missed.
		arrived := w.queue.arrived.Changed()
		leadershipChanged := w.Replica.Changed()

		var retry <-chan time.Time
		state, err := w.resolve(ctx)
		if ctx.Err() != nil {
			// The callers have not been cancelled, so they must not get this error. They go on to another replica.
			break
		}
		if err != nil {
			// Most often this replica is not the leader, and the callers go on to the one that is.
			refuseAll(err)
			retry = time.After(syncx.UntilMultiple(resolveRetryInterval)) // the writers of all groups wake together
		} else if len(pending) == 0 {
			w.queue.waitForBatch(ctx)
			pending = w.queue.take(maxBatchBytes)
		}
		if len(pending) > 0 {
			pending = w.commit(ctx, state, pending)
			continue
		}
		select {
		case <-arrived:
		case <-leadershipChanged:
		case <-retry:
		case <-ctx.Done():
		}
	}
	w.queue.stop()
	refuseAll(errStopped)
}

// resolve returns a state of the catalog on which the next batch can be planned. In that state every attempt of this
// group is decided, and the directory has applied those that were committed.
func (w *Writer) resolve(ctx context.Context) (*catalog.State, error) {
	term, err := w.Replica.Lead(ctx)
	if err != nil {
		return nil, err
	}
	if term != w.attempt.Term {
		// The previous leader may have left an attempt undecided. Attempt 0 of this term sorts after all those of
		// earlier terms, so aborting it decides them too.
		w.attempt = catalog.Attempt{Group: w.Group, Term: term}
		w.outcomeKnown = false
	}
	if !w.outcomeKnown {
		// If the commit record reached the catalog first, the abort changes nothing. Otherwise the record will be
		// refused whenever it arrives. Either way, the outcome is final as of the abort's version.
		version, err := w.Cluster.Submit(ctx, catalog.Record{Abort: &catalog.Abort{Attempt: w.attempt}})
		if err != nil {
			return nil, err
		}
		w.decidedAt = version
		w.outcomeKnown = true
	}
	return w.catchUp(ctx)
}

// catchUp returns a state of the catalog that includes the last attempt whose outcome is known, once the directory
// has applied that state's commits.
func (w *Writer) catchUp(ctx context.Context) (*catalog.State, error) {
	state, err := w.Cluster.Await(ctx, w.decidedAt)
	if err != nil {
		return nil, err
	}
	g := state.Group(w.Group)
	if g == nil {
		return nil, status.Errorf(codes.Aborted, "group %d is gone", w.Group)
	}
	if g.LastDecided.Term > w.attempt.Term {
		// This replica has been deposed and does not know it yet. The catalog would refuse all of its attempts.
		return nil, errors.New("the group has a newer leader")
	}

	// Planning reads old places and idempotency keys from the directory, which must include the last commit.
	w.Participant.ApplyCommitted(state)
	waitCtx, cancel := context.WithTimeout(ctx, cluster.RetryTimeout)
	defer cancel()
	if err := w.Participant.WaitApplied(waitCtx, g.LastCommit); err != nil {
		return nil, status.Errorf(codes.Unavailable, "%s has not caught up: %v", state.Describe(w.Group), err)
	}
	return state, nil
}

// commit makes one attempt to commit the requests, and returns those that need another.
func (w *Writer) commit(ctx context.Context, state *catalog.State, requests []*request) []*request {
	p := w.planner(state)
	requests = p.admit(requests, w.down.current())
	var deferred []*request
	if slices.ContainsFunc(requests, (*request).isUpdate) {
		requests, deferred = w.evaluate(ctx, p, requests)
	}
	if len(requests) == 0 {
		return deferred
	}
	// Deferred requests did not fit in this batch. A pipeline goes on for as long as new requests arrive, so with one
	// they might never get their turn.
	mayPipeline := len(deferred) == 0
	return append(w.commitPipelined(ctx, p, requests, mayPipeline), deferred...)
}

// planner returns a planner for a state from catchUp.
func (w *Writer) planner(state *catalog.State) planner {
	return planner{
		state:      state,
		collection: state.Collection(state.Group(w.Group).Collection),
		group:      w.Group,
		directory:  w.Directory,
		keyTime:    w.keyClock.read(state, w.attempt.Term, w.Directory.KeyTime(), time.Now()),
		now:        cluster.Now(),
	}
}
