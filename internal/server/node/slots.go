package node

// A call runs queries only while it holds a slot. Keeping the runnable goroutines few lets Raft's heartbeats be
// scheduled on time under overload.
//
// There are two kinds of slot. Most calls are over in a moment, and take a quick one. A call that is expected to be
// long, or has turned out to be, gives that up and takes turns with the other long calls in a few slots of their own.
// So however much long work there is, it neither keeps a small query waiting for a slot nor crowds it off the cores.

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/shard"
)

const (
	quickSlotsPerCore = 8
	// longCallsPerCore bounds the calls that take turns. Any more stay in quick slots, and are refused as those are.
	longCallsPerCore = 64
	// quickSlotWait is how long a call waits for a quick slot. After that, a refusal is worth more than a late answer.
	quickSlotWait = 500 * time.Millisecond
	// quickTime is for how long a call may hold a quick slot, and longTurn is the length of a turn in a long one.
	// A call yields only between two queries.
	quickTime = 50 * time.Millisecond
	longTurn  = 20 * time.Millisecond
	// longCost is the cost, in hits of a nearest query, from which a call is expected to be long.
	longCost = 20_000
)

// querySlots is the node's admission control for queries.
type querySlots struct {
	// quick and long are semaphores. A channel serves those who wait to send in order, so long calls go round.
	quick, long chan struct{}
	// longCalls counts the calls that hold or wait for a long slot.
	longCalls    atomic.Int64
	maxLongCalls int64
	errBusy      error
}

func newQuerySlots(node string, cores int) *querySlots {
	return &querySlots{
		quick:        make(chan struct{}, quickSlotsPerCore*cores),
		long:         make(chan struct{}, cores),
		maxLongCalls: int64(longCallsPerCore * cores),
		errBusy:      status.Errorf(codes.ResourceExhausted, "node %s has too many queries waiting; try again", node),
	}
}

// expectedLong reports whether some queries are likely to take longer than a quick slot is for.
func expectedLong(asks []shard.Ask) bool {
	cost := 0
	for i := range asks {
		ask := &asks[i]
		each := ask.K
		if ask.Kind == shard.Reverse || ask.Kind == shard.ReverseOwned || ask.Kind == shard.Influence {
			// It counts up to k neighbours for each of about k candidates, and empty balls help only a small k.
			const indexedK = 10
			each *= max(1, ask.K/indexedK)
		}
		// A request for a graph is a query from each point of a range.
		cost += each * max(1, ask.To-ask.From)
	}
	return cost >= longCost
}

// turn is a call's hold on a slot. It must be released.
type turn struct {
	slots *querySlots
	// held is the semaphore in which it has a slot, or nil.
	held   chan struct{}
	isLong bool
	since  time.Time
}

// acquire waits for a slot. After an error there is nothing to release.
func (s *querySlots) acquire(ctx context.Context, long bool) (turn, error) {
	t := turn{slots: s}
	if long && t.becomeLong() {
		err := t.takeLong(ctx)
		return t, err
	}
	// A slot is usually free, and then no timer is needed.
	select {
	case s.quick <- struct{}{}:
	default:
		select {
		case s.quick <- struct{}{}:
		case <-time.After(quickSlotWait):
			return t, s.errBusy
		case <-ctx.Done():
			return t, ctx.Err()
		}
	}
	t.held = s.quick
	t.since = time.Now()
	return t, nil
}

// becomeLong counts the call as a long one, unless there are too many.
func (t *turn) becomeLong() bool {
	t.isLong = t.slots.longCalls.Add(1) <= t.slots.maxLongCalls
	if !t.isLong {
		t.slots.longCalls.Add(-1)
	}
	return t.isLong
}

// takeLong waits for a long slot. It has no timeout: the calls ahead are few, and each has only one turn.
func (t *turn) takeLong(ctx context.Context) error {
	select {
	case t.slots.long <- struct{}{}:
		t.held = t.slots.long
		t.since = time.Now()
		return nil
	case <-ctx.Done():
		t.release()
		return ctx.Err()
	}
}

// yield lets other calls run if this one has had its time. It is called between two queries.
func (t *turn) yield(ctx context.Context) error {
	used := time.Since(t.since)
	if used < longTurn {
		return nil
	}
	if !t.isLong && (used < quickTime || !t.becomeLong()) {
		return nil
	}
	<-t.held
	t.held = nil
	return t.takeLong(ctx)
}

// release gives up the slot. Further calls do nothing.
func (t *turn) release() {
	if t.held != nil {
		<-t.held
		t.held = nil
	}
	if t.isLong {
		t.slots.longCalls.Add(-1)
		t.isLong = false
	}
}
