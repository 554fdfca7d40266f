// Package kinetic keeps every point's k nearest neighbours, in order, while the
// points move along polynomials in two or three dimensions. It does no I/O.
//
// It follows "Kinetic Reverse k-Nearest Neighbor Problem". Each point is joined to
// the first k in each cone around it, which is the k-Semi-Yao graph. Its nearest
// are then a kinetic sorted list of its edges, and a reverse query has O(k) candidates.
//
// The certificates of the graph are not the paper's. Those keep all points sorted
// along each cone's axes, so two points swap however far apart they are: for n
// spread evenly over a plane, about n√n times while each moves by one spacing. Ours
// are local, and fail about kn times. A list's members stay in their cone and
// before its k-th, and no other point comes in. To find who might, each point has
// a cage, a box that it stays in for about half a spacing, in a tree.
//
// On evenly spread points an event costs O(k log k + log² n) amortised. The paper's range trees
// bound that for any points; a tree of boxes does not, and can cost O(n) in the worst case.
//
// # Invariants
//
// Between two events every list is right, but that lengths within the resolution
// may be in either order. An event mends its own list from where the points are, so
// it does not matter which of several at one moment comes first. A certificate fails
// only once it is wrong by a resolution, so a graze or a lasting tie is no event.
package kinetic

import (
	"container/heap"
	"errors"
	"slices"
)

// Config describes a structure.
type Config struct {
	Dimensions, K int
	// From and Until are the times between which it runs.
	From, Until float64
	// Resolution is the least length that counts. It must be well above the rounding of
	// a coordinate: 1e-13 of the greatest that a point has is enough.
	Resolution float64
	// Spend, if set, is told of each piece of work, by how many points that has looked at.
	// Once it returns an error the structure stops, and is of no more use.
	Spend func(steps int) error
}

// Structure is some moving points at one time.
type Structure struct {
	// Events is how many times a certificate has failed.
	Events int
	// Err is what Spend has returned.
	Err error

	spend                  func(int) error
	steps                  int
	k                      int
	now, until, resolution float64
	cones                  []cone
	points                 map[int]*point
	root                   *node
	events                 queue
	unsorted               []*point
	changed                []int
	found                  []keyed
}

type point struct {
	id      int
	course  Course
	lists   []list  // of each cone
	holders []*list // those that it is a member of

	nearest  []*point
	order    event
	unsorted bool

	leaf   *node // with its cage
	expiry event
	lease  float64
}

// New returns the structure of some points, whose ids are their positions.
func New(c Config, courses []Course) (*Structure, error) {
	if c.Dimensions < 2 || c.Dimensions > 3 || c.K < 1 || !(c.Resolution > 0 && c.From <= c.Until && c.Until-c.From < never) {
		return nil, errors.New("a kinetic structure needs 2 or 3 dimensions, a k and a resolution above 0, and a finite span of time")
	}
	s := &Structure{spend: c.Spend, k: c.K, now: c.From, until: c.Until, resolution: c.Resolution, cones: newCones(c.Dimensions, c.Resolution), points: map[int]*point{}}
	var leaves []*node
	for id, course := range courses {
		leaves = append(leaves, s.admit(id, course).leaf)
	}
	if len(leaves) == 0 {
		return s, nil
	}
	// The graph comes first, since cages are sized by it.
	s.root = s.build(leaves)
	for _, leaf := range leaves {
		if s.join(leaf.point); s.stopped() {
			return nil, s.Err
		}
	}
	s.settle()
	for _, leaf := range leaves {
		s.lease(leaf.point)
	}
	s.root = s.build(leaves)
	for _, leaf := range leaves {
		for i := range s.cones {
			s.certify(&leaf.point.lists[i])
		}
		if s.stopped() {
			return nil, s.Err
		}
	}
	s.changed = nil
	return s, nil
}

func (s *Structure) stopped() bool {
	if s.spend != nil && s.Err == nil {
		s.Err, s.steps = s.spend(s.steps), 0
	}
	return s.Err != nil
}

// admit makes a point with no edges, whose cage is only its place.
func (s *Structure) admit(id int, course Course) *point {
	p, at := &point{id: id, course: course, lists: make([]list, len(s.cones))}, course.from(s.now).Terms[0]
	p.leaf = &node{box: box{at, at}, depths: make([]float64, len(s.cones)), point: p, size: 1}
	p.order, p.expiry = event{time: never, mend: func() { s.unsettle(p) }}, event{time: never, mend: func() { s.cage(p) }}
	for i := range p.lists {
		p.lists[i] = list{event: event{time: never, mend: func() { s.refill(&p.lists[i]) }}, owner: p, cone: i}
	}
	s.points[id] = p
	s.unsettle(p)
	return p
}

// Put inserts a point or changes its course, from now on. Ids order ties.
func (s *Structure) Put(id int, course Course) {
	s.Delete(id)
	p := s.admit(id, course)
	s.plant(p.leaf)
	var around []*list
	s.guards(s.root, 1<<len(s.cones)-1, p.leaf.box, func(l *list) { around = append(around, l) })
	s.join(p)
	s.settle()
	s.cage(p)
	for _, l := range around {
		s.refill(l)
	}
	s.settle()
}

// Delete removes a point, if it is there.
func (s *Structure) Delete(id int) {
	p := s.points[id]
	if p == nil {
		return
	}
	delete(s.points, id)
	s.uproot(p.leaf)
	p.unsorted = true // for good
	for i := range p.lists {
		for _, member := range p.lists[i].members {
			s.unlink(&p.lists[i], member)
		}
		s.schedule(&p.lists[i].event, never)
	}
	for len(p.holders) > 0 {
		s.refill(p.holders[0])
	}
	s.schedule(&p.order, never)
	s.schedule(&p.expiry, never)
	s.settle()
}

func (s *Structure) settle() {
	for _, p := range s.unsorted {
		if s.sort(p) {
			s.changed = append(s.changed, p.id)
		}
	}
	s.unsorted = s.unsorted[:0]
}

// Now returns the structure's time.
func (s *Structure) Now() float64 { return s.now }

// Next returns the time of the next event, or the end if there is none before that.
func (s *Structure) Next() float64 {
	if len(s.events) == 0 {
		return s.until
	}
	return s.events[0].time
}

// Advance goes on to a time, through each event up to it. It returns, in order, the
// ids of the points whose nearest may have changed since the last call.
func (s *Structure) Advance(to float64) (changed []int) {
	for to = max(s.now, min(to, s.until)); len(s.events) > 0 && s.Next() <= to; s.settle() {
		for s.now = s.Next(); len(s.events) > 0 && s.Next() == s.now; s.Events++ {
			if heap.Pop(&s.events).(*event).mend(); s.stopped() {
				return nil
			}
		}
	}
	slices.Sort(s.changed)
	changed, s.now, s.changed = slices.Compact(s.changed), to, nil
	return changed
}
