package merge

// queue is a binary heap with the least item on top.
type queue[T any] struct {
	items []T
	less  func(a, b T) bool
}

// newQueue orders items in place, in linear time.
func newQueue[T any](items []T, less func(a, b T) bool) *queue[T] {
	q := &queue[T]{items, less}
	for i := len(items)/2 - 1; i >= 0; i-- {
		q.sink(i)
	}
	return q
}

func (q *queue[T]) len() int { return len(q.items) }
func (q *queue[T]) top() T   { return q.items[0] }

func (q *queue[T]) push(item T) {
	q.items = append(q.items, item)
	for i := len(q.items) - 1; i > 0 && q.less(q.items[i], q.items[(i-1)/2]); i = (i - 1) / 2 {
		q.items[i], q.items[(i-1)/2] = q.items[(i-1)/2], q.items[i]
	}
}

func (q *queue[T]) pop() T {
	top, last := q.items[0], len(q.items)-1
	q.items[0], q.items = q.items[last], q.items[:last]
	q.sink(0)
	return top
}

func (q *queue[T]) sink(i int) {
	for child := 2*i + 1; child < len(q.items); i, child = child, 2*child+1 {
		if child+1 < len(q.items) && q.less(q.items[child+1], q.items[child]) {
			child++
		}
		if !q.less(q.items[child], q.items[i]) {
			return
		}
		q.items[i], q.items[child] = q.items[child], q.items[i]
	}
}
