package kinetic

import (
	"math"
	"slices"
)

// link adds an edge. Either end may now be among the other's nearest.
func (s *Structure) link(l *list, member *point) {
	member.holders = append(member.holders, l)
	for _, ends := range [2][2]*point{{l.owner, member}, {member, l.owner}} {
		p, other := ends[0], ends[1]
		switch {
		case p.unsorted || slices.Contains(p.nearest, other):
		case len(p.nearest) < s.k:
			s.unsettle(p)
		default:
			if last, next := s.distance(p, p.nearest[s.k-1]), s.distance(p, other); next[0] <= last[0] {
				s.unsettle(p)
			} else {
				s.hasten(&p.order, func(within float64) float64 { return s.overtaking(last, next, within) })
			}
		}
	}
}

func (s *Structure) unlink(l *list, member *point) {
	i := slices.Index(member.holders, l)
	member.holders = slices.Delete(member.holders, i, i+1)
	for _, ends := range [2][2]*point{{l.owner, member}, {member, l.owner}} {
		if slices.Contains(ends[0].nearest, ends[1]) {
			s.unsettle(ends[0])
		}
	}
}

// unsettle has a point's nearest sorted once the graph is right again.
func (s *Structure) unsettle(p *point) {
	if !p.unsorted {
		p.unsorted, s.unsorted = true, append(s.unsorted, p)
	}
}

// distance returns the square of that between two points.
func (s *Structure) distance(p, other *point) polynomial {
	offset := other.course.seenFrom(p.course, s.now)
	return offset.squared()
}

// overtaking returns when the farther of two distances becomes the nearer, by a resolution.
func (s *Structure) overtaking(nearer, farther polynomial, within float64) float64 {
	return farther.minus(nearer).plus(s.resolution*(2*math.Sqrt(farther[0])+s.resolution)).fails(0, within)
}

// sort orders a point's edges by length. The first k are its nearest (the paper's lemma 2).
func (s *Structure) sort(p *point) (changed bool) {
	edges := s.found[:0]
	add := func(other *point) {
		offset := other.course.seenFrom(p.course, s.now).Terms[0]
		edges = append(edges, keyed{other, offset.dot(offset)})
	}
	for i := range p.lists {
		for _, member := range p.lists[i].members {
			add(member)
		}
	}
	for _, l := range p.holders {
		add(l.owner)
	}
	slices.SortFunc(edges, keyed.compare)
	edges = slices.Compact(edges)
	nearest, within := make([]*point, min(s.k, len(edges))), s.until-s.now
	var last polynomial
	for i, edge := range edges {
		next := s.distance(p, edge.point)
		if i > 0 {
			within = min(within, s.overtaking(last, next, within))
		}
		if i < s.k {
			nearest[i], last = edge.point, next
		}
	}
	if within == s.until-s.now {
		within = never
	}
	s.schedule(&p.order, s.after(within))
	changed = !slices.Equal(nearest, p.nearest)
	p.nearest, p.unsorted, s.found = nearest, false, edges
	return changed
}

// Nearest returns the ids of a point's k nearest neighbours, by distance and then id.
func (s *Structure) Nearest(id int) (ids []int) {
	if p := s.points[id]; p != nil {
		for _, other := range p.nearest {
			ids = append(ids, other.id)
		}
	}
	return ids
}

// Reverse returns, in order, the ids of the points that have fewer than k others
// strictly closer than a place. It also returns how many it looked at: the first k
// of each cone, and any that are at that place.
func (s *Structure) Reverse(at Vec) (ids []int, candidates int) {
	origin := Course{Since: s.now, Terms: [4]Vec{at}}
	for i := 0; i < len(s.cones) && s.root != nil; i++ {
		k := s.k
		if i == nest {
			k = len(s.points) + 1
		}
		for _, p := range s.first(&s.cones[i], origin, k, nil) {
			offset := p.course.seenFrom(origin, s.now).Terms[0]
			if candidates++; len(p.nearest) < s.k || offset.dot(offset) <= s.distance(p.point, p.nearest[s.k-1])[0] {
				ids = append(ids, p.id)
			}
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), candidates
}
