package syncx

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// Most of these tests run under synctest, whose clock is simulated and which fails on a deadlock.

func TestSingleFlightSharesOnlyACallThatHasNotStarted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan struct{})
		calls := 0
		flights := SingleFlight[int]{Check: func() (int, error) {
			calls++
			<-release
			return calls, nil
		}}
		expect := func(wait func(context.Context) (int, error), want int) {
			t.Helper()
			got, err := wait(t.Context())
			if got != want || err != nil {
				t.Errorf("got the result of call %d, not %d: %v", got, want, err)
			}
		}

		first := flights.Join()
		synctest.Wait() // the first call is now running
		second := flights.Join()
		synctest.Wait() // a second call would start here, if calls could overlap
		third := flights.Join()
		close(release)
		expect(first, 1)
		expect(second, 2)
		expect(third, 2)

		synctest.Wait() // it is now idle, and must start again
		expect(flights.Join(), 3)
	})
}

func TestACallerThatGivesUpDoesNotEndASharedCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failure := errors.New("the check failed")
		flights := SingleFlight[int]{Check: func() (int, error) {
			time.Sleep(time.Minute)
			return 0, failure
		}}
		wait := flights.Join()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := wait(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the caller with a deadline got %v", err)
		}
		if _, err := wait(t.Context()); !errors.Is(err, failure) {
			t.Errorf("the other caller got %v", err)
		}
	})
}

func TestBroadcastWakesEveryWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var signal Signal
		var state, woken atomic.Int32
		for range 3 {
			go func() {
				if err := signal.Until(t.Context(), func() bool { return state.Load() == 2 }); err == nil {
					woken.Add(1)
				}
			}()
		}
		for _, want := range []int32{0, 3} {
			synctest.Wait()
			state.Add(1)
			signal.Broadcast()
			synctest.Wait()
			if woken.Load() != want {
				t.Errorf("%d have returned in state %d, not %d", woken.Load(), state.Load(), want)
			}
		}
	})
}

func TestUntilSeesAChangeMadeJustAfterItsFirstCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		var signal Signal
		ready := false
		err := signal.Until(ctx, func() bool {
			if ready {
				return true
			}
			ready = true
			signal.Broadcast()
			return false
		})
		if err != nil {
			t.Errorf("the change was missed: %v", err)
		}
	})
}

func TestWaitsEndWithTheirContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		never := func() bool { return false }
		if !Sleep(ctx, time.Second) {
			t.Error("Sleep reported a live context as ended")
		}
		if err := Poll(ctx, time.Hour, never); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Poll gave %v", err)
		}
		if err := new(Signal).Until(ctx, never); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Until gave %v", err)
		}
		if Sleep(ctx, 0) {
			t.Error("Sleep reported an ended context as live")
		}
	})
}

func TestTicksAreAlignedToTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now() // the simulated clock starts at midnight
		time.Sleep(70 * time.Millisecond)
		for _, want := range []time.Duration{time.Second, 2 * time.Second} {
			Tick(t.Context(), 5)
			if got := time.Since(start); got != want {
				t.Errorf("it ticked after %v, not %v", got, want)
			}
		}
	})
}

func TestForEachVisitsEveryIndexOnce(t *testing.T) {
	for _, n := range []int{0, 1, maxWorkers, 3*maxWorkers + 1} {
		visits := make([]atomic.Int32, n)
		ForEach(n, func(i int) { visits[i].Add(1) })
		for i := range visits {
			if visits[i].Load() != 1 {
				t.Errorf("index %d of %d was visited %d times", i, n, visits[i].Load())
			}
		}
	}
}

func TestTryEachReturnsTheErrorOfTheLeastIndex(t *testing.T) {
	err := TryEach(10, func(i int) error {
		if i < 4 {
			return nil
		}
		return fmt.Errorf("index %d", i)
	})
	if err == nil || err.Error() != "index 4" {
		t.Errorf("got %v", err)
	}
}
