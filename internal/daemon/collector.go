package daemon

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// A heap may grow by headroom, or by leastGrowth percent if that is more.
	headroom    = 64 << 20
	leastGrowth = 25
)

// TuneCollector paces the garbage collector for a database, unless GOGC is set.
//
// Go's default lets the heap double. A node's heap is large, and has so few
// pointers that collecting it more often costs little. A coordinator's is so
// small that it would be collected hundreds of times a second.
func TuneCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	go func() {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for ; ; time.Sleep(200 * time.Millisecond) {
			metrics.Read(live)
			debug.SetGCPercent(int(max(leastGrowth, 100*headroom/max(live[0].Value.Uint64(), headroom/4))))
		}
	}()
}
