package kinetic

import (
	"cmp"
	"math"
	"slices"
)

// anyDepth is the depth limit of a list with fewer than k members, which any point in the cone
// would join. It is finite, so that it differs from never.
const anyDepth = math.MaxFloat64

// coneList is the first k points in one cone of its owner. They are edges of the k-Semi-Yao graph.
type coneList struct {
	event   // The time at which the members may next change.
	owner   *point
	cone    int
	members []*point // If there are k, the last stays the deepest. The others may change order.
}

// keyedPoint is a point with a sort key. Ties are broken by id.
type keyedPoint struct {
	*point
	key float64
}

func (a keyedPoint) compare(b keyedPoint) int { return cmp.Or(cmp.Compare(a.key, b.key), a.id-b.id) }

// searchSlack returns searchMargin as a length.
func (s *Structure) searchSlack() float64 { return searchMargin * s.resolution }

// firstInCone returns the k points, other than except, that are now least deep in a cone around
// origin. The result is in s.scratch.
func (s *Structure) firstInCone(c *cone, origin Course, k int, except *point) []keyedPoint {
	found := s.scratch[:0]
	apex := pointBox(origin.rebased(s.now).Terms[0])
	s.visitPointsInCone(s.root, c, apex, anyDepth, func(p *point) float64 {
		offset := p.course.relativeTo(origin, s.now).Terms[0]
		if p != except && c.contains(offset, memberMargin*s.resolution) {
			entry := keyedPoint{point: p, key: c.axis.dot(offset)}
			i, _ := slices.BinarySearchFunc(found, entry, keyedPoint.compare)
			found = slices.Insert(found, i, entry)
			found = found[:min(len(found), k)]
		}
		if len(found) < k {
			return anyDepth
		}
		return found[k-1].key
	})
	s.scratch = found
	return found
}

// fillLists finds all of a point's outgoing edges. It makes no certificates.
func (s *Structure) fillLists(p *point) {
	for i := range p.lists {
		s.fill(&p.lists[i])
	}
}

// refill finds a list's members again, and schedules the next change to them.
func (s *Structure) refill(l *coneList) {
	s.fill(l)
	s.certify(l)
}

// fill finds a list's members, and adds and removes edges to match.
func (s *Structure) fill(l *coneList) {
	previous := l.members
	l.members = make([]*point, 0, len(previous))
	for _, member := range s.firstInCone(&s.cones[l.cone], l.owner.course, s.k, l.owner) {
		l.members = append(l.members, member.point)
	}
	for _, member := range l.members {
		if !slices.Contains(previous, member) {
			s.addEdge(l, member)
		}
	}
	for _, member := range previous {
		if !slices.Contains(l.members, member) {
			s.removeEdge(l, member)
		}
	}
}

// certify schedules a list's event for the first failure of its certificates. It also records in
// the tree how deep the list can reach until then, so that renewBox can find it.
func (s *Structure) certify(l *coneList) {
	owner := l.owner
	c := &s.cones[l.cone]

	// The horizon is the seconds for which the list is known to hold. Each certificate can shorten it.
	ownerBoxRemaining := min(s.until, owner.boxExpiry.time) - s.now
	horizon := ownerBoxRemaining

	// While the owner and the k-th member stay in their boxes, those bound the k-th member's depth.
	depthLimit := anyDepth
	if len(l.members) == s.k {
		kth := l.members[s.k-1]
		offsets := kth.leaf.box.relativeTo(owner.leaf.box)
		depthLimit = offsets.maxAlong(c.axis) + s.searchSlack()
		horizon = min(horizon, kth.boxExpiry.time-s.now)
	}

	// Each member must stay inside every face, and no deeper than the k-th.
	kthDepth := s.kthDepth(l)
	for _, member := range l.members {
		offset := member.course.relativeTo(owner.course, s.now)
		for _, f := range c.faces {
			insideFace := offset.along(f.normal).plus(f.offset + exitMargin*s.resolution)
			horizon = min(horizon, insideFace.firstFailure(0, horizon))
		}
		if kthDepth != nil {
			beforeKth := kthDepth.minus(offset.along(c.axis)).plus(s.resolution)
			horizon = min(horizon, beforeKth.firstFailure(0, horizon))
		}
	}

	// No other point may enter. Only those whose boxes reach within the depth limit can.
	s.visitPointsInCone(s.root, c, owner.leaf.box, depthLimit, func(other *point) float64 {
		horizon = min(horizon, s.secondsToEntry(l, kthDepth, other, horizon))
		return depthLimit
	})

	owner.leaf.setDepthLimit(l.cone, depthLimit)
	if horizon == ownerBoxRemaining {
		horizon = never // Renewing the owner's box refills the list, so it needs no event of its own.
	}
	s.schedule(&l.event, s.after(horizon))
}

// kthDepth returns the depth of a list's k-th member over time, or nil if the list is not full.
func (s *Structure) kthDepth(l *coneList) *polynomial {
	if len(l.members) < s.k {
		return nil
	}
	offset := l.members[s.k-1].course.relativeTo(l.owner.course, s.now)
	return new(offset.along(s.cones[l.cone].axis))
}

// secondsToEntry returns the seconds until another point belongs in a list, or never if that
// is beyond the horizon. The result may be too early, which costs only a needless event.
func (s *Structure) secondsToEntry(l *coneList, kthDepth *polynomial, other *point, horizon float64) float64 {
	if other == l.owner || slices.Contains(l.members, other) {
		return never
	}
	full := kthDepth != nil
	if full && l.cone == duplicatesCone && other.id > l.members[s.k-1].id {
		return never // Duplicates are ordered by id.
	}

	// The point stays out for as long as it is deeper than the k-th member or outside any
	// face. Each of those reasons is a polynomial that is positive while it holds.
	var buffer [7]polynomial
	reasons := buffer[:0]
	c := &s.cones[l.cone]
	offset := other.course.relativeTo(l.owner.course, s.now)
	if full && l.cone != duplicatesCone {
		reasons = append(reasons, offset.along(c.axis).minus(*kthDepth).plus(s.resolution))
	}
	for _, f := range c.faces {
		reasons = append(reasons, polynomial{}.minus(offset.along(f.normal)).plus(-f.offset-entryMargin*s.resolution))
	}

	// Find the first time at which no reason holds. Take the reasons in rotation, and whenever one
	// still holds, skip ahead to its failure. Stop when all have failed at the same time.
	const maxRotations = 4
	var when float64
	failed := 0
	for i := 0; failed < len(reasons) && i < maxRotations*len(reasons) && when != never; i++ {
		holdsUntil := reasons[i%len(reasons)].firstFailure(when, horizon)
		if holdsUntil > when {
			when = holdsUntil
			failed = 0
		}
		failed++
	}
	return when
}
