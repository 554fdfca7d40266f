package spatial

// prefetchSubtreeSize is the number of points at which a descent prefetches all the nodes that are left below it.
const prefetchSubtreeSize = 256

// Nearest appends to dst the q.K points nearest to q.At, or all points if there are fewer, ordered by distance and
// then id. It allocates nothing if dst has room.
func (v View) Nearest(dst []Hit, q Query) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	if !s.evaluator.hasLocation {
		// A region needs no location, but a kNN query does. Check reports that it is missing.
		return dst, v.index.space.Check(q.At)
	}
	s.work.Note(MethodBestFirst)
	if q.Scope != nil && q.Scope.Zone != nil {
		s.work.Note(MethodZone)
	}
	best := s.nearest()
	if s.stopped {
		return dst, ErrStopped
	}
	for _, c := range best {
		dst = append(dst, s.hit(&s.runs[c.run].table, c.slot, c.rank))
	}
	return dst, nil
}

// nearest returns the s.K nearest points, in order.
//
// It is a best-first search with one shortcut. From each box that it takes from the queue, it goes straight down to a
// leaf, and only then queues the boxes that it passed. By then the bound is tighter and rules out most of them.
func (s *search) nearest() []candidate {
	s.best = s.best[:0]
	s.queue = s.queue[:0]
	s.bound = unbounded
	if s.space.norm == normGeodesic {
		return s.nearestInPolygon()
	}
	if !s.space.isEuclidean() || s.Scope != nil || s.After != nil {
		return s.nearestInScope()
	}
	if s.moving {
		s.startEstimates()
	}
	for i := range s.runs {
		s.descend(queueEntry{run: uint32(i)}) // from the root
	}
	for len(s.queue) > 0 && s.keepGoing() {
		next := s.queue.pop()
		// A box at exactly the bound is still searched, since it may contain a tie with a smaller id.
		if next.rank > s.bound {
			break
		}
		s.descend(next)
	}
	if s.moving {
		s.refineEstimates()
	}
	return s.sortBest()
}

// descend goes from a node down to the leaf on the query's side of every cut, and scans that leaf.
// It then queues the subtrees on the other sides that can still contain a hit.
func (s *search) descend(from queueEntry) {
	r := s.runs[from.run]
	q := s.q
	i := from.node
	n := &r.nodes[i]
	passed := s.passed[:0]
	cold := from.node == 0 // only the first descent into a run finds its nodes uncached
	for !n.isLeaf() {
		if size := n.to - n.from; cold && size <= prefetchSubtreeSize {
			cold = false
			end := min(int(i+size/8), len(r.nodes)) // a subtree rarely has over one node for every 8 points
			prefetchSlice(r.nodes[i:end])
			if r.motionIndex != nil {
				prefetchSlice(r.motionIndex.deviations[i:end])
				prefetchSlice(r.motionIndex.bounds[int(i)*4*len(q) : end*4*len(q)])
			} else {
				prefetchSlice(r.boxes[int(i)*2*len(q) : end*2*len(q)])
			}
		}
		gap := q[n.axis] - n.cut
		near, far := n.high, i+1
		if gap < 0 {
			near, far = far, near
		}
		// The distance to the cut is a lower bound for everything on its far side.
		passed = append(passed, queueEntry{rank: Rank(gap * gap), run: from.run, node: far})
		i = near
		n = &r.nodes[i]
	}
	s.passed = passed
	if s.moving {
		s.finishMovingDescent(from.run, i)
		return
	}

	if s.bound == unbounded || r.box(i).Rank(q) <= s.bound {
		s.scan(from.run, n)
	}
	for _, b := range passed {
		if b.rank > s.bound {
			continue // the cut alone rules it out, without a look at its box
		}
		b.rank = r.box(b.node).Rank(q)
		if b.rank <= s.bound {
			s.queue.push(b)
		}
	}
}

// scan offers the points of a leaf as candidates.
func (s *search) scan(run uint32, n *node) {
	r := s.runs[run]
	s.examine(n)
	if n.isDuplicates() {
		s.scanDuplicates(run, n)
		return
	}
	prefetchSlice(r.vecs[int(n.from)*len(s.q) : int(n.to)*len(s.q)])
	r.prefetchHits(n.from, n.to)
	noneHidden := s.allVisible(r)
	ranks := r.leafRanks(&s.ranks, n, s.q)
	r.prefetchText(n.from, n.to) // the spans, which say where the text is, have arrived by now
	for i, rank := range ranks {
		if rank > s.bound {
			continue
		}
		slot := n.from + uint32(i)
		// A point at rank 0 may be the query's Self, so it always takes the full check.
		if (noneHidden && rank > 0) || s.eligible(r, slot, rank) {
			s.offer(candidate{rank: rank, run: run, slot: slot})
		}
	}
}

// scanDuplicates is scan for a leaf of points at one location. They all have the same rank and are in order of id,
// so once one is refused, the rest would be too.
func (s *search) scanDuplicates(run uint32, n *node) {
	r := s.runs[run]
	rank := s.evaluator.Rank(s.locate(r, n.from))
	slot := n.from
	if s.After != nil && rank < s.After.Rank {
		return
	}
	if s.After != nil && rank == s.After.Rank {
		slot = r.seek(n, s.After.ID)
	}
	for ; slot < n.to && rank <= s.bound; slot++ {
		if !s.eligible(r, slot, rank) {
			continue
		}
		accepted := s.offer(candidate{rank: rank, run: run, slot: slot})
		if !accepted {
			return
		}
	}
}

// eligible reports whether a point at this rank may be returned: it comes after s.After, is not s.Self, and is visible.
func (s *search) eligible(r *run, slot uint32, rank Rank) bool {
	return s.follows(r, slot, rank) && !s.isSelf(&r.table, slot, rank) && s.visible(r, slot)
}

// follows reports whether a point at this rank comes after s.After, if that is set.
func (s *search) follows(r *run, slot uint32, rank Rank) bool {
	a := s.After
	return a == nil || rank > a.Rank || (rank == a.Rank && r.id(slot) > a.ID)
}
