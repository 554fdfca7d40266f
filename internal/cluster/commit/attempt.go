package commit

// An attempt commits a batch in one of two ways. A small batch travels inside its commit record, which takes one Raft
// round. Any other is first prepared in each of its groups.
//
// Large batches are pipelined: the next is planned and prepared while the catalog commits the one before it. The next
// is planned as if that one had been committed, so its own record is sent only once that is known, and names that
// commit as the one that it follows. After any failure one abort decides both, and their requests start again.

import (
	"context"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/fault"
)

// commitGrace is how long a writer that has been stopped still waits to learn the outcome of a commit.
const commitGrace = time.Second

// batchAttempt is one attempt to commit some requests.
type batchAttempt struct {
	id       catalog.Attempt
	requests []*request
	plan     commitPlan
	// err says why the commit record must not be sent.
	err error
}

// newAttempt numbers the next attempt. Until its commit record is acknowledged the outcome is unknown, so any early
// return leaves it for resolve to abort.
func (w *Writer) newAttempt(requests []*request) *batchAttempt {
	w.attempt.Seq++
	w.outcomeKnown = false
	return &batchAttempt{id: w.attempt, requests: requests}
}

// prepare plans an attempt, and runs its first phase if it needs one. If a group fails, the next attempt refuses the
// requests that need it.
func (w *Writer) prepare(ctx context.Context, p planner, a *batchAttempt) {
	a.plan, a.err = p.plan(a.id, a.requests)
	if a.err != nil {
		answerAll(a.requests, 0, a.err)
		a.requests = nil
		return
	}
	if fault.Sometimes() || !w.inline(p.state, a.plan) {
		a.err = w.prepareAll(ctx, p.state, a.plan.prepares)
	}
	if a.err == nil {
		_ = fault.At(fault.AfterPrepare)
	}
}

// inline puts a plan's batch in its commit record, and reports whether that was allowed.
func (w *Writer) inline(state *catalog.State, plan commitPlan) bool {
	parts := make([][]byte, len(plan.prepares))
	size := 0
	for i, request := range plan.prepares {
		parts[i] = request.Batch()
		size += len(parts[i])
	}
	// The catalog could hold a batch for a group that has no quorum, but a client is better off knowing of the outage.
	unreachable := func(group uint64) bool { return !w.Reachable(state.Group(group)) }
	groups := plan.record.Groups
	if w.Reachable == nil || !state.HasRoomInline(groups, size) || slices.ContainsFunc(groups, unreachable) {
		return false
	}
	plan.record.SetInline(parts)
	return true
}

// commitPipelined commits some requests, and then any large batches that have queued up behind them.
// It returns the requests that need another attempt.
func (w *Writer) commitPipelined(ctx context.Context, p planner, requests []*request, mayPipeline bool) []*request {
	current := w.newAttempt(requests)
	w.prepare(ctx, p, current)
	for current.err == nil {
		var awaitNext func() *batchAttempt
		if mayPipeline {
			awaitNext = w.startNext(ctx, p, current)
		}

		// This is the commit point. An error may hide a commit whose reply was lost. In that case the next attempt
		// finds the requests' keys in the directory, and answers them without applying them again.
		version, err := w.submitCommit(ctx, current.plan.record)
		if err != nil && awaitNext != nil {
			return append(current.requests, awaitNext().requests...)
		}
		if err != nil {
			return current.requests
		}
		_ = fault.At(fault.AfterCommit)
		w.decidedAt = version
		w.queue.noteCommitted(len(current.requests))
		answerCommitted(current.requests, version)
		if awaitNext == nil {
			w.outcomeKnown = true
			return nil
		}

		// The batch after the next one will be planned on a directory that includes this commit.
		state, err := w.catchUp(ctx)
		current = awaitNext()
		if err != nil || current.err != nil {
			break
		}
		current.plan.record.Previous = version
		p = w.planner(state)
	}
	return current.requests
}

// submitCommit submits a commit record, and waits for the reply for a moment after ctx has ended.
//
// Dropping a collection stops its writer, and discards its idempotency keys. If a commit just before the drop went
// unacknowledged, its callers would retry, and a new collection of the same name would apply their writes again.
func (w *Writer) submitCommit(ctx context.Context, record *catalog.Commit) (uint64, error) {
	submitCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	stopWatching := context.AfterFunc(ctx, func() { time.AfterFunc(commitGrace, cancel) })
	defer stopWatching()
	return w.Cluster.Submit(submitCtx, catalog.Record{Commit: record})
}

// startNext starts to prepare the batch that follows an attempt, if a large one is waiting. It returns a function that
// waits until that is done, or nil. The planner must include every commit before that attempt.
func (w *Writer) startNext(ctx context.Context, p planner, previous *batchAttempt) func() *batchAttempt {
	var inFlight map[directory.Key]bool
	// The other requests depend on what the previous batch does, in ways that only the directory can tell.
	independent := func(r *request) bool {
		if inFlight == nil {
			inFlight = keysOf(previous.requests)
		}
		return !r.isUpdate() && r.asOf == 0 && !inFlight[r.key]
	}
	least := minPipelinedBytes
	if fault.Sometimes() {
		least = 0
	}
	requests := w.queue.takeIfAtLeast(least, independent)
	if len(requests) == 0 {
		return nil
	}
	requests = p.admit(requests, w.down.current())
	if len(requests) == 0 {
		return nil
	}

	next := w.newAttempt(requests)
	done := make(chan struct{})
	go func() {
		defer close(done)
		p.uncommitted = make(map[string][]float64, len(previous.plan.writes))
		for _, point := range previous.plan.writes {
			p.uncommitted[point.ID] = point.At
		}
		w.prepare(ctx, p, next)
	}()
	return func() *batchAttempt {
		<-done
		return next
	}
}

func keysOf(requests []*request) map[directory.Key]bool {
	keys := make(map[directory.Key]bool, len(requests))
	for _, r := range requests {
		keys[r.key] = true
	}
	return keys
}
