package daemon

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/catchment/catchment/internal/syncx"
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

// A burst of work ends with a second in which less than idleAllocation is allocated.
const (
	idleAllocation = 1 << 20
	ticksPerSecond = int(time.Second / syncx.TickInterval)
)

// releaseWhenIdle returns a small heap's headroom to the system after each burst of work, until ctx ends.
// Go would keep it, although it may be several times the size of the live heap.
func releaseWhenIdle(ctx context.Context) {
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	var detector burstDetector
	for syncx.Tick(ctx, ticksPerSecond) {
		metrics.Read(samples)
		if detector.burstEnded(samples[0].Value.Uint64(), samples[1].Value.Uint64()) {
			debug.FreeOSMemory()
		}
	}
}

// burstDetector follows the total of a process's allocations.
type burstDetector struct{ atLastSecond, atLastBurst uint64 }

// burstEnded takes that total once a second, and the size of the live heap. It reports whether to release the headroom.
func (d *burstDetector) burstEnded(allocated, live uint64) bool {
	idle := allocated-d.atLastSecond < idleAllocation
	d.atLastSecond = allocated
	// A large heap's headroom is in proportion to it, and the next burst would take long to fault it back in.
	small := live*minGrowthPercent/100 < headroomBytes
	if !idle || !small || allocated-d.atLastBurst < headroomBytes {
		return false
	}
	d.atLastBurst = allocated
	return true
}
