package spatial

// warmSubtree is the most points of a subtree whose nodes are fetched all at once.
const warmSubtree = 256

// Nearest appends to dst the q.K points nearest to q.At, or all where there are
// fewer, by distance and then id. It allocates nothing if dst has room.
func (v View) Nearest(dst []Hit, q Query) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	if !s.sight.placed {
		return dst, v.index.space.Check(q.At)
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

// nearest returns the first s.K points, in order.
//
// Boxes are searched nearest first, with one shortcut: from each box that the
// queue yields, the search goes straight down to a leaf, and only then queues
// the boxes that it passed. By then most are out of bounds.
func (s *search) nearest() []candidate {
	s.best, s.queue, s.bound = s.best[:0], s.queue[:0], unbounded
	if !s.space.straight() || s.Scope != nil || s.After != nil {
		return s.nearestInScope()
	} else if s.moving {
		s.measureBend()
	}
	for i := range s.runs {
		s.descend(boxed{run: uint32(i)})
	}
	for len(s.queue) > 0 && s.goesOn() {
		// A box at exactly the bound may hold a tie with a smaller id.
		next := s.queue.pop()
		if next.rank > s.bound {
			break
		}
		s.descend(next)
	}
	if s.moving {
		s.settleGuesses()
	}
	return s.sortBest()
}

func (s *search) descend(from boxed) {
	r, q, i := s.runs[from.run], s.q, from.node
	passed := s.passed[:0]
	n := &r.nodes[i]
	for cold := from.node == 0; !n.leaf(); n = &r.nodes[i] {
		if size := n.to - n.from; cold && size <= warmSubtree {
			cold = false
			end := min(int(i+size/8), len(r.nodes)) // about where its subtree ends
			if warm(r.nodes[i:end]); r.traffic != nil {
				warm(r.traffic.drifts[i:end])
			}
			warm(r.boxes[int(i)*2*len(q) : end*2*len(q)])
		}
		gap := q[n.axis] - n.cut
		far := i + 1
		if i = n.high; gap < 0 {
			i, far = far, i
		}
		passed = append(passed, boxed{Rank(gap * gap), from.run, far})
	}
	if s.passed = passed; s.moving {
		s.arrive(from.run, i)
		return
	}
	if s.bound == unbounded || r.box(i).Rank(q) <= s.bound {
		s.scan(from.run, n)
	}
	for _, b := range passed {
		if b.rank > s.bound {
			continue // the cut alone rules it out, without a look at its box
		}
		if b.rank = r.box(b.node).Rank(q); b.rank <= s.bound {
			s.queue.push(b)
		}
	}
}

func (s *search) scan(run uint32, n *node) {
	r := s.runs[run]
	if n.stack() {
		s.scanStack(run, n)
		return
	}
	warm(r.vecs[int(n.from)*len(s.q) : int(n.to)*len(s.q)])
	r.warmHits(n.from, n.to)
	plain := s.seesAll(r)
	for i, rank := range r.leafRanks(&s.ranks, n, s.q) {
		if rank > s.bound {
			continue
		}
		if slot := n.from + uint32(i); plain && rank > 0 || s.wants(r, slot, rank) {
			s.offer(candidate{rank, run, slot})
		}
	}
}

// scanStack stops at the first point that is turned down, since the rest tie
// with it and have greater ids.
func (s *search) scanStack(run uint32, n *node) {
	r := s.runs[run]
	slot, rank := n.from, s.sight.Rank(s.locate(r, n.from))
	if s.After != nil && rank < s.After.Rank {
		return
	}
	if s.After != nil && rank == s.After.Rank {
		slot = r.seek(n, s.After.ID)
	}
	for ; slot < n.to && rank <= s.bound; slot++ {
		if s.wants(r, slot, rank) && !s.offer(candidate{rank, run, slot}) {
			return
		}
	}
}

func (s *search) wants(r *run, slot uint32, rank Rank) bool {
	if a := s.After; a != nil && (rank < a.Rank || rank == a.Rank && r.id(slot) <= a.ID) {
		return false
	}
	return !s.isSelf(&r.table, slot, rank) && s.sees(r, slot)
}
