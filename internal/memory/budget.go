// Package memory keeps a node within its memory limit. It divides the limit as follows.
//
//	limit
//	├─ a margin for what Go does not manage: the program's code, mapped files and the kernel's share
//	└─ heap limit, at which the garbage collector is set to work harder
//	   ├─ slack for the collector, and a fixed allowance for the log's buffers and for small requests
//	   └─ capacity
//	      ├─ stored: what the replicas hold
//	      ├─ room: what inserts may add to that
//	      └─ headroom: enough to rebuild the largest replica, or to build the largest answer
//
// What is stored is counted, and not read from the heap, so garbage and passing work do not cause refusals. The heap is
// still measured, and whatever stays on it without being counted is added to what is stored (heap.go).
//
// Work that needs much memory reserves it first, in one of four ways (reserve.go).
//
// # Invariants
//
// Inserts stop before they use the headroom. So whatever a node has accepted, it can still merge, snapshot, and load
// again after a restart.
package memory

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// The margin is 1/marginDivisor of the limit, and at least minMargin.
	marginDivisor = 10
	minMargin     = 48 << 20
	// The collector's slack is 1/slackDivisor of the heap limit. With less, it would run almost without a pause.
	slackDivisor = 8
	// fixedAllowance covers two memtables of Badger, and the buffers of gRPC.
	fixedAllowance = 48 << 20
	// Inserts stop 1/overshootDivisor of the capacity early, for those that are already on their way.
	overshootDivisor = 32
	// The headroom kept for an answer is at most 1/answerDivisor of the capacity.
	answerDivisor = 5
)

// Usage is a count of what a node's replicas hold.
type Usage struct {
	// Stored is the size of them all.
	Stored int64
	// Rebuild is the most that one of them needs, beside its own size, while it is merged, snapshotted or loaded.
	Rebuild int64
}

// Budget divides a memory limit among a node's data and work. It is safe for concurrent use.
// A nil Budget has no limit, and grants everything at once.
type Budget struct {
	limit, capacity int64
	// spare is the part of the heap limit that is not capacity.
	spare int64

	// rebuildTurn is held by the one call of Rebuild that is waiting for memory.
	rebuildTurn sync.Mutex
	// freed is raised when a reservation ends, or what is stored has been counted.
	freed syncx.Signal
	// collections lets all who wait for garbage share one collection.
	collections syncx.SingleFlight[struct{}]

	mu        sync.Mutex
	usage     Usage
	uncounted int64 // see heap.go
	reserved  int64
	// waiting has a sentence for each piece of work that waits for memory. The key is its own address.
	waiting map[*string]string
	// putOff has when each kind of optional work was last refused.
	putOff map[string]time.Time
}

// New returns a budget for a limit in bytes. It does not change the Go runtime; [Install] does.
func New(limit int64) *Budget { return newBudget(limit, heapLimitFor(limit)) }

func heapLimitFor(limit int64) int64 {
	return limit - min(limit/2, max(minMargin, limit/marginDivisor))
}

func newBudget(limit, heapLimit int64) *Budget {
	usable := heapLimit - heapLimit/slackDivisor
	b := &Budget{
		limit:    limit,
		capacity: usable - min(fixedAllowance, usable*2/3),
		waiting:  map[*string]string{},
		putOff:   map[string]time.Time{},
	}
	b.spare = heapLimit - b.capacity
	b.collections.Check = collect
	return b
}

// Limit returns the most that the process may use, or 0 if there is no limit.
func (b *Budget) Limit() int64 {
	if b == nil {
		return 0
	}
	return b.limit
}

// SetUsage records a new count of what is stored.
func (b *Budget) SetUsage(usage Usage) {
	if b == nil {
		return
	}
	b.mu.Lock()
	b.usage = usage
	b.mu.Unlock()
	b.freed.Broadcast()
}

// Grow adds to what is stored, until the next count replaces that.
func (b *Budget) Grow(bytes int64) {
	if b == nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.usage.Stored += bytes
}

// Stored returns the size of what is stored.
func (b *Budget) Stored() int64 {
	if b == nil {
		return 0
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.usage.Stored + b.uncounted
}

// Room returns how many more bytes may be stored before inserts must stop. It is negative once they should have.
func (b *Budget) Room() int64 {
	if b == nil {
		return math.MaxInt64
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.room()
}

// Exhausted reports whether what is stored has grown so far that the largest replica can no longer be rebuilt.
func (b *Budget) Exhausted() bool {
	if b == nil {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.usage.Stored+b.usage.Rebuild > b.capacity
}

// room is Room for a caller that holds b.mu.
func (b *Budget) room() int64 {
	// A small node cannot spare the largest answer's worth, and refuses such an answer while it is nearly full.
	largestAnswer := min(limits.AnswerBytes, b.capacity/answerDivisor)
	headroom := max(b.usage.Rebuild, largestAnswer)
	return b.capacity - b.capacity/overshootDivisor - headroom - b.usage.Stored - b.uncounted
}

// free returns how many bytes are neither stored nor reserved. The caller holds b.mu.
func (b *Budget) free() int64 { return b.capacity - b.usage.Stored - b.uncounted - b.reserved }

// putOffMemory is for how long optional work that was refused is said to be waiting. Such work asks again when it is
// next wanted, so it has no other end.
const putOffMemory = time.Minute

// Waiting returns, in order, a sentence for each piece of work that is waiting for memory.
func (b *Budget) Waiting() []string {
	if b == nil {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.putOff, func(_ string, at time.Time) bool { return time.Since(at) > putOffMemory })
	sentences := slices.Collect(maps.Values(b.waiting))
	for what := range b.putOff {
		sentences = append(sentences, what+" has been put off")
	}
	slices.Sort(sentences)
	return sentences
}

// MiB writes a size for a message, rounded up.
func MiB(bytes int64) string { return fmt.Sprintf("%d MiB", (bytes+1<<20-1)>>20) }
