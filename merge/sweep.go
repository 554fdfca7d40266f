package merge

import "sort"

// cursor is the sweep's position in a chain.
type cursor[T any] struct {
	*chain[T]
	passed int // How many of the chain's items are known to precede the current floor.
}

// head returns the least item that has not been passed. If that is not fetched yet it
// returns the item before, which is a lower bound and costs no round trip.
func (c *cursor[T]) head() T { return c.items[min(c.passed, len(c.items)-1)] }

// openSources opens sources in order of floor, until k items precede the next floor.
// The remaining sources cannot contribute. It returns the opened ones that are not empty.
func openSources[T any](k, k1 int, sources []Source[T], less func(a, b T) bool) ([]*chain[T], error) {
	byFloor := func(a, b Source[T]) bool { return less(a.Floor, b.Floor) }
	byHead := func(a, b *cursor[T]) bool { return less(a.head(), b.head()) }
	unopened := newMinHeap(append([]Source[T](nil), sources...), byFloor)
	cursors := newMinHeap(nil, byHead)
	var opened []*chain[T]
	passed := 0 // the sum over all cursors
	for unopened.len() > 0 {
		source := unopened.pop()

		// Move every cursor up to this source's floor, and count the items that they pass.
		for cursors.len() > 0 && less(cursors.top().head(), source.Floor) {
			c := cursors.pop()
			hasMore, err := c.fetchThrough(c.passed)
			if err != nil {
				return nil, err
			}
			if !hasMore {
				continue
			}
			n := countBefore(c.items[c.passed:], source.Floor, less)
			c.passed += n
			passed += n
			if passed >= k {
				return opened, nil
			}
			cursors.push(c)
		}

		// Fewer than k items precede the floor, so the source may contribute.
		c := &chain[T]{next: source.Next, k: k, k1: k1}
		hasItems, err := c.fetchThrough(0)
		if err != nil {
			return nil, err
		}
		if hasItems {
			opened = append(opened, c)
			cursors.push(&cursor[T]{chain: c})
		}
	}
	return opened, nil
}

// countBefore returns how many of the sorted items precede bound. It is an exponential
// search, so its cost is logarithmic in the result and not in len(items).
func countBefore[T any](items []T, bound T, less func(a, b T) bool) int {
	lo, hi := 0, 0
	for hi < len(items) && less(items[hi], bound) {
		lo = hi + 1
		hi = 2*hi + 1
	}
	hi = min(hi, len(items))
	return lo + sort.Search(hi-lo, func(i int) bool { return !less(items[lo+i], bound) })
}
