// Package commit takes writes through the one commit order. The leader of a
// directory group runs a [Writer], which knows where each of its ids is. It
//
//  1. plans a batch from the requests that wait, as removals and insertions;
//  2. stages it in its own group and in each shard that it touches;
//  3. appends a commit record to the catalog, which gives it a version;
//  4. answers the requests.
//
// # Invariants
//
// A record is appended only once every stage is committed in its group. After
// any doubt the writer aborts the attempt, and waits to see whether it was
// committed first, before it plans another. A request's key is committed with
// its points, so however often it is tried it is applied once.
package commit

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
)

const (
	// batchBytes is about the most that one batch holds.
	batchBytes = 512 << 10
	// queueBytes is the most that may wait for a batch.
	queueBytes = 64 << 20
	// linger is the longest that a request waits for others.
	linger = 2 * time.Millisecond
)

var errStopped = errors.New("the replica has stopped")

// Cluster is what a writer needs of a cluster.Client.
type Cluster interface {
	Latest() *catalog.State
	Await(ctx context.Context, version uint64) (*catalog.State, error)
	Submit(ctx context.Context, record catalog.Record) (uint64, error)
	Call(ctx context.Context, group uint64, m rpc.Method, request []byte, patience time.Duration) ([]byte, error)
}

// Replica is what a writer needs of its raftfsm.Replica.
type Replica interface {
	Lead(ctx context.Context) (term uint64, err error)
	Changed() <-chan struct{}
}

// Writer commits the writes to one directory group, while its replica leads.
type Writer struct {
	Group       uint64
	Cluster     Cluster
	Replica     Replica
	Participant *participant.Machine
	Directory   *directory.Directory

	arrived syncx.Signal
	mu      sync.Mutex
	queue   []*request
	queued  int
	crowd   int // the requests in the last commit, and behind it
	stopped bool
	down    map[uint64]error // the groups that cannot be staged in, each with a probe running

	// The rest belongs to Run.
	attempt catalog.Attempt // the last that was made
	settled bool            // whether all up to that one are known to be decided
	seen    uint64          // a version that has all those decisions
}

type request struct {
	ctx     context.Context
	key     directory.Key
	batch   shard.Batch // its removals have ids alone
	asOf    uint64
	size    int
	done    chan struct{}
	version uint64
	err     error
}

// Write applies a batch, unless one with the same key has been, and returns a
// version that has it. The batch may name an id only once. Unless asOf is 0,
// it skips the ids that have been written since that version.
func (w *Writer) Write(ctx context.Context, key directory.Key, batch shard.Batch, asOf uint64) (uint64, error) {
	r := &request{ctx: ctx, key: key, batch: batch, asOf: asOf, size: batch.Size() + 64, done: make(chan struct{})}
	w.mu.Lock()
	switch {
	case w.stopped:
		r.answer(0, errStopped)
	case w.queued > queueBytes:
		r.answer(0, status.Error(codes.ResourceExhausted, "too many writes are waiting; try again"))
	default:
		w.queue, w.queued = append(w.queue, r), w.queued+r.size
	}
	w.mu.Unlock()
	w.arrived.Broadcast()
	select {
	case <-r.done:
		return r.version, r.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (r *request) answer(version uint64, err error) {
	r.version, r.err = version, err
	close(r.done)
}

// gather waits a moment for as many requests as were about at the last commit.
// Otherwise the first to come back would leave alone, and the rest wait behind it.
func (w *Writer) gather(ctx context.Context) {
	full := func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return len(w.queue) == 0 || len(w.queue) >= w.crowd || w.queued >= batchBytes
	}
	if !full() {
		ctx, cancel := context.WithTimeout(ctx, linger)
		defer cancel()
		_ = w.arrived.Until(ctx, full)
	}
}

// take removes about so many bytes of requests from the queue.
func (w *Writer) take(bytes int) []*request {
	w.mu.Lock()
	defer w.mu.Unlock()
	n := 0
	for ; n < len(w.queue) && (n == 0 || w.queue[n].size <= bytes); n++ {
		bytes, w.queued = bytes-w.queue[n].size, w.queued-w.queue[n].size
	}
	taken := slices.Clone(w.queue[:n])
	w.queue = slices.Delete(w.queue, 0, n)
	return taken
}

// Run works until ctx ends.
func (w *Writer) Run(ctx context.Context) {
	var held []*request
	refuse := func(err error) {
		for _, r := range append(held, w.take(2*queueBytes)...) {
			r.answer(0, err)
		}
		held = nil
	}
	defer func() {
		w.mu.Lock()
		w.stopped = true
		w.mu.Unlock()
		refuse(errStopped)
	}()
	for ctx.Err() == nil {
		arrived, changed := w.arrived.Changed(), w.Replica.Changed()
		state, err := w.settle(ctx)
		var retry <-chan time.Time
		if err != nil {
			refuse(err)
			retry = time.After(time.Second)
		} else if len(held) == 0 {
			w.gather(ctx)
			held = w.take(batchBytes)
		}
		if len(held) > 0 {
			held = w.commit(ctx, state, held)
			continue
		}
		select {
		case <-arrived:
		case <-changed:
		case <-retry:
		case <-ctx.Done():
		}
	}
}

// settle returns a state in which every attempt of this group is decided, with
// the directory revealed up to it.
func (w *Writer) settle(ctx context.Context) (*catalog.State, error) {
	term, err := w.Replica.Lead(ctx)
	if err != nil {
		return nil, err
	}
	if term != w.attempt.Term {
		w.attempt, w.settled = catalog.Attempt{Group: w.Group, Term: term}, false
	}
	if !w.settled {
		version, err := w.Cluster.Submit(ctx, catalog.Record{Abort: &catalog.Abort{Attempt: w.attempt}})
		if err != nil {
			return nil, err
		}
		w.seen, w.settled = version, true
	}
	state, err := w.Cluster.Await(ctx, w.seen)
	if err != nil {
		return nil, err
	}
	g := state.Group(w.Group)
	switch {
	case g == nil:
		return nil, status.Errorf(codes.Aborted, "group %d is gone", w.Group)
	case g.LastDecided.Term > term:
		return nil, errors.New("the group has a newer leader")
	}
	w.Participant.ApplyCommitted(state)
	patient, cancel := context.WithTimeout(ctx, cluster.RetryTimeout)
	defer cancel()
	if err := w.Participant.Read(patient, g.LastCommit, func() error { return nil }); err != nil {
		return nil, status.Errorf(codes.Unavailable, "%s has not caught up: %v", state.Describe(w.Group), err)
	}
	return state, nil
}

// commit makes one attempt, and returns the requests that need another.
func (w *Writer) commit(ctx context.Context, state *catalog.State, requests []*request) []*request {
	p := plan{state: state, collection: state.Collection(state.Group(w.Group).Collection), writer: w}
	if requests = p.admit(requests); len(requests) == 0 {
		return nil
	}
	w.attempt.Seq++
	w.settled = false
	record, entries, err := p.make(requests)
	if err != nil {
		for _, r := range requests {
			r.answer(0, err)
		}
		return nil
	}
	if !w.stage(ctx, state, record.Groups, entries) {
		return requests
	}
	_ = fault.At(fault.AfterPrepare)
	version, err := w.Cluster.Submit(ctx, catalog.Record{Commit: record})
	if err != nil {
		return requests
	}
	_ = fault.At(fault.AfterCommit)
	w.seen, w.settled = version, true
	w.mu.Lock()
	w.crowd = len(requests) + len(w.queue)
	w.mu.Unlock()
	for _, r := range requests {
		r.answer(version, nil)
	}
	return nil
}
