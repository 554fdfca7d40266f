package spatial

// queueEntry is a node of one of a search's runs, with a lower bound on the ranks of its points.
type queueEntry struct {
	rank      Rank
	run, node uint32
}

// boxQueue is a priority queue: a binary min-heap by rank.
// It does not use container/heap, which would allocate on every push.
type boxQueue []queueEntry

func (q *boxQueue) push(b queueEntry) {
	h := append(*q, b)
	// Move parents down until the vacant position is right for b.
	i := len(h) - 1
	for ; i > 0 && h[(i-1)/2].rank > b.rank; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = b
	*q = h
}

// pop removes and returns the entry with the least rank. The queue must not be empty.
func (q *boxQueue) pop() queueEntry {
	h := *q
	top, last := h[0], h[len(h)-1]
	// Move the lesser child up until the vacant position is right for the last entry.
	i := 0
	for child := 1; child < len(h)-1; child = 2*i + 1 {
		if h[child+1].rank < h[child].rank {
			child++
		}
		if h[child].rank >= last.rank {
			break
		}
		h[i] = h[child]
		i = child
	}
	h[i] = last
	*q = h[:len(h)-1]
	return top
}
