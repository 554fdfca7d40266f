// Package bench puts load on a Catchment cluster, and measures how it answers.
//
// [Run] is what `catchment bench` does. [Drive] is its core, for any operation
// of your own.
//
// At a fixed rate, a call's latency counts from when it should have started. So a
// stall shows in every call that it delays, which avoids coordinated omission.
package bench

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// Load says how many calls to make, and for how long.
type Load struct {
	// Callers is how many calls can be in flight at once.
	Callers int
	// Duration is the time that is measured. It follows Warmup.
	Duration, Warmup time.Duration
	// Rate is how many calls start each second. With 0, each caller starts one as soon as its last has ended.
	Rate float64
	// Timeout, if set, ends a call that has taken this long. One that would start that late is not sent.
	Timeout time.Duration
	// Progress, if set, is called with each second as it ends.
	Progress func(Second)
}

// Call makes one call, and returns how many queries or moves it has done. It may
// return some together with an error.
type Call func(ctx context.Context) (done int, err error)

// Drive makes calls until the load's time is up or ctx ends, and waits for those
// in flight. It calls newCall once for each caller, to get that caller's own Call.
func Drive(ctx context.Context, load Load, newCall func(caller int) Call) (Report, error) {
	if !load.valid() {
		return Report{}, errors.New("a load needs at least one caller and some duration, and no negative rate or time")
	}
	calls := make([]Call, load.Callers)
	for i := range calls {
		calls[i] = newCall(i)
	}

	begin := time.Now()
	d := &driver{
		load:     load,
		begin:    begin,
		end:      begin.Add(load.Warmup + load.Duration),
		recorder: newRecorder(begin.Add(load.Warmup)),
	}
	var callers sync.WaitGroup
	for _, call := range calls {
		callers.Go(func() { d.runCaller(ctx, call) })
	}
	d.closeSeconds(ctx)
	callers.Wait()
	// At a low rate the last call may end early, but rates are taken over the whole duration.
	syncx.Sleep(ctx, time.Until(d.end))

	report := d.recorder.finish()
	report.Unsent = d.unsent()
	return report, nil
}

func (l Load) valid() bool {
	validRate := l.Rate >= 0 && !math.IsInf(l.Rate, 0) // false for NaN
	return validRate && l.Callers >= 1 && l.Duration > 0 && l.Warmup >= 0 && l.Timeout >= 0
}

// driver is one run of Drive.
type driver struct {
	load       Load
	begin, end time.Time // of the whole run, with its warm-up
	recorder   *recorder

	// At a fixed rate, call number i is due i/Rate seconds after begin.
	claimed atomic.Int64 // how many of those calls the callers have taken
	skipped atomic.Int64 // how many of them were too late to send
}

// runCaller makes one caller's calls until the run ends.
func (d *driver) runCaller(ctx context.Context, call Call) {
	for {
		due, ok := d.awaitNextCall(ctx)
		if !ok {
			return
		}
		if d.load.Timeout > 0 && time.Since(due) > d.load.Timeout {
			d.skipped.Add(1)
			continue
		}
		done, err := d.callWithTimeout(ctx, call)
		if ctx.Err() != nil {
			return // a call that an interrupt cut short is not a measurement
		}
		d.recorder.record(due, done, err)
	}
}

// awaitNextCall waits until a call is due, and returns the time at which it was due.
// It returns false if the run is over.
func (d *driver) awaitNextCall(ctx context.Context) (time.Time, bool) {
	now := time.Now()
	if !now.Before(d.end) || ctx.Err() != nil {
		return time.Time{}, false
	}
	if d.load.Rate == 0 {
		return now, true
	}

	number := d.claimed.Add(1) - 1
	due := d.begin.Add(time.Duration(float64(number) / d.load.Rate * float64(time.Second)))
	if !due.Before(d.end) {
		return time.Time{}, false
	}
	if wait := time.Until(due); wait > 0 {
		slept := syncx.Sleep(ctx, wait)
		return due, slept
	}
	return due, true
}

func (d *driver) callWithTimeout(ctx context.Context, call Call) (int, error) {
	if d.load.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, d.load.Timeout)
		defer cancel()
	}
	return call(ctx)
}

// closeSeconds ends each second of the measurement on time, except the last, which recorder.finish ends.
// A remainder of up to a quarter of a second joins the last, since it is too short to give a rate.
func (d *driver) closeSeconds(ctx context.Context) {
	for next := d.recorder.start.Add(time.Second); d.end.Sub(next) > time.Second/4; next = next.Add(time.Second) {
		slept := syncx.Sleep(ctx, time.Until(next))
		if !slept {
			return
		}
		second := d.recorder.endSecond()
		if d.load.Progress != nil {
			d.load.Progress(second)
		}
	}
}

// unsent counts the calls of a fixed rate that were skipped, or that no caller ever took.
func (d *driver) unsent() int64 {
	elapsed := min(time.Since(d.begin), d.end.Sub(d.begin))
	scheduled := int64(d.load.Rate * elapsed.Seconds())
	return d.skipped.Load() + max(0, scheduled-d.claimed.Load())
}
