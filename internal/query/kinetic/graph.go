package kinetic

import (
	"cmp"
	"math"
	"slices"
)

// list is a point's first k in one cone: its edges in the k-Semi-Yao graph.
type list struct {
	event
	owner   *point
	cone    int
	members []*point // the last is the deepest, if there are k
}

// keyed is a point, with what it is ordered by.
type keyed struct {
	*point
	key float64
}

func (a keyed) compare(b keyed) int { return cmp.Or(cmp.Compare(a.key, b.key), a.id-b.id) }

// slack is the farthest outside a cone that a member can be.
func (s *Structure) slack() float64 { return 4 * s.resolution }

// first returns the first k points in a cone around a course, as they are now.
func (s *Structure) first(c *cone, origin Course, k int, except *point) []keyed {
	found, at := s.found[:0], origin.from(s.now).Terms[0]
	s.search(s.root, c, box{at, at}, math.MaxFloat64, func(p *point) float64 {
		offset := p.course.seenFrom(origin, s.now).Terms[0]
		if p != except && !slices.ContainsFunc(c.faces, func(f face) bool { return f.normal.dot(offset)+f.offset < -2*s.resolution }) {
			entry := keyed{p, c.axis.dot(offset)}
			i, _ := slices.BinarySearchFunc(found, entry, keyed.compare)
			found = slices.Insert(found, i, entry)[:min(len(found)+1, k)]
		}
		if len(found) < k {
			return math.MaxFloat64
		}
		return found[k-1].key
	})
	s.found = found
	return found
}

// join finds all of a point's edges, with no certificates yet.
func (s *Structure) join(p *point) {
	for i := range p.lists {
		s.fill(&p.lists[i])
	}
}

// refill finds a list's members, and schedules the first change to them.
//
// A point joins at 2 resolutions outside the cone. The certificates of the others
// fail at 1, and those of members at 3. So each holds with room to spare when it is
// made, and a point that crosses between two cones is in both for a moment.
func (s *Structure) refill(l *list) {
	s.fill(l)
	s.certify(l)
}

func (s *Structure) fill(l *list) {
	p, c, before := l.owner, &s.cones[l.cone], l.members
	l.members = make([]*point, 0, len(before))
	for _, member := range s.first(c, p.course, s.k, p) {
		l.members = append(l.members, member.point)
	}
	for _, member := range l.members {
		if !slices.Contains(before, member) {
			s.link(l, member)
		}
	}
	for _, member := range before {
		if !slices.Contains(l.members, member) {
			s.unlink(l, member)
		}
	}
}

// certify schedules a list, and guards the depth that it can have until then.
func (s *Structure) certify(l *list) {
	p, c := l.owner, &s.cones[l.cone]
	within, depth, last := min(s.until, p.expiry.time)-s.now, math.MaxFloat64, s.deepest(l)
	if len(l.members) == s.k {
		end := l.members[s.k-1]
		offsets := end.leaf.box.seenFrom(p.leaf.box)
		within, depth = min(within, end.expiry.time-s.now), offsets.most(c.axis)+s.slack()
	}
	for _, member := range l.members {
		offset := member.course.seenFrom(p.course, s.now)
		for _, f := range c.faces {
			within = min(within, offset.along(f.normal).plus(f.offset+3*s.resolution).fails(0, within))
		}
		if last != nil {
			within = min(within, last.minus(offset.along(c.axis)).plus(s.resolution).fails(0, within))
		}
	}
	s.search(s.root, c, p.leaf.box, depth, func(other *point) float64 {
		within = min(within, s.intrusion(l, last, other, within))
		return depth
	})
	if p.leaf.guard(l.cone, depth); within == min(s.until, p.expiry.time)-s.now {
		within = never // the owner's new cage sees to it
	}
	s.schedule(&l.event, s.after(within))
}

// deepest returns how far along the axis the k-th member is, or nil if there is none.
func (s *Structure) deepest(l *list) *polynomial {
	if len(l.members) < s.k {
		return nil
	}
	offset := l.members[s.k-1].course.seenFrom(l.owner.course, s.now)
	return new(offset.along(s.cones[l.cone].axis))
}

// intrusion returns when another point comes to belong in a list, if within so many seconds.
func (s *Structure) intrusion(l *list, last *polynomial, other *point, within float64) (when float64) {
	if other == l.owner || slices.Contains(l.members, other) || l.cone == nest && last != nil && other.id > l.members[s.k-1].id {
		return never
	}
	// It stays out for as long as any of these is positive.
	var buffer [7]polynomial
	c, offset, barriers := &s.cones[l.cone], other.course.seenFrom(l.owner.course, s.now), buffer[:0]
	if last != nil && l.cone != nest {
		barriers = append(barriers, offset.along(c.axis).minus(*last).plus(s.resolution))
	}
	for _, f := range c.faces {
		barriers = append(barriers, polynomial{}.minus(offset.along(f.normal)).plus(-f.offset-s.resolution))
	}
	// Go round them until all have fallen. To give up early costs only an idle event.
	for i, fallen := 0, 0; fallen < len(barriers) && i < 4*len(barriers) && when != never; i++ {
		if until := barriers[i%len(barriers)].fails(when, within); until > when {
			when, fallen = until, 0
		}
		fallen++
	}
	return when
}

// cage gives a point a box that it stays in for a while, and tells the lists that it may come to enter.
func (s *Structure) cage(p *point) {
	s.uproot(p.leaf)
	s.lease(p)
	s.plant(p.leaf)
	for i := range p.lists {
		s.refill(&p.lists[i])
	}
	s.guards(s.root, 1<<len(s.cones)-1, p.leaf.box, func(l *list) {
		last := s.deepest(l)
		s.hasten(&l.event, func(within float64) float64 { return s.intrusion(l, last, p, within) })
	})
}

// lease sizes a cage by the distance to the point's neighbours.
func (s *Structure) lease(p *point) {
	c, seconds := p.course.from(s.now), s.until-s.now
	if len(p.nearest) > 0 {
		offset := p.nearest[len(p.nearest)-1].course.seenFrom(p.course, s.now)
		if room := math.Sqrt(offset.squared()[0]) / 2; room > s.resolution {
			for j, term := range c.Terms[1:] {
				seconds = min(seconds, math.Pow(room/math.Sqrt(term.dot(term)), 1/float64(j+1)))
			}
		}
	}
	// If leases could shrink as fast as two points close in, those would never meet.
	p.lease = max(seconds, 0.9*p.lease)
	s.schedule(&p.expiry, never)
	if p.lease < s.until-s.now {
		s.schedule(&p.expiry, s.after(p.lease))
	}
	seconds = min(p.expiry.time, s.until) - s.now
	p.leaf.box = box{c.Terms[0], c.Terms[0]}
	for j, term := range c.Terms[1:] {
		for axis, x := range term {
			gone := x * math.Pow(seconds, float64(j+1))
			p.leaf.box[0][axis], p.leaf.box[1][axis] = p.leaf.box[0][axis]+min(0, gone), p.leaf.box[1][axis]+max(0, gone)
		}
	}
}
