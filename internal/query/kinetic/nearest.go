package kinetic

import (
	"math"
	"slices"
)

// addEdge records that member has joined a list. Either end may now be among the other's nearest.
func (s *Structure) addEdge(l *coneList, member *point) {
	member.memberOf = append(member.memberOf, l)
	s.addCandidate(l.owner, member)
	s.addCandidate(member, l.owner)
}

// addCandidate accounts for a new edge between p and other in p's nearest list.
func (s *Structure) addCandidate(p, other *point) {
	if p.dirty || slices.Contains(p.nearest, other) {
		return
	}
	if len(p.nearest) < s.k {
		s.markDirty(p)
		return
	}
	kth := s.squaredDistance(p, p.nearest[s.k-1])
	candidate := s.squaredDistance(p, other)
	if candidate[0] <= kth[0] {
		s.markDirty(p)
		return
	}
	// The list is still correct, until the candidate overtakes the k-th.
	s.addCertificate(&p.reorder, func(horizon float64) float64 { return s.secondsToOvertake(kth, candidate, horizon) })
}

// removeEdge records that member has left a list.
func (s *Structure) removeEdge(l *coneList, member *point) {
	i := slices.Index(member.memberOf, l)
	member.memberOf = slices.Delete(member.memberOf, i, i+1)
	if slices.Contains(l.owner.nearest, member) {
		s.markDirty(l.owner)
	}
	if slices.Contains(member.nearest, l.owner) {
		s.markDirty(member)
	}
}

// markDirty queues a point for sortDirty.
func (s *Structure) markDirty(p *point) {
	if !p.dirty {
		p.dirty = true
		s.dirty = append(s.dirty, p)
	}
}

// sortDirty recomputes the nearest lists of the dirty points. The graph must be correct.
func (s *Structure) sortDirty() {
	for _, p := range s.dirty {
		changed := s.sortNearest(p)
		if changed {
			s.changed = append(s.changed, p.id)
		}
	}
	s.dirty = s.dirty[:0]
}

// squaredDistance returns the squared distance between two points over time.
func (s *Structure) squaredDistance(p, other *point) polynomial {
	offset := other.course.relativeTo(p.course, s.now)
	return offset.squaredLength()
}

// secondsToOvertake takes two squared distances, and returns the seconds until the farther
// is nearer by one resolution. It returns never if that is beyond the horizon.
func (s *Structure) secondsToOvertake(nearer, farther polynomial, horizon float64) float64 {
	// Adding r to a distance d adds r·(2d + r) to its square.
	margin := s.resolution * (2*math.Sqrt(farther[0]) + s.resolution)
	return farther.minus(nearer).plus(margin).firstFailure(0, horizon)
}

// sortNearest sorts a point's edges by length, and schedules the next change of order.
// The first k are its nearest neighbours, by lemma 2 of the paper.
func (s *Structure) sortNearest(p *point) (changed bool) {
	edges := s.scratch[:0]
	add := func(other *point) {
		offset := other.course.relativeTo(p.course, s.now).Terms[0]
		edges = append(edges, keyedPoint{point: other, key: offset.dot(offset)})
	}
	for i := range p.lists {
		for _, member := range p.lists[i].members {
			add(member)
		}
	}
	for _, l := range p.memberOf {
		add(l.owner)
	}
	slices.SortFunc(edges, keyedPoint.compare)
	edges = slices.Compact(edges) // An edge can run both ways, or be in two cones.
	s.scratch = edges

	// Each of the first k must stay behind the one before it, and all the rest behind the k-th.
	nearest := make([]*point, min(s.k, len(edges)))
	horizon := s.until - s.now
	var ahead polynomial
	for i, edge := range edges {
		distance := s.squaredDistance(p, edge.point)
		if i > 0 {
			horizon = min(horizon, s.secondsToOvertake(ahead, distance, horizon))
		}
		if i < s.k {
			nearest[i] = edge.point
			ahead = distance
		}
	}
	if horizon == s.until-s.now {
		horizon = never
	}
	s.schedule(&p.reorder, s.after(horizon))

	changed = !slices.Equal(nearest, p.nearest)
	p.nearest = nearest
	p.dirty = false
	return changed
}

// Nearest returns the ids of a point's k nearest neighbours, by distance and then id.
func (s *Structure) Nearest(id int) (ids []int) {
	p := s.points[id]
	if p == nil {
		return nil
	}
	for _, other := range p.nearest {
		ids = append(ids, other.id)
	}
	return ids
}

// Reverse returns, in order, the ids of the points that have fewer than k others strictly closer
// to them than a place is. It also returns how many candidates it verified. Those are the first
// k in each cone around the place, and every point at the place itself.
func (s *Structure) Reverse(at Vec) (ids []int, candidates int) {
	if s.root == nil {
		return nil, 0
	}
	origin := Course{Since: s.now, Terms: [4]Vec{at}}
	for i := range s.cones {
		k := s.k
		if i == duplicatesCone {
			k = len(s.points) + 1 // Nothing is strictly closer than 0, so take them all.
		}
		for _, p := range s.firstInCone(&s.cones[i], origin, k, nil) {
			candidates++
			offset := p.course.relativeTo(origin, s.now).Terms[0]
			if len(p.nearest) < s.k || offset.dot(offset) <= s.squaredDistance(p.point, p.nearest[s.k-1])[0] {
				ids = append(ids, p.id)
			}
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), candidates
}
