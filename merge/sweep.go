package merge

import "sort"

// cursor is a chain, and how many of its items are known to precede a floor.
type cursor[T any] struct {
	*chain[T]
	passed int
}

// head is the least item not passed or, if that is not fetched yet, the one before it.
func (c *cursor[T]) head() T { return c.items[min(c.passed, len(c.items)-1)] }

// open takes the sources in order of floor, and opens each until k items
// precede the next floor. It returns those that are not empty.
func open[T any](k, k1 int, sources []Source[T], less func(a, b T) bool) ([]*chain[T], error) {
	closed := newQueue(append([]Source[T](nil), sources...), func(a, b Source[T]) bool { return less(a.Floor, b.Floor) })
	cursors := newQueue(nil, func(a, b *cursor[T]) bool { return less(a.head(), b.head()) })
	var opened []*chain[T]
	for passed := 0; closed.len() > 0; {
		source := closed.pop()
		for cursors.len() > 0 && less(cursors.top().head(), source.Floor) {
			c := cursors.pop()
			more, err := c.reach(c.passed)
			if err != nil {
				return nil, err
			}
			if !more {
				continue
			}
			n := gallop(c.items[c.passed:], source.Floor, less)
			if c.passed, passed = c.passed+n, passed+n; passed >= k {
				return opened, nil
			}
			cursors.push(c)
		}
		c := &chain[T]{next: source.Next, k: k, k1: k1}
		if filled, err := c.reach(0); err != nil {
			return nil, err
		} else if filled {
			opened = append(opened, c)
			cursors.push(&cursor[T]{chain: c})
		}
	}
	return opened, nil
}

// gallop returns how many of the sorted items precede bound, in O(log) of that number.
func gallop[T any](items []T, bound T, less func(a, b T) bool) int {
	lo, hi := 0, 0
	for hi < len(items) && less(items[hi], bound) {
		lo, hi = hi+1, 2*hi+1
	}
	return lo + sort.Search(min(hi, len(items))-lo, func(i int) bool { return !less(items[lo+i], bound) })
}
