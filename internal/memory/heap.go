package memory

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"slices"

	"github.com/catchment/catchment/internal/syncx"
)

// Not everything on the heap is counted: caches are not, nor the old versions that a slow scan keeps. So the heap is
// compared with the counts. It also holds passing work, so only an excess that lasts is believed.

// lastingSamples is for how many garbage collections, at least a second apart, an excess must last.
const lastingSamples = 5

// heapSample is a measurement of the Go runtime.
type heapSample struct {
	// live is what survived the last garbage collection, with the stacks and the runtime's own tables.
	live int64
	// collections counts those collections.
	collections uint64
}

func sampleHeap() heapSample {
	samples := []metrics.Sample{
		{Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
		{Name: "/memory/classes/metadata/other:bytes"},
	}
	metrics.Read(samples)
	sample := heapSample{collections: samples[0].Value.Uint64()}
	for _, s := range samples[1:] {
		sample.live += int64(s.Value.Uint64())
	}
	return sample
}

// heapWatcher turns samples of the heap into the budget's uncounted bytes.
type heapWatcher struct {
	budget *Budget
	// excesses has the latest few, the oldest first.
	excesses    [lastingSamples]int64
	collections uint64
}

// observe takes a sample. It reports whether a collection should be forced, because an excess that may be long gone
// is using much of the room, and an idle process would not measure again.
func (w *heapWatcher) observe(sample heapSample) (collect bool) {
	b := w.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	excess := max(0, sample.live-b.spare-b.usage.Stored-b.reserved)
	if sample.collections == w.collections {
		return excess > 0 && excess > b.room()/2 // this is the last measurement again
	}
	w.collections = sample.collections
	copy(w.excesses[:], w.excesses[1:])
	w.excesses[lastingSamples-1] = excess
	b.uncounted = slices.Min(w.excesses[:])
	return false
}

// mappedFileBytes returns how much of the process's resident memory is files, or 0 where that is not known.
func mappedFileBytes() int64 {
	var size, resident, shared int64
	text, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(text), &size, &resident, &shared)
	return shared * int64(os.Getpagesize())
}

// collectorLimit returns the limit to give the Go runtime. The pages of the log's files count as resident too, so when
// they outgrow the margin, the collector gives up some of its slack. The kernel can drop them, so no more than that.
func collectorLimit(limit, heapLimit, mappedFiles int64) int64 {
	// The runtime's limit is soft, and it returns memory to the system with some delay.
	const overshoot = 16 << 20
	return min(heapLimit, max(limit-mappedFiles-overshoot, heapLimit-heapLimit/slackDivisor))
}

// watchHeap keeps the uncounted bytes and the runtime's limit up to date until ctx ends.
func (b *Budget) watchHeap(ctx context.Context, heapLimit int64) {
	const ticksPerSample = 5
	w := heapWatcher{budget: b}
	current := heapLimit
	for syncx.Tick(ctx, ticksPerSample) {
		// Setting the limit stops the world, so it moves in steps.
		const step = 4 << 20
		if wanted := collectorLimit(b.limit, heapLimit, mappedFileBytes()) / step * step; wanted != current {
			debug.SetMemoryLimit(wanted)
			current = wanted
		}
		if w.observe(sampleHeap()) {
			_, _ = b.collections.Join()(ctx)
		}
	}
}
