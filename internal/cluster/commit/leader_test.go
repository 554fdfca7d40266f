package commit_test

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/commit"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// stuckAfter ends a call to a writer that makes no progress. Only a failing test waits so long.
const stuckAfter = 20 * time.Second

// leader is a replica of a directory group with its writer. It believes that it leads for ever, as a deposed one may.
// In its methods, a key stands for an idempotency key.
type leader struct {
	*commit.Writer
	t     *testing.T
	ctx   context.Context
	stop  context.CancelFunc
	world *world
	term  uint64
	// stopAtNextLead stops the writer when it next asks whether it leads.
	stopAtNextLead atomic.Bool
}

func (l *leader) Lead(context.Context) (uint64, error) {
	if l.stopAtNextLead.Load() {
		l.stop()
	}
	return l.term, nil
}

func (*leader) Changed() <-chan struct{} { return nil }

// elect starts a new replica of a directory group, which leads in a term.
func (w *world) elect(group, term uint64) *leader {
	ctx, cancel := context.WithTimeout(w.t.Context(), stuckAfter)
	l := &leader{t: w.t, ctx: ctx, stop: cancel, world: w, term: term}
	store := directory.New(1)
	l.Writer = &commit.Writer{
		Group: group, Cluster: w, Replica: l, Participant: w.addReplica(group, store), Directory: store,
	}
	var running sync.WaitGroup
	running.Go(func() { l.Run(ctx) })
	w.t.Cleanup(func() {
		cancel()
		running.Wait()
	})
	return l
}

func insertion(id string, x float64) shard.Batch {
	return shard.Batch{Insert: []spatial.Point{{ID: id, At: []float64{x}}}}
}

func (l *leader) put(key byte, id string, x float64) (uint64, error) {
	return l.Write(l.ctx, directory.Key{key}, insertion(id, x), 0)
}

func (l *leader) mustPut(key byte, id string, x float64) uint64 {
	l.t.Helper()
	version, err := l.put(key, id, x)
	if err != nil {
		l.t.Errorf("the put of %s: %v", id, err)
	}
	return version
}

// partOf returns a request as the only part of its chunk.
func partOf(request update.Request) *update.Part {
	part := &update.Part{Request: request}
	for position := range request.Entries {
		part.Positions = append(part.Positions, position)
	}
	return part
}

// expectPart sends an update, checks the outcomes of its entries, and returns its version.
func (l *leader) expectPart(key byte, part *update.Part, want ...update.Outcome) uint64 {
	l.t.Helper()
	receipt, err := l.Update(l.ctx, directory.Key{key}, part)
	if err != nil {
		l.t.Errorf("update %d: %v", key, err)
		return 0
	}
	result, err := update.DecodeResult(receipt.Result)
	var got []update.Outcome
	for _, position := range part.Positions {
		got = append(got, result.Exceptions[position])
	}
	if err != nil || !slices.Equal(got, want) {
		l.t.Errorf("update %d has the outcomes %v, want %v: %v", key, got, want, err)
	}
	return receipt.Version
}

func (l *leader) expect(key byte, request update.Request, want ...update.Outcome) uint64 {
	l.t.Helper()
	return l.expectPart(key, partOf(request), want...)
}

// inOneBatch runs calls that each send one request, so that the requests share a batch in the given order.
// To hold the writer up meanwhile, it commits one batch that writes no point.
func (l *leader) inOneBatch(calls ...func()) {
	var running sync.WaitGroup
	l.world.beforeNextCommit(func(*catalog.Commit) {
		for i, call := range calls {
			running.Go(call)
			if err := syncx.Poll(l.ctx, time.Millisecond, func() bool { return l.Queued() > i }); err != nil {
				l.t.Errorf("call %d sent no request", i)
			}
		}
	})
	const holdKey = 255
	_, err := l.Write(l.ctx, directory.Key{holdKey}, shard.Batch{}, 0)
	running.Wait()
	check(l.t, err)
}
