package shard

import (
	"slices"
	"sync"

	"github.com/catchment/catchment/spatial"
)

const (
	// recentPlaces is how many places of recent work a shard remembers.
	recentPlaces = 1024
	// recentTimes is how many query times it remembers.
	recentTimes = 63
	// sampleStride says that one place in so many of a batch is remembered.
	sampleStride = 16
)

// recent is a sample of a shard's latest requests and writes. Their places say where to split a shard that is
// too busy. Their times say at what time to re-index moving points.
//
// Recording never waits for the lock, since to skip a sample does no harm.
type recent struct {
	mu     sync.Mutex
	places [][]float64 // a ring buffer
	next   int         // the position in places to write next
	times  []float64
}

// recordPlaces remembers a sample of n places.
func (r *recent) recordPlaces(n int, place func(i int) []float64) {
	if !r.mu.TryLock() {
		return
	}
	defer r.mu.Unlock()
	for i := 0; i < n; i += sampleStride {
		if len(r.places) < recentPlaces {
			r.places = append(r.places, nil)
		}
		r.places[r.next] = append(r.places[r.next][:0], place(i)...)
		r.next = (r.next + 1) % recentPlaces
	}
}

// recordTime remembers the time that a query asked about.
func (r *recent) recordTime(time float64) {
	if !r.mu.TryLock() {
		return
	}
	defer r.mu.Unlock()
	if len(r.times) == recentTimes {
		r.times = r.times[1:]
	}
	r.times = append(r.times, time)
}

// takeTime returns the median of the times recorded since it was last called.
func (r *recent) takeTime() (time float64, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.times) == 0 {
		return 0, false
	}
	slices.Sort(r.times)
	time = r.times[len(r.times)/2]
	r.times = nil
	return time, true
}

// Busy returns the places of some recent requests and writes, as a batch's insertions.
func (s *Shard) Busy() (b Batch) {
	s.recent.mu.Lock()
	defer s.recent.mu.Unlock()
	for _, at := range s.recent.places {
		if s.space.Check(at) == nil {
			b.Insert = append(b.Insert, spatial.Point{At: slices.Clone(at)})
		}
	}
	return b
}
