// Package kinetic maintains every point's k nearest neighbours, in order, while the
// points move along polynomials in two or three dimensions. It does no I/O.
//
// It is a kinetic data structure. Its state is justified by certificates, which are simple
// conditions such as "a is nearer than b". Each is a polynomial in time that must stay
// positive. The moment at which one fails is an event, at which the state is repaired.
//
// It follows the paper "Kinetic Reverse k-Nearest Neighbor Problem". The space around each
// point is divided into cones, and the point has an edge to the first k points in each cone,
// ordered by depth, which is the offset along the cone's axis. That is the k-Semi-Yao graph.
// A point's k nearest are among its edges, so they are kept as a kinetic sorted list of
// those. A reverse query has only O(k) candidates.
//
// The certificates of the graph are not the paper's. The paper keeps all points sorted along
// each cone's axes, so two points cause an event however far apart they are. For n points
// spread evenly over a plane, that is about n√n events while each moves by the distance
// between neighbours. Ours are local, and fail about kn times: the members of a cone's list
// stay in the cone and before its k-th member, and no other point enters. To find the points
// that might enter, each point has a bounding box that it stays in until it has moved about
// half the distance to its k-th neighbour. The boxes are indexed by a tree.
//
// On evenly spread points an event costs O(k log k + log² n) amortised. The paper's range trees
// give such a bound for any points. A tree of boxes does not, and can cost O(n) in the worst case.
//
// # Invariants
//
// Between two events every list is correct, except that lengths which differ by less than the
// resolution may be in either order. An event repairs its own list from the points' current
// places, so the order of simultaneous events does not matter. A certificate fails only once
// it is wrong by one resolution, so a tangency or a lasting tie causes no event.
package kinetic

import (
	"container/heap"
	"errors"
	"slices"
)

// Config describes a structure.
type Config struct {
	Dimensions, K int
	// From and Until are the times between which the structure runs.
	From, Until float64
	// Resolution is the least difference in length that counts. It must be well above the rounding
	// error of a coordinate. 1e-13 of the greatest coordinate, about 1,000 roundings, is enough.
	Resolution float64
	// Spend, if set, is called after each piece of work with the number of points that it examined.
	// Once it returns an error the structure stops, and cannot be used again.
	Spend func(steps int) error
}

// Structure is a set of moving points and their nearest neighbours at one time.
type Structure struct {
	// Events is how many times a certificate has failed.
	Events int
	// Err is the error that Config.Spend returned, if any.
	Err error

	spend func(steps int) error
	steps int // The points examined since spend was last called.

	k          int
	now, until float64
	resolution float64
	cones      []cone

	points map[int]*point
	root   *node // of the tree of bounding boxes
	events eventQueue

	dirty   []*point     // The points whose nearest lists must be sorted again.
	changed []int        // The ids that the next Advance will return.
	scratch []keyedPoint // Reused by firstInCone and sortNearest.
}

type point struct {
	id       int
	course   Course
	lists    []coneList  // The point's outgoing edges: one list for each cone.
	memberOf []*coneList // Its incoming edges: the lists of other points that it is in.

	nearest []*point
	reorder event // The time at which nearest may next change.
	dirty   bool

	leaf        *node // The leaf that has the point's bounding box.
	boxExpiry   event // The time at which the point may leave that box.
	boxLifetime float64
}

// New returns a structure with a point for each course. A point's id is the index of its course.
func New(c Config, courses []Course) (*Structure, error) {
	finiteSpan := c.From <= c.Until && c.Until-c.From < never
	valid := (c.Dimensions == 2 || c.Dimensions == 3) && c.K >= 1 && c.Resolution > 0 && finiteSpan
	if !valid {
		return nil, errors.New(
			"a kinetic structure needs 2 or 3 dimensions, a k and a resolution above 0, and a finite span of time")
	}
	s := &Structure{
		spend:      c.Spend,
		k:          c.K,
		now:        c.From,
		until:      c.Until,
		resolution: c.Resolution,
		cones:      newCones(c.Dimensions, c.Resolution),
		points:     map[int]*point{},
	}
	var leaves []*node
	for id, course := range courses {
		p := s.addPoint(id, course)
		leaves = append(leaves, p.leaf)
	}
	if len(leaves) == 0 {
		return s, nil
	}

	// Boxes are sized by the distances to neighbours, so first find the graph, with a tree of bare places.
	s.root = s.buildTree(leaves)
	for _, leaf := range leaves {
		s.fillLists(leaf.point)
		if err := s.reportWork(); err != nil {
			return nil, err
		}
	}
	s.sortDirty()

	// Then size the boxes, index them, and make the certificates that depend on them.
	for _, leaf := range leaves {
		s.sizeBox(leaf.point)
	}
	s.root = s.buildTree(leaves)
	for _, leaf := range leaves {
		for i := range s.cones {
			s.certify(&leaf.point.lists[i])
		}
		if err := s.reportWork(); err != nil {
			return nil, err
		}
	}
	s.changed = nil
	return s, nil
}

// reportWork passes the steps taken to Config.Spend. It returns an error if the structure must stop.
func (s *Structure) reportWork() error {
	if s.spend != nil && s.Err == nil {
		s.Err = s.spend(s.steps)
		s.steps = 0
	}
	return s.Err
}

// addPoint registers a point with no edges. Its box is just its place, and is not yet in the tree.
func (s *Structure) addPoint(id int, course Course) *point {
	at := course.rebased(s.now).Terms[0]
	p := &point{id: id, course: course, lists: make([]coneList, len(s.cones))}
	p.leaf = &node{box: pointBox(at), depthLimits: make([]float64, len(s.cones)), point: p, size: 1}
	p.reorder = event{time: never, repair: func() { s.markDirty(p) }}
	p.boxExpiry = event{time: never, repair: func() { s.renewBox(p) }}
	for i := range p.lists {
		refill := event{time: never, repair: func() { s.refill(&p.lists[i]) }}
		p.lists[i] = coneList{event: refill, owner: p, cone: i}
	}
	s.points[id] = p
	s.markDirty(p)
	return p
}

// Put inserts a point or changes its course, from now on. Ties in distance are broken by id.
func (s *Structure) Put(id int, course Course) {
	s.Delete(id)
	p := s.addPoint(id, course)
	s.insertLeaf(p.leaf)

	// Note the lists that the point may belong in already.
	var affected []*coneList
	s.visitListsReached(s.root, s.allCones(), p.leaf.box, func(l *coneList) { affected = append(affected, l) })

	// As in New, the point needs its neighbours before its box can be sized.
	s.fillLists(p)
	s.sortDirty()
	s.renewBox(p)
	for _, l := range affected {
		s.refill(l)
	}
	s.sortDirty()
}

// Delete removes a point, if it is there.
func (s *Structure) Delete(id int) {
	p := s.points[id]
	if p == nil {
		return
	}
	delete(s.points, id)
	s.removeLeaf(p.leaf)
	p.dirty = true // This stops markDirty from queueing the deleted point.
	for i := range p.lists {
		for _, member := range p.lists[i].members {
			s.removeEdge(&p.lists[i], member)
		}
		s.schedule(&p.lists[i].event, never)
	}
	// The point is no longer in the tree, so each refill removes one list from memberOf.
	for len(p.memberOf) > 0 {
		s.refill(p.memberOf[0])
	}
	s.schedule(&p.reorder, never)
	s.schedule(&p.boxExpiry, never)
	s.sortDirty()
}

// Now returns the structure's current time.
func (s *Structure) Now() float64 { return s.now }

// Next returns the time of the next event, or Config.Until if there is none before that.
func (s *Structure) Next() float64 {
	if len(s.events) == 0 {
		return s.until
	}
	return s.events[0].time
}

// Advance processes every event up to a time, and makes that the current time. It returns, in
// order, the ids of the points whose nearest neighbours may have changed since the last call.
func (s *Structure) Advance(to float64) (changed []int) {
	to = max(s.now, min(to, s.until))
	for len(s.events) > 0 && s.Next() <= to {
		// Handle all the events of one moment before sorting, which needs a correct graph.
		s.now = s.Next()
		for len(s.events) > 0 && s.Next() == s.now {
			e := heap.Pop(&s.events).(*event)
			e.repair()
			if err := s.reportWork(); err != nil {
				return nil
			}
			s.Events++
		}
		s.sortDirty()
	}
	s.now = to
	slices.Sort(s.changed)
	changed = slices.Compact(s.changed)
	s.changed = nil
	return changed
}
