package watch

// This file decides when watches look at moving points again, in the absence of writes.

import (
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// Tick is how often a watch looks at moving points again.
const Tick = 100 * time.Millisecond

// nextTime returns the time of a watch's next evaluation, given that of its last. A watch that was resumed passes
// through the same times as if it had been running, unless they are further back than any history goes.
func nextTime(last, now float64) float64 {
	return max(last+Tick.Seconds(), now-catalog.MaxHistory.Seconds())
}

// isDue reports whether a watch that has caught up should be evaluated at the time now.
func isDue(last, now float64) bool {
	// A tenth of a tick early is allowed, so that a timer that fires slightly early does not skip a whole one.
	return nextTime(last, now) < now+Tick.Seconds()/10
}

// nextZoneTime is nextTime for a zone watch, whose last pass over its moving points took the given time. If there are
// so many that a pass takes over half a tick, the passes are spread out, or the watch could never catch up.
func nextZoneTime(last, now float64, pass time.Duration) float64 {
	return max(nextTime(last, now), last+2*pass.Seconds())
}
