package spatial

// Count returns how many points have a rank from q.At that is strictly less than within, or q.K if there are more.
// It ignores q.Self, q.After and the scope's regions.
func (v View) Count(q Query, within Rank) (int, error) {
	s, err := v.begin(q)
	if err != nil {
		return 0, err
	}
	defer s.end()
	s.work.Note(MethodCount)
	n := s.count(s.q, within, q.K)
	return n, s.err()
}

// count returns how many visible points have a rank from centre that is less than within, up to limit.
func (s *search) count(centre Vec, within Rank, limit int) int {
	if s.space.norm == normGeodesic {
		return s.countInPolygon(centre, within, limit)
	}
	found := 0
	s.walk(centre,
		func(b Box) bool { return s.space.minRank(b, centre) < within },
		func(r *run, n *node) bool {
			if s.isMoving(r) || !s.space.isEuclidean() || n.isDuplicates() {
				found += s.countEach(r, n, centre, within, limit-found)
				return found < limit
			}
			// The common case ranks a whole leaf at once, and checks visibility only if some point could be hidden.
			ranks := r.leafRanks(&s.ranks, n, centre)
			if s.allVisible(r) {
				for _, rank := range ranks {
					if rank < within {
						found++
					}
				}
				return found < limit
			}
			for i, rank := range ranks {
				if rank < within && s.visible(r, n.from+uint32(i)) {
					found++
				}
			}
			return found < limit
		})
	return min(found, limit)
}

// countEach is count for one leaf, a point at a time. It serves any distance function, moving points and duplicates.
func (s *search) countEach(r *run, n *node, centre Vec, within Rank, limit int) (found int) {
	for slot := n.from; slot < n.to && found < limit; slot++ {
		if s.hasCostlyRanks(r) && s.lowerBound(r, slot, centre) >= within {
			continue
		}
		_, v := s.locate(r, slot)
		if s.space.rank(centre, v) < within && s.visible(r, slot) {
			found++
		}
	}
	return found
}
