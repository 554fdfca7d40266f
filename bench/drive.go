// Package bench puts load on a Catchment cluster, and measures how it answers.
//
// [Run] is what `catchment bench` does. [Drive] is its core, for any operation
// of your own.
//
// At a fixed rate, a call's latency counts from when it should have started. So
// a stall shows in every call that it holds up, and not only in the one under way.
package bench

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/catchment/catchment/internal/syncx"
)

// Load says how hard to push.
type Load struct {
	// Callers is how many calls can be under way at once.
	Callers int
	// Duration is the time that is measured. It follows Warmup.
	Duration, Warmup time.Duration
	// Rate is how many calls start each second. With 0, each caller starts one as soon as its last has ended.
	Rate float64
	// Timeout, if set, ends a call that has taken so long. One that would start that late is not sent.
	Timeout time.Duration
	// Progress, if set, is told of each second as it ends.
	Progress func(Second)
}

// Call makes one call, and returns how many queries or moves it has done. It may
// return some together with an error.
type Call func(ctx context.Context) (done int, err error)

// Report is what a run measured. Rates count queries or moves, and latencies are
// those of calls that had no error.
type Report struct {
	PerSecond float64 `json:"per_second"`
	P50       float64 `json:"p50_ms"`
	P90       float64 `json:"p90_ms"`
	P99       float64 `json:"p99_ms"`
	P999      float64 `json:"p999_ms"`
	Max       float64 `json:"max_ms"`
	Calls     int64   `json:"calls"`
	// Errors counts the calls that failed, in the warm-up too.
	Errors     int64  `json:"errors"`
	FirstError string `json:"first_error,omitempty"`
	// Unsent counts the calls of a fixed rate that no caller was free to start in time.
	Unsent int64 `json:"unsent"`
	// Verified counts the answers and moves that were checked, and Wrong those that failed.
	Verified int `json:"verified"`
	Wrong    int `json:"wrong"`

	Seconds   []Second `json:"seconds"`
	Histogram []Bucket `json:"histogram"`
}

// Second is one second of a run. The last may be shorter.
type Second struct {
	Elapsed   float64 `json:"elapsed"`
	PerSecond float64 `json:"per_second"`
	P50       float64 `json:"p50_ms"`
	P99       float64 `json:"p99_ms"`
	Errors    int64   `json:"errors"`
}

// Bucket counts the calls that took up to so long, and longer than the bucket before.
type Bucket struct {
	UpTo  float64 `json:"up_to_ms"`
	Calls int64   `json:"calls"`
}

// recorder gathers the outcomes of calls.
type recorder struct {
	mu            sync.Mutex
	start, last   time.Time
	whole, second *hdrhistogram.Histogram // in microseconds
	done, lately  int64
	failed        int64 // lately
	report        Report
}

func newHistogram() *hdrhistogram.Histogram { return hdrhistogram.New(1, time.Hour.Microseconds(), 3) }

func milliseconds(h *hdrhistogram.Histogram, percentile float64) float64 {
	return float64(h.ValueAtPercentile(percentile)) / 1000
}

func (r *recorder) record(intended time.Time, done int, err error) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		r.report.Errors, r.failed, r.report.FirstError = r.report.Errors+1, r.failed+1, cmp.Or(r.report.FirstError, err.Error())
	}
	if now.Before(r.start) {
		return
	}
	r.report.Calls, r.done, r.lately = r.report.Calls+1, r.done+int64(done), r.lately+int64(done)
	if err == nil {
		_ = r.second.RecordValue(min(now.Sub(intended), time.Hour).Microseconds())
	}
}

func (r *recorder) endSecond() Second {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	s := Second{now.Sub(r.start).Seconds(), float64(r.lately) / now.Sub(r.last).Seconds(), milliseconds(r.second, 50), milliseconds(r.second, 99), r.failed}
	r.whole.Merge(r.second)
	r.second.Reset()
	r.last, r.lately, r.failed, r.report.Seconds = now, 0, 0, append(r.report.Seconds, s)
	return s
}

func (r *recorder) finish() Report {
	report, h := &r.report, r.whole
	r.endSecond()
	report.PerSecond = float64(r.done) / r.last.Sub(r.start).Seconds()
	report.P50, report.P90, report.P99, report.P999, report.Max = milliseconds(h, 50), milliseconds(h, 90), milliseconds(h, 99), milliseconds(h, 99.9), milliseconds(h, 100)
	for _, bar := range h.Distribution() {
		if bar.Count == 0 {
			continue
		}
		upTo := math.Round(math.Exp2(math.Ceil(4*math.Log2(float64(bar.To+1)))/4)) / 1000 // four buckets to a doubling
		if n := len(report.Histogram); n == 0 || report.Histogram[n-1].UpTo != upTo {
			report.Histogram = append(report.Histogram, Bucket{UpTo: upTo})
		}
		report.Histogram[len(report.Histogram)-1].Calls += bar.Count
	}
	return *report
}

// Drive makes calls until the load's time is up or ctx ends, and waits for those
// under way. It asks newCall for each caller's own Call.
func Drive(ctx context.Context, load Load, newCall func(caller int) Call) (Report, error) {
	if load.Callers < 1 || load.Duration <= 0 || load.Warmup < 0 || load.Timeout < 0 || !(load.Rate >= 0) || math.IsInf(load.Rate, 0) {
		return Report{}, errors.New("a load needs at least one caller and some duration, and no negative rate or time")
	}
	calls := make([]Call, load.Callers)
	for i := range calls {
		calls[i] = newCall(i)
	}
	begin := time.Now()
	start, end := begin.Add(load.Warmup), begin.Add(load.Warmup+load.Duration)
	r := &recorder{start: start, last: start, whole: newHistogram(), second: newHistogram()}
	var started, late atomic.Int64
	var callers sync.WaitGroup
	for _, call := range calls {
		callers.Go(func() {
			for intended := time.Now(); intended.Before(end) && ctx.Err() == nil; intended = time.Now() {
				if load.Rate > 0 {
					intended = begin.Add(time.Duration(float64(started.Add(1)-1) / load.Rate * float64(time.Second)))
					if !intended.Before(end) || time.Until(intended) > 0 && !syncx.Sleep(ctx, time.Until(intended)) {
						return
					}
				}
				if load.Timeout > 0 && time.Since(intended) > load.Timeout {
					late.Add(1)
				} else if done, err := load.make(ctx, call); ctx.Err() == nil {
					r.record(intended, done, err)
				}
			}
		})
	}
	for next := start.Add(time.Second); end.Sub(next) > time.Second/4 && syncx.Sleep(ctx, time.Until(next)); next = next.Add(time.Second) {
		if s := r.endSecond(); load.Progress != nil {
			load.Progress(s)
		}
	}
	callers.Wait()
	syncx.Sleep(ctx, time.Until(end))
	r.report.Unsent = late.Load() + max(0, int64(load.Rate*min(time.Since(begin), end.Sub(begin)).Seconds())-started.Load())
	return r.finish(), nil
}

func (l Load) make(ctx context.Context, call Call) (int, error) {
	if l.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, l.Timeout)
		defer cancel()
	}
	return call(ctx)
}
