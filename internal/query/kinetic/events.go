package kinetic

import (
	"container/heap"
	"math"
)

// event is the first failure of some certificates, and what mends them.
type event struct {
	time   float64
	queued int // its position in the queue, plus one
	mend   func()
}

type queue []*event

func (q *queue) Len() int           { return len(*q) }
func (q *queue) Less(i, j int) bool { return (*q)[i].time < (*q)[j].time }

func (q *queue) Swap(i, j int) {
	h := *q
	h[i], h[j] = h[j], h[i]
	h[i].queued, h[j].queued = i+1, j+1
}

func (q *queue) Push(e any) {
	*q = append(*q, e.(*event))
	e.(*event).queued = len(*q)
}

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q, last.queued = (*q)[:len(*q)-1], 0
	return last
}

// schedule sets when an event happens, which may be never.
func (s *Structure) schedule(e *event, time float64) {
	switch e.time = time; {
	case time > s.until && e.queued > 0:
		heap.Remove(&s.events, e.queued-1)
	case time > s.until:
	case e.queued > 0:
		heap.Fix(&s.events, e.queued-1)
	default:
		heap.Push(&s.events, e)
	}
}

// after returns the time so many seconds from now. It is always later than now, so that time moves on.
func (s *Structure) after(seconds float64) float64 {
	return max(s.now+seconds, math.Nextafter(s.now, never))
}

// hasten brings an event forward to the first failure of another certificate.
func (s *Structure) hasten(e *event, fails func(within float64) float64) {
	if time := s.after(fails(min(e.time, s.until) - s.now)); time < e.time {
		s.schedule(e, time)
	}
}
