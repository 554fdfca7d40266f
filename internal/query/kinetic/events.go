package kinetic

import (
	"container/heap"
	"math"
)

// never is the time of an event that does not happen. It is also the depth of what is not in a cone.
var never = math.Inf(1)

// event is the earliest failure of a group of certificates, with the function that repairs them.
type event struct {
	time     float64
	position int // The event's index in the queue plus one, or 0 if it is not queued.
	repair   func()
}

// eventQueue is a container/heap of events, with the earliest first.
type eventQueue []*event

func (q *eventQueue) Len() int           { return len(*q) }
func (q *eventQueue) Less(i, j int) bool { return (*q)[i].time < (*q)[j].time }

func (q *eventQueue) Swap(i, j int) {
	events := *q
	events[i], events[j] = events[j], events[i]
	events[i].position = i + 1
	events[j].position = j + 1
}

func (q *eventQueue) Push(item any) {
	e := item.(*event)
	*q = append(*q, e)
	e.position = len(*q)
}

func (q *eventQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	last.position = 0
	return last
}

// schedule sets the time of an event. An event after the end of the span is kept out of the queue.
func (s *Structure) schedule(e *event, time float64) {
	e.time = time
	queued := e.position > 0
	switch {
	case time > s.until:
		if queued {
			heap.Remove(&s.events, e.position-1)
		}
	case queued:
		heap.Fix(&s.events, e.position-1)
	default:
		heap.Push(&s.events, e)
	}
}

// after returns the time that is some seconds from now. It is always later than now, so
// that a certificate which fails at once cannot stop time.
func (s *Structure) after(seconds float64) float64 {
	return max(s.now+seconds, math.Nextafter(s.now, never))
}

// addCertificate brings an event forward if another certificate fails before it. The function
// returns the seconds until that failure, and need not look beyond the horizon that it is given.
func (s *Structure) addCertificate(e *event, secondsToFailure func(horizon float64) float64) {
	horizon := min(e.time, s.until) - s.now
	time := s.after(secondsToFailure(horizon))
	if time < e.time {
		s.schedule(e, time)
	}
}
