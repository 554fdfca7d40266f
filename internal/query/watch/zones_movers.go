package watch

import (
	"container/heap"
	"math"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// moverBytes is about what a moving point takes in a moverSet, besides its encoded size.
	moverBytes = 360
	// zoneLookPeriod, in seconds, rounds up the time at which a crossing is looked at, so that many share an event.
	zoneLookPeriod = 0.01
	// crossingMargin is by how many seconds a crossing may come before its computed time. That time is off by about
	// 5 µm of travel, so this covers any point that crosses an edge at 5 mm/s or more.
	crossingMargin = 1e-3
	// manyEdges is how many edges near a point's path make it look less far ahead next time.
	manyEdges = 64
	// sampleShare says where between two crossings a point's zones are looked up. It is far from any simple fraction,
	// since a symmetric path may only touch an edge half way.
	sampleShare = 0.382
)

// mover is a moving point, and the zones that it is in at the watch's time.
type mover struct {
	spatial.Point
	zones []int32
	// The zones stay the same until settled. The point must be looked at again by deadline, which is no earlier.
	settled, deadline float64
	// horizon is how many seconds ahead to search for its next crossing.
	horizon float64
	// position is its index in the queue.
	position int
}

// moverQueue is a container/heap of movers, with the least settled first.
type moverQueue []*mover

func (q *moverQueue) Len() int           { return len(*q) }
func (q *moverQueue) Less(i, j int) bool { return (*q)[i].settled < (*q)[j].settled }

func (q *moverQueue) Swap(i, j int) {
	movers := *q
	movers[i], movers[j] = movers[j], movers[i]
	movers[i].position = i
	movers[j].position = j
}

func (q *moverQueue) Push(item any) {
	m := item.(*mover)
	m.position = len(*q)
	*q = append(*q, m)
}

func (q *moverQueue) Pop() any {
	last := len(*q) - 1
	m := (*q)[last]
	*q = slices.Delete(*q, last, last+1)
	return m
}

// moverSet has a zone watch's moving points.
type moverSet struct {
	queue moverQueue
	byID  map[string]*mover
	// bytes is the size of the set, and reserved is the most that it has been.
	bytes, reserved int
	reserve         func(bytes int) error
}

// add keeps a point whose id the set lacks, if there is memory for it.
func (s *moverSet) add(m *mover) error {
	s.bytes += moverBytes + shard.Size(m.Point)
	if s.bytes > s.reserved {
		if err := s.reserve(s.bytes - s.reserved); err != nil {
			return err
		}
		s.reserved = s.bytes
	}
	s.byID[m.ID] = m
	heap.Push(&s.queue, m)
	return nil
}

// remove takes a point out of the set, and reports whether it was there.
func (s *moverSet) remove(id string) (*mover, bool) {
	m, found := s.byID[id]
	if !found {
		return nil, false
	}
	heap.Remove(&s.queue, m.position)
	delete(s.byID, id)
	s.bytes -= moverBytes + shard.Size(m.Point)
	return m, true
}

// schedule finds when a point's zones next change, from the times at which its path crosses their edges.
func (w *ZoneWatch) schedule(m *mover) {
	edges := 0
	countEdges := func(rect polygon.Rect, visit func(a, b polygon.Point)) {
		w.Zones.VisitEdges(rect, func(a, b polygon.Point) {
			edges++
			visit(a, b)
		})
	}
	times, to := timeline.Crossings(w.space, m.Point, countEdges, w.Time, w.Time+m.horizon)
	if edges > manyEdges {
		m.horizon = max(m.horizon/2, minHorizon)
	} else if len(times) == 0 {
		m.horizon = min(m.horizon*2, maxHorizon)
	}

	// Between two crossings the zones stay the same. Find the first such gap in which they are not the present ones.
	from := w.Time
	m.deadline = to
	var place []float64
	var holding []int32
	for _, end := range append(times, to) {
		if end <= from {
			continue
		}
		sample := from + sampleShare*(end-from)
		place = w.space.PlaceAt(place[:0], m.Point, sample)
		holding = w.Zones.Holding(holding, place)
		if !slices.Equal(holding, m.zones) {
			m.deadline = min(sample, nextMultiple(from+crossingMargin, zoneLookPeriod))
			break
		}
		from = end
	}
	m.settled = from - crossingMargin
	m.deadline = max(m.deadline, math.Nextafter(w.Time, math.Inf(1)))
}

// advanceTime takes the watch to a time, and sends the crossings of moving points on the way.
func (w *ZoneWatch) advanceTime(to float64) error {
	for w.FollowsClock && w.Time < to {
		start, sending, from := time.Now(), w.sending, w.Time
		earliest := oldestTime(to)
		if w.debt > maxDebt {
			earliest = to
		}
		if err := w.nextLook(earliest, to); err != nil {
			return err
		}
		w.debt.add(time.Since(start)-(w.sending-sending), w.Time-from)
	}
	return nil
}

// nextLook takes the watch to the first deadline of a point, but keeps between two times. It looks at every point that
// may have crossed by then, so that the event has the whole difference from the last.
func (w *ZoneWatch) nextLook(earliest, latest float64) error {
	queue := &w.movers.queue
	var unsettled []*mover
	w.Time = latest
	for len(*queue) > 0 && (*queue)[0].settled <= w.Time {
		m := heap.Pop(queue).(*mover)
		unsettled = append(unsettled, m)
		w.Time = min(w.Time, max(m.deadline, earliest))
	}
	var place []float64
	for _, m := range unsettled {
		if m.settled <= w.Time {
			place = w.space.PlaceAt(place[:0], m.Point, w.Time)
			holding := w.Zones.Holding(nil, place)
			if !slices.Equal(holding, m.zones) {
				if err := w.cross(m.Point, m.zones, holding, Moved); err != nil {
					return err
				}
				m.zones = holding
			}
			w.schedule(m)
		}
		heap.Push(queue, m)
	}
	return w.finishEvent()
}
