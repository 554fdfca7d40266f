package memory

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	testLimit   = 400_000_000
	largeAnswer = 48 << 20
)

// fill returns a budget that stores as much as it takes, beside a replica that needs rebuild bytes.
func fill(rebuild int64) *Budget {
	b := New(testLimit)
	b.SetUsage(Usage{Rebuild: rebuild})
	b.SetUsage(Usage{Stored: b.Room(), Rebuild: rebuild})
	return b
}

func until(t *testing.T, done func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := syncx.Poll(ctx, time.Millisecond, done); err != nil {
		t.Fatal(err)
	}
}

func TestAFullBudgetStillHasRoomToWork(t *testing.T) {
	for _, rebuild := range []int64{0, 100 << 20} {
		b := fill(rebuild)
		if b.Room() != 0 || b.Exhausted() || b.Stored() < 100<<20 {
			t.Errorf("it stores %d, has room for %d, and Exhausted is %v", b.Stored(), b.Room(), b.Exhausted())
		}
		work := max(rebuild, largeAnswer)
		first, ok := b.Try(work)
		if _, twice := b.Try(work); !ok || twice {
			t.Errorf("%d bytes were granted: once %v, twice %v", work, ok, twice)
		}
		first.End()
		first.End()
		if _, again := b.Try(work); !again || b.reserved != work {
			t.Errorf("after it ended, another was granted: %v; %d are reserved", again, b.reserved)
		}
	}
}

func TestALoadWaitsForADeleteAndSaysSo(t *testing.T) {
	b := fill(0)
	loaded := make(chan error)
	go func() {
		_, err := b.Load(t.Context(), "loading a shard", 150<<20)
		loaded <- err
	}()
	until(t, func() bool { return slices.Equal(b.Waiting(), []string{"loading a shard needs 150 MiB"}) })
	b.SetUsage(Usage{})
	if err := <-loaded; err != nil || len(b.Waiting()) > 0 {
		t.Errorf("it ended with %v, and %q waits", err, b.Waiting())
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := b.Load(ctx, "loading another", 150<<20); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled load gave %v", err)
	}
}

func TestARebuildWaitsOnlyForOtherReservations(t *testing.T) {
	b := fill(0)
	request, _ := b.Try(1 << 20)
	granted := make(chan *Reservation, 1)
	go func() { granted <- b.Rebuild(testLimit) }()
	until(t, func() bool {
		r, ok := b.Try(1)
		r.End()
		return !ok // the rebuild is ahead of new requests
	})
	if len(granted) > 0 {
		t.Fatal("a rebuild that does not fit ran beside a request")
	}
	request.End()
	(<-granted).End()
}

func TestOptionalWorkNeverTakesTheLastRoom(t *testing.T) {
	b := fill(0)
	if _, ok := b.Optional("indexing", 1, 2); ok || !slices.Equal(b.Waiting(), []string{"indexing has been put off"}) {
		t.Errorf("it was granted: %v; %q waits", ok, b.Waiting())
	}
	b.Grow(-1)
	if _, ok := b.Optional("indexing", 1, 2); !ok || len(b.Waiting()) > 0 {
		t.Errorf("with room, it was granted: %v; %q waits", ok, b.Waiting())
	}
}

func TestABufferHoldsItsReservationUntilItIsGarbage(t *testing.T) {
	b := fill(0)
	buffer := make([]byte, 0, 1<<10)
	r, _ := b.Try(largeAnswer)
	r.EndWith(buffer)
	runtime.GC()
	if _, ok := b.Try(largeAnswer); ok {
		t.Error("the memory was granted twice")
	}
	runtime.KeepAlive(buffer)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if _, err := b.Reserve(ctx, largeAnswer); err != nil {
		t.Error(err)
	}
}

func TestOnlyALastingExcessOnTheHeapCounts(t *testing.T) {
	b := New(testLimit)
	room := b.Room()
	w := heapWatcher{budget: b}
	large := heapSample{live: b.spare + room + 1}
	for range lastingSamples {
		if b.Room() != room {
			t.Fatal("a passing excess took room")
		}
		large.collections++
		if w.observe(large) {
			t.Error("a collection was forced after a fresh sample")
		}
	}
	if b.Room() != -1 || !w.observe(large) {
		t.Errorf("the room is %d, or a stale sample forced no collection", b.Room())
	}
	w.observe(heapSample{})
	if b.Room() != room {
		t.Error("the room did not come back")
	}
}
