package spatial

// sortedLimit is the greatest k for which the best candidates are kept in a sorted list. Above it a heap is quicker.
const sortedLimit = 128

// candidate is a point that a search may return. Its run is an index into search.runs.
type candidate struct {
	rank      Rank
	run, slot uint32
}

// before reports whether a precedes b in an answer. It is the order of CompareHits.
func (s *search) before(a, b candidate) bool {
	return a.rank < b.rank || (a.rank == b.rank && s.idBefore(a, b))
}

func (s *search) idBefore(a, b candidate) bool {
	return s.runs[a.run].id(a.slot) < s.runs[b.run].id(b.slot)
}

// offer adds c to the best s.K candidates so far if it belongs among them, and reports whether it did.
// The caller has checked that c.rank is at most s.bound.
func (s *search) offer(c candidate) bool {
	if s.K > sortedLimit {
		return s.offerHeap(c)
	}
	best := s.best
	// i is the position that c takes first: a new one at the end, or else that of the worst candidate.
	i := len(best) - 1
	if len(best) < s.K {
		best = append(best, c)
		s.best = best
		i++
	} else if c.rank == s.bound && !s.idBefore(c, best[i]) {
		return false
	}
	// Move c forward past greater ranks, and then past equal ranks with greater ids.
	// Two loops keep the comparison of strings out of the common case.
	for ; i > 0 && best[i-1].rank > c.rank; i-- {
		best[i] = best[i-1]
	}
	for ; i > 0 && best[i-1].rank == c.rank && s.idBefore(c, best[i-1]); i-- {
		best[i] = best[i-1]
	}
	best[i] = c
	if len(best) == s.K {
		s.bound = best[len(best)-1].rank
	}
	return true
}

// offerHeap is offer for a large k. It collects s.K candidates unordered, and from then on keeps them as a max-heap.
func (s *search) offerHeap(c candidate) bool {
	switch {
	case len(s.best) < s.K-1:
		s.best = append(s.best, c)
		return true
	case len(s.best) < s.K:
		s.best = append(s.best, c)
		s.heapify()
	case s.before(c, s.best[0]):
		s.siftDown(s.best, 0, c)
	default:
		return false
	}
	s.bound = s.best[0].rank
	return true
}

func (s *search) heapify() {
	for i := len(s.best)/2 - 1; i >= 0; i-- {
		s.siftDown(s.best, i, s.best[i])
	}
}

// siftDown fills the vacant position i of a max-heap, by moving worse children up until c fits.
func (s *search) siftDown(heap []candidate, i int, c candidate) {
	for child := 2*i + 1; child < len(heap); child = 2*i + 1 {
		if child+1 < len(heap) && s.before(heap[child], heap[child+1]) {
			child++
		}
		if !s.before(c, heap[child]) {
			break
		}
		heap[i] = heap[child]
		i = child
	}
	heap[i] = c
}

// sortBest returns the best candidates in order. It ends the use of s.best as a heap.
func (s *search) sortBest() []candidate {
	if s.K <= sortedLimit {
		return s.best
	}
	if len(s.best) < s.K {
		// The list never filled, so it is not a heap yet.
		s.heapify()
	}
	// Heapsort: move the worst remaining candidate to the end.
	for end := len(s.best) - 1; end > 0; end-- {
		last := s.best[end]
		s.best[end] = s.best[0]
		s.siftDown(s.best[:end], 0, last)
	}
	return s.best
}
