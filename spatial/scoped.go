package spatial

// isSlot marks an entry of a search's queue that is one point, in place of a node.
const isSlot = 1 << 31

// nearestInScope is nearest for any ruler, region and time.
//
// A point whose rank is costly waits in the queue among the boxes, under a rough
// one. So a path or a position is worked out for few more points than are hits.
func (s *search) nearestInScope() []candidate {
	for i := range s.runs {
		s.enqueue(uint32(i), 0)
	}
	for len(s.queue) > 0 && s.goesOn() {
		next := s.queue.pop()
		if next.rank > s.bound {
			break
		}
		if next.node&isSlot != 0 {
			s.consider(next.run, next.node&^isSlot)
		} else {
			s.open(next.run, next.node)
		}
	}
	return s.sortBest()
}

func (s *search) enqueue(run, node uint32) {
	b := s.box(s.runs[run], node)
	if s.After != nil && s.space.ceiling(b, s.q) < s.After.Rank || s.space.floor(b, s.q) > s.bound {
		return
	}
	if floor := s.sight.Floor(b); floor <= s.bound {
		s.queue.push(boxed{floor, run, node})
	}
}

func (s *search) open(run, i uint32) {
	r := s.runs[run]
	switch n := &r.nodes[i]; {
	case !n.leaf():
		s.enqueue(run, i+1)
		s.enqueue(run, n.high)
	case s.stacked(r, n):
		s.scanStack(run, n)
	case s.costly(r):
		for slot := n.from; slot < n.to; slot++ {
			if rough := s.rough(r, slot, s.q); rough <= min(s.bound, s.sight.limit) {
				s.queue.push(boxed{rough, run, slot | isSlot})
			}
		}
	default:
		for slot := n.from; slot < n.to; slot++ {
			if s.space.rank(s.q, r.vec(slot)) <= s.bound {
				s.consider(run, slot)
			}
		}
	}
}

func (s *search) consider(run, slot uint32) {
	r := s.runs[run]
	if !r.alive(slot, s.version) {
		return
	}
	if rank := s.sight.Rank(s.locate(r, slot)); rank <= s.bound && s.wants(r, slot, rank) {
		s.offer(candidate{rank, run, slot})
	}
}
