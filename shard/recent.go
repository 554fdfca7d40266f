package shard

import (
	"slices"
	"sync"

	"github.com/catchment/catchment/spatial"
)

// recentPlaces is how many places of recent work a shard remembers.
const recentPlaces = 1024

// recent is where a shard's latest requests and writes were. It says where to
// split a shard that is too busy, and for what time to file moving points.
type recent struct {
	mu     sync.Mutex
	places [][]float64
	next   int
	times  []float64
}

// note remembers a few of n places.
func (r *recent) note(n int, place func(i int) []float64) {
	if !r.mu.TryLock() {
		return // it is only a sample
	}
	defer r.mu.Unlock()
	for i := 0; i < n; i += 16 {
		if len(r.places) < recentPlaces {
			r.places = append(r.places, nil)
		}
		r.places[r.next] = append(r.places[r.next][:0], place(i)...)
		r.next = (r.next + 1) % recentPlaces
	}
}

func (r *recent) noteTime(time float64) {
	if r.mu.TryLock() {
		r.times = append(r.times[max(0, len(r.times)-62):], time)
		r.mu.Unlock()
	}
}

// takeTime returns the median of the times noted since it was last called.
func (r *recent) takeTime() (time float64, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if slices.Sort(r.times); len(r.times) > 0 {
		time, ok, r.times = r.times[len(r.times)/2], true, nil
	}
	return time, ok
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
