package bench

import (
	"cmp"
	"math"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// recorder gathers the outcomes of calls into a Report.
type recorder struct {
	start time.Time // the end of the warm-up

	mu        sync.Mutex
	report    Report
	done      int64                   // queries or moves
	latencies *hdrhistogram.Histogram // of the seconds that have ended

	// These are for the current second.
	secondStart     time.Time
	secondDone      int64
	secondErrors    int64
	secondLatencies *hdrhistogram.Histogram
}

func newRecorder(start time.Time) *recorder {
	return &recorder{start: start, latencies: newHistogram(), secondStart: start, secondLatencies: newHistogram()}
}

// newHistogram returns a histogram of up to an hour in microseconds, with three significant digits.
func newHistogram() *hdrhistogram.Histogram {
	return hdrhistogram.New(1, time.Hour.Microseconds(), 3)
}

func percentileMillis(h *hdrhistogram.Histogram, percentile float64) float64 {
	return float64(h.ValueAtPercentile(percentile)) / 1000
}

// record adds a call that has just ended. Its latency counts from when it was due.
func (r *recorder) record(due time.Time, done int, err error) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		r.report.Errors++
		r.secondErrors++
		r.report.FirstError = cmp.Or(r.report.FirstError, err.Error())
	}
	if now.Before(r.start) {
		return // only errors count during the warm-up
	}
	r.report.Calls++
	r.done += int64(done)
	r.secondDone += int64(done)
	if err == nil {
		_ = r.secondLatencies.RecordValue(min(now.Sub(due), time.Hour).Microseconds())
	}
}

// endSecond adds the current second to the report, returns it, and starts the next.
func (r *recorder) endSecond() Second {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	second := Second{
		Elapsed:   now.Sub(r.start).Seconds(),
		PerSecond: float64(r.secondDone) / now.Sub(r.secondStart).Seconds(),
		P50:       percentileMillis(r.secondLatencies, 50),
		P99:       percentileMillis(r.secondLatencies, 99),
		Errors:    r.secondErrors,
	}
	r.report.Seconds = append(r.report.Seconds, second)
	r.latencies.Merge(r.secondLatencies)

	r.secondStart = now
	r.secondDone = 0
	r.secondErrors = 0
	r.secondLatencies.Reset()
	return second
}

// finish returns the report, once every call has ended.
func (r *recorder) finish() Report {
	last := r.endSecond()
	report := r.report
	report.PerSecond = float64(r.done) / last.Elapsed
	report.P50 = percentileMillis(r.latencies, 50)
	report.P90 = percentileMillis(r.latencies, 90)
	report.P99 = percentileMillis(r.latencies, 99)
	report.P999 = percentileMillis(r.latencies, 99.9)
	report.Max = percentileMillis(r.latencies, 100)
	report.Histogram = logBuckets(r.latencies)
	return report
}

// logBuckets regroups a histogram into four buckets for each doubling of the latency. It omits empty ones.
func logBuckets(h *hdrhistogram.Histogram) []Bucket {
	const perDoubling = 4
	var buckets []Bucket
	for _, bar := range h.Distribution() {
		if bar.Count == 0 {
			continue
		}
		exponent := math.Ceil(perDoubling*math.Log2(float64(bar.To+1))) / perDoubling
		upTo := math.Round(math.Exp2(exponent)) / 1000
		if len(buckets) == 0 || buckets[len(buckets)-1].UpTo != upTo {
			buckets = append(buckets, Bucket{UpTo: upTo})
		}
		buckets[len(buckets)-1].Calls += bar.Count
	}
	return buckets
}
