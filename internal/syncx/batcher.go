package syncx

import (
	"context"
	"hash/maphash"
	"runtime"
	"sync"
	"time"
)

// BatchLimits shape the batches of a [Batcher].
type BatchLimits struct {
	// Concurrent is how many batches of one key run at once before callers start to queue for the next.
	Concurrent int
	// Items and Wait are the size and the age at which a batch runs although the earlier ones have not ended.
	Items int
	Wait  time.Duration
	// Slow is the running time past which batching does harm: its items could have been spread over the cores, and
	// the quick ones need not have waited for the slow. The key's items then run alone for Pause.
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
	// contended is true if the last batch to end had several items.
	contended bool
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
	// ready gets a token when the batch should start, and done is closed when it has ended.
	// Both are nil if the batch was never open.
	ready, done chan struct{}
}

// NewBatcher returns a batcher with nothing in it.
func NewBatcher[Key comparable, Item any](limits BatchLimits) *Batcher[Key, Item] {
	return &Batcher[Key, Item]{limits: limits, seed: maphash.MakeSeed(), queues: map[Key]*batchQueue[Item]{}}
}

// Do returns once the item has been in a call of run: this caller's, or that of another with the same key.
// If ctx ends while another caller has the item, Do returns the context's error, and the item may still be run.
func (b *Batcher[Key, Item]) Do(ctx context.Context, key Key, item Item, run func([]Item)) error {
	pause := &b.pausedUntil[maphash.Comparable(b.seed, key)%uint64(len(b.pausedUntil))]
	now := time.Now()

	b.mu.Lock()
	q := b.queues[key]
	if q == nil {
		q = new(batchQueue[Item])
		b.queues[key] = q
	}
	paused := now.Before(*pause)
	if joined := q.open; joined != nil && !paused {
		joined.items = append(joined.items, item)
		if len(joined.items) >= b.limits.Items {
			q.open = nil
			joined.start()
		}
		b.mu.Unlock()
		return joined.await(ctx)
	}
	own := &batch[Item]{items: []Item{item}}
	mustQueue := q.batches >= b.limits.Concurrent
	opened := !paused && (mustQueue || b.contended)
	if opened {
		own.ready = make(chan struct{}, 1)
		own.done = make(chan struct{})
		q.open = own
	}
	q.batches++
	b.mu.Unlock()

	if opened {
		b.fill(q, own, mustQueue)
		now = time.Now()
	}
	defer b.end(key, q, own, pause, now)
	run(own.items)
	return nil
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

// end releases the callers of a batch that began to run at some time, and starts the next.
func (b *Batcher[Key, Item]) end(key Key, q *batchQueue[Item], ended *batch[Item], pause *time.Time, began time.Time) {
	if ended.done != nil {
		close(ended.done)
	}
	took := time.Since(began)

	b.mu.Lock()
	defer b.mu.Unlock()
	if took > b.limits.Slow {
		*pause = began.Add(took + b.limits.Pause)
	}
	b.contended = len(ended.items) > 1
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

func (b *batch[Item]) await(ctx context.Context) error {
	select {
	case <-b.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
