package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// A heap may grow by headroom, or by leastGrowth percent if that is more.
	headroom    = 48 << 20
	leastGrowth = 25
)

// TuneCollector paces the garbage collector for a database, unless GOGC is set.
//
// Go's default lets the heap double. A node's heap is large, and has so few
// pointers that collecting it more often costs little. A coordinator's is so
// small that it would be collected hundreds of times a second.
func TuneCollector() {
	if os.Getenv("GOGC") == "" {
		pace(0)
	}
}

// pace runs again after the next collection.
func pace(last int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := int(max(leastGrowth, 100*headroom/max(live[0].Value.Uint64(), headroom/8)))
	if percent > last*9/8 || percent < last*7/8 {
		debug.SetGCPercent(percent)
		last = percent
	}
	runtime.AddCleanup(new([64]byte), pace, last)
}
