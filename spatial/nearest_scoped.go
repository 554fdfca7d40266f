package spatial

// slotFlag is set in queueEntry.node when the entry is a single point. The other bits are then its slot.
const slotFlag = 1 << 31

// nearestInScope is the general form of nearest: a best-first search for any distance function, region and cursor.
//
// A point whose rank is expensive, because it needs a geodesic path or a moving position, first waits in the queue
// under a cheap lower bound. So the exact rank is computed for few more points than are returned.
func (s *search) nearestInScope() []candidate {
	for i := range s.runs {
		s.enqueue(uint32(i), 0)
	}
	for len(s.queue) > 0 && s.keepGoing() {
		next := s.queue.pop()
		if next.rank > s.bound {
			break
		}
		if next.node&slotFlag != 0 {
			s.consider(next.run, next.node&^slotFlag)
		} else {
			s.expand(next.run, next.node)
		}
	}
	return s.sortBest()
}

// enqueue queues a node unless its box cannot contain a hit.
func (s *search) enqueue(run, node uint32) {
	b := s.box(s.runs[run], node)
	if s.After != nil && s.space.maxRank(b, s.q) < s.After.Rank {
		return // earlier pages covered the whole box
	}
	if s.space.minRank(b, s.q) > s.bound {
		return // this is cheaper than the tests of the regions below
	}
	if minRank := s.evaluator.Floor(b); minRank <= s.bound {
		s.queue.push(queueEntry{rank: minRank, run: run, node: node})
	}
}

// expand queues the children of node i, or handles its points if it is a leaf.
func (s *search) expand(run, i uint32) {
	r := s.runs[run]
	n := &r.nodes[i]
	if !n.isLeaf() {
		s.enqueue(run, i+1)
		s.enqueue(run, n.high)
		return
	}
	s.examine(n)
	switch {
	case s.hasDuplicates(r, n):
		s.scanDuplicates(run, n)
	case s.hasCostlyRanks(r):
		for slot := n.from; slot < n.to; slot++ {
			atLeast := s.lowerBound(r, slot, s.q)
			if atLeast <= min(s.bound, s.evaluator.limit) {
				s.queue.push(queueEntry{rank: atLeast, run: run, node: slot | slotFlag})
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

// consider computes a point's exact rank, and offers the point if it can be a hit.
func (s *search) consider(run, slot uint32) {
	r := s.runs[run]
	if !r.liveAt(slot, s.version) {
		return
	}
	rank := s.evaluator.Rank(s.locate(r, slot)) // infinite outside the scope, and so above any bound
	if rank <= s.bound && s.eligible(r, slot, rank) {
		s.offer(candidate{rank: rank, run: run, slot: slot})
	}
}
