package spatial

// Sketch appends to dst a sample of at most q.K of the points in q.Scope, for drawing a map. It takes one point from
// each subtree that is no wider than grain, which is a length between Vecs, and more from a wider leaf.
// The hits are in no particular order, and their Rank and Distance are 0.
func (v View) Sketch(dst []Hit, q Query, grain float64) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	end := len(dst) + q.K
	for _, r := range s.runs {
		s.stack = append(s.stack[:0], 0)
		for len(s.stack) > 0 && s.keepGoing() {
			i := s.stack[len(s.stack)-1]
			s.stack = s.stack[:len(s.stack)-1]
			box := s.box(r, i)
			if s.evaluator.Floor(box) == infiniteRank {
				continue
			}
			n := &r.nodes[i]
			side := box.longestSide()
			if !n.isLeaf() && side > grain {
				s.stack = append(s.stack, i+1, n.high)
				continue
			}
			// Take a point for each square of side grain that the node could cover, as far as the limit allows.
			quota := min(float64(end-len(dst)), max(1, side/grain*side/grain))
			for slot := n.from; slot < n.to && quota >= 1; slot++ {
				if s.visible(r, slot) && s.evaluator.Rank(s.locate(r, slot)) < infiniteRank {
					dst = append(dst, s.hit(&r.table, slot, 0))
					quota--
				}
			}
		}
	}
	return dst, s.err()
}
