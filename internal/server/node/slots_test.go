package node

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catchment/catchment/shard"
)

func mustAcquire(t *testing.T, s *querySlots, long bool) *turn {
	t.Helper()
	held, err := s.acquire(t.Context(), long)
	if err != nil {
		t.Fatal(err)
	}
	return &held
}

// The clock in these tests is synctest's, so sleeping takes no time.

func TestLongWorkLeavesTheQuickSlotsFreeAndTakesTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newQuerySlots("n1", 1)
		const calls, queries = 3 * quickSlotsPerCore, 50
		start := time.Now()
		ended := make(chan time.Duration, calls)
		for i := range calls {
			go func() {
				held := mustAcquire(t, s, i%2 == 0) // the others are found out as they run
				defer held.release()
				for range queries {
					time.Sleep(longTurn)
					if err := held.yield(t.Context()); err != nil {
						t.Error(err)
					}
				}
				ended <- time.Since(start)
			}()
		}
		time.Sleep(4 * quickTime)
		asked := time.Now()
		mustAcquire(t, s, false).release()
		if waited := time.Since(asked); waited > 0 {
			t.Errorf("a small query waited %v", waited)
		}

		first := <-ended
		last := first
		for range calls - 1 {
			last = <-ended
		}
		if first < last*3/4 {
			t.Errorf("equal calls ended from %v to %v, so they did not take turns", first, last)
		}
		synctest.Wait()
		if len(s.quick)+len(s.long) != 0 || s.longCalls.Load() != 0 {
			t.Error("a slot was not released")
		}
	})
}

func TestACallIsRefusedOnlyOnceEverySlotAndQueueIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newQuerySlots("n1", 1)
		running := mustAcquire(t, s, true)
		ctx, cancel := context.WithCancel(t.Context())
		for range longCallsPerCore - 1 {
			go func() {
				if _, err := s.acquire(ctx, true); !errors.Is(err, context.Canceled) {
					t.Errorf("a call that waited gave %v", err)
				}
			}()
		}
		synctest.Wait()
		for range quickSlotsPerCore {
			mustAcquire(t, s, true)
		}
		if _, err := s.acquire(t.Context(), true); !errors.Is(err, s.errBusy) {
			t.Errorf("one call too many gave %v", err)
		}
		cancel()
		synctest.Wait()
		running.release()
		if s.longCalls.Load() != 0 {
			t.Errorf("%d long calls are left", s.longCalls.Load())
		}
	})
}

func TestWhichCallsAreExpectedToBeLong(t *testing.T) {
	for _, c := range []struct {
		ask   shard.Ask
		count int
		want  bool
	}{
		{ask: shard.Ask{Kind: shard.Nearest, K: 100}, count: 128},
		{ask: shard.Ask{Kind: shard.Reverse, K: 10}, count: 128},
		{ask: shard.Ask{Kind: shard.Nearest, K: 100_000}, count: 1, want: true},
		{ask: shard.Ask{Kind: shard.ReverseOwned, K: 1000}, count: 1, want: true},
		{ask: shard.Ask{Kind: shard.CountOwned, K: 1001}, count: 128, want: true},
		{ask: shard.Ask{Kind: shard.Neighbours, K: 10, From: 4096, To: 8192}, count: 1, want: true},
	} {
		asks := make([]shard.Ask, c.count)
		for i := range asks {
			asks[i] = c.ask
		}
		if got := expectedLong(asks); got != c.want {
			t.Errorf("%d of %+v: got %v", c.count, c.ask, got)
		}
	}
}
