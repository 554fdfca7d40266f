// Package merge selects the k least items of many sorted sources, and fetches
// from each only what the selection reaches.
//
// It follows de Berg and Staals, "A Dynamic Data Structure for k-Nearest
// Neighbors Queries", section 2. A heap of dummies joins the sources. Each
// source is a chain of subheaps of doubling size, and the next is fetched when
// the last item of one joins a clan. Selection is the first of Frederickson's
// algorithms, with one level of clans of ⌊log₂ k⌋ items.
//
// That variant makes O(k log log k) comparisons in any heap. The log log k is
// the small queue that forms a clan. Here subheaps arrive sorted, so that queue
// holds at most one item of each opened source, and for a given number of
// sources the cost is O(k). Frederickson's deeper recursion would pay only for
// k far beyond a query's.
//
// One step is added to the paper, which opens every source. Clans overshoot the
// k-th item, so they would open sources that cannot matter, at a round trip
// each. A sweep therefore first decides which to open. For t sources of which m
// are opened, it costs O(t + m log t) comparisons, and O(log k) for each of the
// at most min(k, m²) stretches of one source between two floors. A source can
// be opened only after all with lower floors, so the m log m is unavoidable.
//
// # Invariants
//
// A source is opened only if fewer than k items precede its floor. With first
// subheaps of size k₁, O(k + m·k₁) items are fetched.
package merge

// Source is a sorted sequence of items that is costly to read.
type Source[T any] struct {
	// Floor is not greater than any of the source's items.
	Floor T
	// Next returns the next n items in order, or all that are left if they are fewer.
	Next func(n int) ([]T, error)
}

// Select returns the k least items of all sources, or all if there are fewer,
// in no particular order. Items must be distinct under less. The first fetch
// from each source asks for k1 items.
func Select[T any](k, k1 int, sources []Source[T], less func(a, b T) bool) ([]T, error) {
	if k < 1 {
		return nil, nil
	}
	opened, err := open(k, max(k1, 1), sources, less)
	if err != nil || len(opened) == 0 {
		return nil, err
	}
	return (&forest[T]{opened, less}).least(k)
}

// chain is the part of an opened source that has been fetched: its subheaps,
// end to end. Sorted, they form a heap in which each item has one child.
type chain[T any] struct {
	next  func(n int) ([]T, error)
	items []T
	k, k1 int
	ended bool
}

// reach reports whether the chain has an item at position i, which is at most
// one past those fetched. If need be it fetches the next subheap, which is as
// large as all before it.
func (c *chain[T]) reach(i int) (bool, error) {
	if i == len(c.items) && !c.ended {
		n := min(max(c.k1, i), c.k-i)
		more, err := c.next(n)
		if err != nil {
			return false, err
		}
		c.items = append(c.items, more...)
		c.ended = len(more) < n || len(c.items) >= c.k
	}
	return i < len(c.items), nil
}
