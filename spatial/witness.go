package spatial

// filterAndVerify answers a reverse query without stored balls. It appends the hits to dst, unordered.
//
// It visits boxes nearest first. The filter step drops a point, or a whole box, if k witnesses are strictly closer to
// it than the query is. A point that passes becomes a witness itself, and is verified by counting its competitors.
// Witnesses come only from points already visited, so no point is counted as its own witness.
//
// This is TPL (Tao, Papadias and Lian), except that a box is tested against each witness's bisector as a whole, and not
// trimmed by them in turn. That works in any dimension and norm, and stays exact under rounding. Stanoi and others
// choose much the same witnesses by six sectors of the plane.
func (s *search) filterAndVerify(dst []Hit) (hits []Hit, candidates int) {
	return s.filterAndVerifyFrom(dst, 0)
}

// filterAndVerifyFrom looks for hits only in the runs from s.runs[firstRun] on. The points of all runs compete.
func (s *search) filterAndVerifyFrom(dst []Hit, firstRun int) (hits []Hit, candidates int) {
	s.work.Note(MethodFilterAndVerify)
	s.queue = s.queue[:0]
	s.bound = unbounded
	s.After = nil
	s.zone = Zone{Site: Around(s.zone.Site[:0], s.q, 0), K: s.K, Rivals: s.zone.Rivals[:0]}
	for i := firstRun; i < len(s.runs); i++ {
		s.enqueue(uint32(i), 0)
	}
	for len(s.queue) > 0 && s.keepGoing() {
		next := s.queue.pop()
		r := s.runs[next.run]
		n := &r.nodes[next.node]
		switch {
		case n.isLeaf() && s.hasDuplicates(r, n):
			candidates++
			dst = s.filterDuplicates(dst, r, n)
		case n.isLeaf() && s.zone.isLinear(s.space):
			// Sort the witnesses out once for the leaf, so that its points are tested against only the undecided ones.
			s.leafZone.Site = s.zone.Site
			s.leafZone.Rivals = s.leafZone.Rivals[:0]
			s.leafZone.K = s.zone.narrow(s.box(r, next.node), &s.leafZone.Rivals)
			if s.leafZone.K > 0 {
				dst = s.filterLeaf(dst, r, n, &s.leafZone, &candidates)
			}
		case next.rank > 0 && s.prunedByWitnesses(r, next):
			// The box has no hit. One at rank 0 contains the query, and so can never be pruned.
		case n.isLeaf():
			dst = s.filterLeaf(dst, r, n, &s.zone, &candidates)
		default:
			s.enqueue(next.run, next.node+1)
			s.enqueue(next.run, n.high)
		}
	}
	s.examined += candidates
	return dst, candidates
}

// prunedByWitnesses reports whether the witnesses found so far rule out a whole box.
func (s *search) prunedByWitnesses(r *run, b queueEntry) bool {
	box := s.box(r, b.node)
	// With a large k the test is expensive. Skip it for a box that is wider than its distance from the query:
	// such a box is seldom ruled out, and its children will be tested.
	if s.K > leafSize && !r.nodes[b.node].isLeaf() && box.longestSide() > s.space.Radius(b.rank) {
		return false
	}
	return !s.zone.meets(s.space, box)
}

// filterLeaf appends the hits of a leaf to dst, given a zone that contains them all.
// It adds the number of points that it examines to candidates.
func (s *search) filterLeaf(dst []Hit, r *run, n *node, zone *Zone, candidates *int) []Hit {
	var buffer [MaxDimensions]float64
	for slot := n.from; slot < n.to; slot++ {
		if !r.liveAt(slot, s.version) {
			continue
		}
		*candidates++
		at, v := s.locate(r, slot)
		if !zone.holds(s.space, v) {
			continue
		}
		p := append(buffer[:0], v...) // a copy, because verify reuses the buffer that v may be in
		rank := s.evaluator.Rank(at, v)
		if s.isSelf(&r.table, slot, rank) || !s.visible(r, slot) {
			continue
		}
		// A point outside the scope is no hit, but it is still a witness. One at the query's location is useless as
		// a witness, since it ties with the query.
		if rank > 0 {
			s.zone.Rivals = append(s.zone.Rivals, p...)
		}
		if rank < infiniteRank && s.verify(p, rank) {
			dst = append(dst, s.hit(&r.table, slot, rank))
		}
	}
	return dst
}

// filterDuplicates is filterLeaf for a leaf of points at one location. They are all hits or none is,
// so it tests and verifies them as one.
func (s *search) filterDuplicates(dst []Hit, r *run, n *node) []Hit {
	at, v := s.locate(r, n.from)
	if !s.zone.holds(s.space, v) {
		return dst
	}
	rank := s.evaluator.Rank(at, v)
	isHit := rank < infiniteRank && s.verify(v, rank)
	witnesses := 0
	for slot := n.from; slot < n.to && (isHit || witnesses < s.K); slot++ {
		if !s.visible(r, slot) || s.isSelf(&r.table, slot, rank) {
			continue
		}
		if isHit {
			dst = append(dst, s.hit(&r.table, slot, rank))
		}
		// K witnesses at one location rule out all that more would.
		if witnesses < s.K {
			witnesses++
			s.zone.Rivals = append(s.zone.Rivals, v...)
		}
	}
	return dst
}
