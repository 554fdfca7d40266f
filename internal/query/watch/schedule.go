package watch

// This file decides when watches look at moving points again, in the absence of writes.

import (
	"math"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// Tick is how often a watch reports the new places of hits that move. A watch with no forecast polls as often.
const Tick = 100 * time.Millisecond

// The other lengths of time here are in seconds.
const (
	// A watch looks this long after a change at least, and longer by delayPerHit for each hit, up to a Tick. Every
	// event has all the moving hits, so the more there are, the more changes should share one.
	minDelay    = 1e-3
	delayPerHit = 1e-4
	// minSleep is the least that a watch sleeps. Events keep their own times, however late they are made.
	minSleep = 2e-3

	// A watch looks ahead by firstHorizon at first. The horizon doubles while nothing is written nearby.
	firstHorizon = 4.
	minHorizon   = 0.25
	maxHorizon   = 1024.

	// maxDebt is by how much the time spent on following the points may exceed the time followed. Beyond that a watch
	// would never catch up, so it skips ahead, and may miss a visit.
	maxDebt = 5.
	// pollSeconds is how long a watch polls, once it has had to, before it tries a forecast again.
	pollSeconds = 10.
	// replayStride is the most time that a resumed watch passes through before it waits for its reader.
	replayStride = 0.5
)

// lookDelay returns how long after a change a watch with some hits looks at its answer.
func lookDelay(hits int) float64 {
	return min(max(minDelay, delayPerHit*float64(hits)), Tick.Seconds())
}

// nextMultiple returns the first multiple of a period after a time. Looks at such times are shared by many.
func nextMultiple(time, period float64) float64 { return (math.Floor(time/period) + 1) * period }

// oldestTime returns the earliest time that a resumed watch passes through. No history goes further back.
func oldestTime(now float64) float64 { return now - catalog.MaxHistory.Seconds() }

// sleepUntil returns how long to sleep for a time that may be infinite, but for no longer than a limit.
func sleepUntil(due, now float64, limit time.Duration) time.Duration {
	return time.Duration(min(max(due-now, minSleep), limit.Seconds()) * float64(time.Second))
}

// debt is by how many seconds the work of following moving points has lately exceeded the time followed.
type debt float64

// add accounts for some work, and reports whether the debt is now too great.
func (d *debt) add(work time.Duration, followed float64) (tooGreat bool) {
	*d = max(0, *d+debt(work.Seconds()-followed))
	return *d > maxDebt
}
