package kinetic

import "math"

// minLifetimeRatio is the least lifetime of a point's box, as a fraction of its previous one. If
// lifetimes could shrink as fast as two points approach, time would never reach their meeting.
const minLifetimeRatio = 0.9

// renewBox gives a point a new bounding box, and updates the certificates that depend on it.
func (s *Structure) renewBox(p *point) {
	s.removeLeaf(p.leaf)
	s.sizeBox(p)
	s.insertLeaf(p.leaf)
	for i := range p.lists {
		s.refill(&p.lists[i])
	}
	// Each list that the new box reaches needs a certificate that the point stays out of it.
	s.visitListsReached(s.root, s.allCones(), p.leaf.box, func(l *coneList) {
		kthDepth := s.kthDepth(l)
		s.addCertificate(&l.event, func(horizon float64) float64 { return s.secondsToEntry(l, kthDepth, p, horizon) })
	})
}

// sizeBox chooses how long a point's box lasts, schedules its expiry, and sets it to contain the
// point's path until then. Small boxes expire often, and large ones reach many lists.
func (s *Structure) sizeBox(p *point) {
	course := p.course.rebased(s.now)

	// Last until some term of the course has moved the point half way to its k-th neighbour.
	lifetime := s.until - s.now
	if len(p.nearest) > 0 {
		offset := p.nearest[len(p.nearest)-1].course.relativeTo(p.course, s.now)
		travel := math.Sqrt(offset.squaredLength()[0]) / 2
		if travel > s.resolution {
			for j, term := range course.Terms[1:] {
				degree := float64(j + 1)
				lifetime = min(lifetime, math.Pow(travel/math.Sqrt(term.dot(term)), 1/degree))
			}
		}
	}
	p.boxLifetime = max(lifetime, minLifetimeRatio*p.boxLifetime)
	s.schedule(&p.boxExpiry, never)
	if p.boxLifetime < s.until-s.now {
		s.schedule(&p.boxExpiry, s.after(p.boxLifetime))
	}

	// Each term is monotonic in time, so on each axis it adds between 0 and its final value.
	seconds := min(p.boxExpiry.time, s.until) - s.now
	bounds := pointBox(course.Terms[0])
	for j, term := range course.Terms[1:] {
		power := math.Pow(seconds, float64(j+1))
		for axis, x := range term {
			moved := x * power
			bounds.low[axis] += min(0, moved)
			bounds.high[axis] += max(0, moved)
		}
	}
	p.leaf.box = bounds
}
