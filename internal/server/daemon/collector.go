package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Between two garbage collections the heap may grow by headroomBytes, or by
// minGrowthPercent if that is more.
const (
	headroomBytes    = 48 << 20
	minGrowthPercent = 25
	// minLiveBytes is the least that a live heap counts for. It caps GOGC at 800.
	minLiveBytes = headroomBytes / 8
)

// TuneCollector paces the garbage collector for a database, unless GOGC is set.
//
// Go's default lets the heap double. A node's heap is large, and has so few
// pointers that collecting it more often costs little. A coordinator's heap is so
// small that by default it would be collected hundreds of times a second.
func TuneCollector() {
	if os.Getenv("GOGC") == "" {
		adjustGCPercent(0)
	}
}

// adjustGCPercent sets GOGC to suit the size of the live heap, and arranges to run
// again after the next collection. current is the value that it last set.
func adjustGCPercent(current int) {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	liveBytes := max(samples[0].Value.Uint64(), minLiveBytes)
	wanted := int(max(minGrowthPercent, 100*headroomBytes/liveBytes))

	// SetGCPercent stops the world, so a change of less than an eighth is ignored.
	if wanted > current*9/8 || wanted < current*7/8 {
		debug.SetGCPercent(wanted)
		current = wanted
	}

	// Nothing refers to this object, so the next collection frees it and runs the cleanup.
	// It is too large for the runtime to pack it together with objects that are still live.
	runtime.AddCleanup(new([64]byte), adjustGCPercent, current)
}
