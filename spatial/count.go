package spatial

// Count returns how many points are strictly closer to q.At than the given
// rank, but stops at q.K. It ignores q.Self, q.After and the scope's regions.
func (v View) Count(q Query, within Rank) (int, error) {
	s, err := v.begin(q)
	if err != nil {
		return 0, err
	}
	defer s.end()
	n := s.count(s.q, within, q.K)
	return n, s.err()
}

func (s *search) count(centre Vec, within Rank, limit int) int {
	found := 0
	s.walk(centre,
		func(b Box) bool { return s.space.floor(b, centre) < within },
		func(r *run, n *node) bool {
			if !s.plain() || n.stack() {
				found += s.countEach(r, n, centre, within, limit-found)
				return found < limit
			}
			ranks := r.leafRanks(&s.ranks, n, centre)
			if s.seesAll(r) {
				for _, rank := range ranks {
					if rank < within {
						found++
					}
				}
				return found < limit
			}
			for i, rank := range ranks {
				if rank < within && s.sees(r, n.from+uint32(i)) {
					found++
				}
			}
			return found < limit
		})
	return min(found, limit)
}

func (s *search) countEach(r *run, n *node, centre Vec, within Rank, limit int) (found int) {
	for slot := n.from; slot < n.to && found < limit; slot++ {
		if s.costly(r) && s.rough(r, slot, centre) >= within {
			continue
		}
		if _, v := s.locate(r, slot); s.space.rank(centre, v) < within && s.sees(r, slot) {
			found++
		}
	}
	return found
}

// walk visits the leaves whose boxes it may enter, depth first and from the
// side nearer to start, until visit returns false.
func (s *search) walk(start Vec, enter func(Box) bool, visit func(*run, *node) bool) {
	for _, r := range s.runs {
		s.stack = append(s.stack[:0], 0)
		for len(s.stack) > 0 && s.goesOn() {
			i := s.stack[len(s.stack)-1]
			s.stack = s.stack[:len(s.stack)-1]
			if !enter(s.box(r, i)) {
				continue
			}
			top := i
			for !r.nodes[i].leaf() {
				near, far := r.sides(i, start)
				i, s.stack = near, append(s.stack, far)
			}
			if (i == top || enter(s.box(r, i))) && !visit(r, &r.nodes[i]) {
				return
			}
		}
	}
}
