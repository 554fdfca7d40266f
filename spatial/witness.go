package spatial

import "github.com/catchment/catchment/internal/geometry/polygon"

// filterAndVerify answers a reverse query with nothing precomputed.
//
// It meets points nearest box first. One that has k witnesses strictly closer
// to it than the query is out, and so is a whole box. One that stays in becomes
// a witness itself, and is verified by counting. Witnesses come from leaves
// already opened, so none testifies against itself. Stanoi's six cones pick
// much the same witnesses in the plane; this works in any dimension and norm, and under
// rounding.
func (s *search) filterAndVerify(dst []Hit) (hits []Hit, candidates int) {
	s.queue, s.bound, s.After = s.queue[:0], unbounded, nil
	s.zone = Zone{Around(s.zone.Site[:0], s.q, 0), s.K, s.zone.Rivals[:0]}
	for i := range s.runs {
		s.enqueue(uint32(i), 0)
	}
	for len(s.queue) > 0 && s.goesOn() {
		next := s.queue.pop()
		r := s.runs[next.run]
		switch n := &r.nodes[next.node]; {
		case n.leaf() && s.zone.linear(s.space): // its points need be tried only against the witnesses in doubt
			s.local.Site, s.local.Rivals = s.zone.Site, s.local.Rivals[:0]
			if s.local.K = s.zone.narrow(s.box(r, next.node), &s.local.Rivals); s.local.K > 0 {
				dst = s.sift(dst, r, n, &s.local, &candidates)
			}
		case next.rank > 0 && (s.beaten(r, next) || s.crowded(r, next)):
		case n.leaf():
			dst = s.sift(dst, r, n, &s.zone, &candidates)
		default:
			s.enqueue(next.run, next.node+1)
			s.enqueue(next.run, n.high)
		}
	}
	return dst, candidates
}

// beaten reports whether the witnesses rule out a box. With many of them, it does not try
// a box that is wider than it is far: that is seldom out, and its halves will be tried.
func (s *search) beaten(r *run, b boxed) bool {
	box := s.box(r, b.node)
	if s.K > leafSize && !r.nodes[b.node].leaf() && box.side() > s.space.Radius(b.rank) {
		return false
	}
	return !s.zone.meets(s.space, box)
}

// sift appends the hits of a leaf, which all lie in a zone.
func (s *search) sift(dst []Hit, r *run, n *node, zone *Zone, candidates *int) []Hit {
	var buffer [MaxDimensions]float64
	for slot := n.from; slot < n.to; slot++ {
		if !r.alive(slot, s.version) {
			continue
		}
		*candidates++
		at, v := s.locate(r, slot)
		if !zone.holds(s.space, v) {
			if s.stacked(r, n) {
				break
			}
			continue
		}
		p, rank := append(buffer[:0], v...), s.sight.Rank(at, v)
		if s.isSelf(&r.table, slot, rank) || !s.sees(r, slot) {
			continue
		}
		if rank > 0 && s.space.norm != paths { // a path to a witness would cost more than to verify
			s.zone.Rivals = append(s.zone.Rivals, p...)
		}
		if rank < nowhere && s.verify(p, rank) {
			dst = append(dst, s.hit(&r.table, slot, rank))
		}
	}
	return dst
}

// crowded rules out a box under Geodesic, where witnesses cannot. If the box lies
// inside the boundary its points see each other, so k+1 of them that are nearer to
// each other than to the query are the witnesses for all.
func (s *search) crowded(r *run, b boxed) bool {
	box, n := r.box(b.node), &r.nodes[b.node]
	if s.space.norm != paths || box.farRank(Vec{box[0], box[2]}) >= b.rank ||
		!s.space.boundary.Covers(polygon.Rect{Min: polygon.Point{box[0], box[2]}, Max: polygon.Point{box[1], box[3]}}) {
		return false
	}
	found := 0
	for slot := n.from; slot < n.to && found <= s.K; slot++ {
		if s.sees(r, slot) {
			found++
		}
	}
	return found > s.K
}
