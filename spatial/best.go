package spatial

// sortedLimit is the greatest k for which a sorted list of the best candidates
// is quicker than a heap.
const sortedLimit = 128

// candidate is a point of one of a search's runs.
type candidate struct {
	rank      Rank
	run, slot uint32
}

// before is CompareHits for candidates.
func (s *search) before(a, b candidate) bool {
	return a.rank < b.rank || a.rank == b.rank && s.idBefore(a, b)
}

func (s *search) idBefore(a, b candidate) bool {
	return s.runs[a.run].id(a.slot) < s.runs[b.run].id(b.slot)
}

// offer takes c into the best s.K so far, and reports whether it belongs there.
func (s *search) offer(c candidate) bool {
	if s.K > sortedLimit {
		return s.offerHeap(c)
	}
	best := s.best
	i := len(best) - 1
	if len(best) < s.K {
		best = append(best, c)
		s.best = best
		i++
	} else if c.rank == s.bound && !s.idBefore(c, best[i]) {
		return false
	}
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

// offerHeap gathers s.K candidates, then keeps them as a heap with the worst on top.
func (s *search) offerHeap(c candidate) bool {
	switch {
	case len(s.best) < s.K-1:
		s.best = append(s.best, c)
		return true
	case len(s.best) < s.K:
		s.best = append(s.best, c)
		s.heapify()
	case s.before(c, s.best[0]):
		s.sink(s.best, 0, c)
	default:
		return false
	}
	s.bound = s.best[0].rank
	return true
}

func (s *search) heapify() {
	for i := len(s.best)/2 - 1; i >= 0; i-- {
		s.sink(s.best, i, s.best[i])
	}
}

// sink puts c in the heap, at the gap i or below.
func (s *search) sink(heap []candidate, i int, c candidate) {
	for child := 2*i + 1; child < len(heap); child = 2*i + 1 {
		if child+1 < len(heap) && s.before(heap[child], heap[child+1]) {
			child++
		}
		if !s.before(c, heap[child]) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = c
}

func (s *search) sortBest() []candidate {
	if s.K <= sortedLimit {
		return s.best
	}
	if len(s.best) < s.K {
		s.heapify()
	}
	for end := len(s.best) - 1; end > 0; end-- {
		last := s.best[end]
		s.best[end] = s.best[0]
		s.sink(s.best[:end], 0, last)
	}
	return s.best
}
