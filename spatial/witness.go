package spatial

// filterAndVerify answers a reverse query with nothing precomputed.
//
// It meets points nearest box first. One that has k witnesses strictly closer
// to it than the query is out, and so is a whole box. One that stays in becomes
// a witness itself, and is verified by counting. Witnesses come from leaves
// already opened, so none testifies against itself. Stanoi's six cones pick
// much the same witnesses in the plane; this works in any dimension, and under
// rounding.
func (s *search) filterAndVerify(dst []Hit) (hits []Hit, candidates int) {
	s.queue, s.witnesses = s.queue[:0], s.witnesses[:0]
	for i, r := range s.runs {
		s.queue.push(boxed{r.box(0).Rank(s.q), uint32(i), 0})
	}
	for len(s.queue) > 0 && s.goesOn() {
		next := s.queue.pop()
		r := s.runs[next.run]
		if next.rank > 0 && s.boxIsOut(r.box(next.node)) {
			continue
		}
		n := &r.nodes[next.node]
		if !n.leaf() {
			s.queue.push(boxed{r.box(next.node + 1).Rank(s.q), next.run, next.node + 1})
			s.queue.push(boxed{r.box(n.high).Rank(s.q), next.run, n.high})
			continue
		}
		for slot := n.from; slot < n.to; slot++ {
			p := r.vec(slot)
			rank := rank(p, s.q)
			if s.isSelf(&r.table, slot, rank) || !s.sees(r, slot) {
				continue
			}
			candidates++
			if rank > 0 && s.pointIsOut(p, rank) {
				if n.stack() {
					break
				}
				continue
			}
			if rank > 0 {
				s.witnesses = append(s.witnesses, p...)
			}
			if s.verify(p, rank) {
				dst = append(dst, r.hit(slot, rank))
			}
		}
	}
	return dst, candidates
}

// pointIsOut tries the newest witnesses first: they lie nearest to p.
func (s *search) pointIsOut(p Vec, toQuery Rank) bool {
	need := s.K
	for i := len(s.witnesses) - len(p); i >= 0 && need > 0; i -= len(p) {
		// Ties count for the query, so a rival must be strictly closer.
		if rank(p, s.witnesses[i:]) < toQuery {
			need--
		}
	}
	return need == 0
}

func (s *search) boxIsOut(b Box) bool {
	need, width := s.K, len(s.q)
	for left := len(s.witnesses) / width; left >= need && need > 0; left-- {
		if closerToAll(b, s.witnesses[(left-1)*width:], s.q) {
			need--
		}
	}
	return need == 0
}

// closerToAll reports whether rank(x, w) < rank(x, q) for every x in b.
//
// The lead (1-ε)|x-q|² - (1+ε)|x-w|² is a sum of one concave term for each
// axis, so it is least where each term is at one end of its side. ε is far
// above the rounding error of a rank, and the floor is above any underflow.
func closerToAll(b Box, w, q Vec) bool {
	const epsilon, floor = 1e-12, 1e-300
	var lead float64
	for i := range q {
		lq, lw := b[2*i]-q[i], b[2*i]-w[i]
		hq, hw := b[2*i+1]-q[i], b[2*i+1]-w[i]
		lead += min((1-epsilon)*lq*lq-(1+epsilon)*lw*lw, (1-epsilon)*hq*hq-(1+epsilon)*hw*hw)
	}
	return lead > floor
}
