package syncx

import (
	"context"
	"hash/maphash"
	"runtime"
	"sync"
	"time"
)

// yieldingBatches is how many batches yield to other callers before they start, once two callers have overlapped.
const yieldingBatches = 8

// BatchLimits shape the batches of a [Batcher].
type BatchLimits struct {
	// Concurrent is how many batches of one key run at once before callers start to queue for the next.
	Concurrent int
	// Items and Wait are the size and the age at which a batch runs although the earlier ones have not ended.
	Items int
	Wait  time.Duration
	// Slow is the running time past which batching does harm: its items could have been spread over the cores, and
	// the quick ones need not have waited for the slow. That batch is then cancelled, and the key's items run alone for
	// Pause.
	Slow, Pause time.Duration
}

// Batcher gathers the items that concurrent callers submit under one key, so that they share the fixed cost of a call.
// It has no goroutine of its own: the first caller of each batch runs it. A lone caller never waits.
//
// A batch starts only after each of its items was submitted, so a linearizable read may be run in one.
type Batcher[Key comparable, Item any] struct {
	limits BatchLimits
	seed   maphash.Seed

	mu sync.Mutex
	// queues has only the keys that have a batch.
	queues map[Key]*batchQueue[Item]
	// yieldsLeft is how many more batches will yield to other callers before they start.
	yieldsLeft int
	// pausedUntil is indexed by the hash of a key. Keys that collide share a pause, which costs only speed.
	pausedUntil [251]time.Time
}

// batchQueue has the batches of one key.
type batchQueue[Item any] struct {
	// batches counts those that have not ended, including open.
	batches int
	// open is the batch that new items join, or nil.
	open *batch[Item]
}

type batch[Item any] struct {
	items []Item
	// ready gets a token when the batch should start, and done is closed when it has ended or is overdue.
	// Both are nil if the batch was never open.
	ready, done chan struct{}
	overdue     bool // valid once done is closed
}

// NewBatcher returns a batcher with nothing in it.
func NewBatcher[Key comparable, Item any](limits BatchLimits) *Batcher[Key, Item] {
	return &Batcher[Key, Item]{limits: limits, seed: maphash.MakeSeed(), queues: map[Key]*batchQueue[Item]{}}
}

// Do reports true once the item has been in a call of run: this caller's, or that of another with the same key.
// The context of a run is that of its caller. If the batch has several items, it also ends once the batch is slow.
// A caller that joins another's batch waits for it even if ctx ends.
//
// It reports false if another caller has the item, and the batch is slow. The item may still be in use then, so the
// caller must leave it alone, and do the work again by itself.
func (b *Batcher[Key, Item]) Do(ctx context.Context, key Key, item Item, run func(context.Context, []Item)) bool {
	pause := &b.pausedUntil[maphash.Comparable(b.seed, key)%uint64(len(b.pausedUntil))]

	b.mu.Lock()
	q := b.queues[key]
	if q == nil {
		q = new(batchQueue[Item])
		b.queues[key] = q
	}
	if !pause.IsZero() && !time.Now().Before(*pause) {
		*pause = time.Time{}
	}
	paused := !pause.IsZero()
	if joined := q.open; joined != nil && !paused {
		joined.items = append(joined.items, item)
		b.yieldsLeft = yieldingBatches
		if len(joined.items) >= b.limits.Items {
			q.open = nil
			joined.start()
		}
		b.mu.Unlock()
		// The limits bound this wait. Callers may share a context, and would contend for its lock in a select.
		<-joined.done
		return !joined.overdue
	}
	own := &batch[Item]{items: []Item{item}}
	if q.batches > 0 {
		b.yieldsLeft = yieldingBatches
	}
	mustQueue := q.batches >= b.limits.Concurrent
	opened := !paused && (mustQueue || b.yieldsLeft > 0)
	if opened {
		own.ready = make(chan struct{}, 1)
		own.done = make(chan struct{})
		q.open = own
	}
	q.batches++
	b.yieldsLeft = max(0, b.yieldsLeft-1)
	b.mu.Unlock()

	defer b.end(key, q)
	if opened {
		b.fill(q, own, mustQueue)
	}
	b.runTimed(ctx, own, pause, run)
	return true
}

// runTimed runs a batch that is closed to new items, and releases the callers who joined it.
func (b *Batcher[Key, Item]) runTimed(
	ctx context.Context, own *batch[Item], pause *time.Time, run func(context.Context, []Item),
) {
	pauseKey := func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		*pause = time.Now().Add(b.limits.Pause)
	}
	if len(own.items) == 1 {
		// Nobody waits for this item, so it needs no timer.
		began := time.Now()
		run(ctx, own.items)
		if time.Since(began) > b.limits.Slow {
			pauseKey()
		}
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	timer := time.AfterFunc(b.limits.Slow, func() {
		pauseKey()
		cancel()
		own.overdue = true
		close(own.done)
	})
	run(ctx, own.items)
	inTime := timer.Stop()
	if inTime {
		close(own.done)
	}
}

// fill waits until an open batch should start, and closes it to new items.
func (b *Batcher[Key, Item]) fill(q *batchQueue[Item], own *batch[Item], mustQueue bool) {
	if mustQueue {
		timer := time.NewTimer(b.limits.Wait)
		select {
		case <-own.ready:
		case <-timer.C:
		}
		timer.Stop()
	}
	// Callers whose requests have arrived, and who wait only for a core, get to join.
	runtime.Gosched()

	b.mu.Lock()
	defer b.mu.Unlock()
	if q.open == own {
		q.open = nil
	}
}

// end starts the batch that waits for one that has ended.
func (b *Batcher[Key, Item]) end(key Key, q *batchQueue[Item]) {
	b.mu.Lock()
	defer b.mu.Unlock()
	q.batches--
	switch {
	case q.batches == 0:
		delete(b.queues, key)
	case q.open != nil && q.batches <= b.limits.Concurrent:
		q.open.start()
	}
}

func (b *batch[Item]) start() {
	select {
	case b.ready <- struct{}{}:
	default:
	}
}
