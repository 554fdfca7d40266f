package spatial

// boxed is a node of one of a search's runs, with a rank that none of its
// points is nearer than.
type boxed struct {
	rank      Rank
	run, node uint32
}

// boxQueue is a binary heap with the nearest box on top. It is written out
// because container/heap would allocate on every push.
type boxQueue []boxed

func (q *boxQueue) push(b boxed) {
	h := append(*q, b)
	i := len(h) - 1
	for ; i > 0 && h[(i-1)/2].rank > b.rank; i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = b
	*q = h
}

func (q *boxQueue) pop() boxed {
	h := *q
	top, last := h[0], h[len(h)-1]
	i := 0
	for child := 1; child < len(h)-1; child = 2*i + 1 {
		if h[child+1].rank < h[child].rank {
			child++
		}
		if h[child].rank >= last.rank {
			break
		}
		h[i], i = h[child], child
	}
	h[i] = last
	*q = h[:len(h)-1]
	return top
}
