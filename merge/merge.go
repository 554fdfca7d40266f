// Package merge selects the k least items of many sorted sources, and fetches
// from each source only what the selection needs.
//
// It follows section 2 of de Berg and Staals, "A Dynamic Data Structure for k-Nearest
// Neighbors Queries". The sources are joined into one heap by a tree of dummy nodes. Each
// source is a chain of subheaps of doubling size. Here a subheap is one fetched page.
// Selection is the first of Frederickson's heap selection algorithms. It takes nodes from
// the heap in groups of ⌊log₂ k⌋, which he calls clans. The next subheap of a source is
// fetched when the last item of the previous one joins a clan.
//
// That algorithm makes O(k log log k) comparisons in any heap. The log log k comes from
// the small priority queue that forms a clan. Here subheaps arrive sorted, so that queue
// has at most one item of each opened source, and for a given number of sources the cost
// is O(k). Frederickson's deeper recursion would pay only for k far beyond a query's.
//
// The paper opens every source, and this package adds a step to avoid that. Clans
// overshoot the k-th item, so they would open sources that cannot contribute, at a round
// trip each. A sweep over the sources' lower bounds (floors) therefore first decides which
// to open. For t sources of which m are opened, it costs O(t + m log t) comparisons, plus
// O(log k) for each run of one source's items between two floors. There are at most
// min(k, m²) such runs. A source can be opened only after all those with lower floors,
// so the m log m is unavoidable.
//
// # Invariants
//
// A source is opened only if fewer than k items precede its floor. With first
// subheaps of size k₁, O(k + m·k₁) items are fetched.
package merge

// Source is a sorted sequence of items that is costly to read.
type Source[T any] struct {
	// Floor is a lower bound: it is not greater than any of the source's items.
	Floor T
	// Next returns the next n items in order, or all that are left if they are fewer.
	Next func(n int) ([]T, error)
}

// Select returns the k least items of all sources, or all items if there are fewer,
// in no particular order. Items must be distinct under less. The first fetch
// from each source asks for k1 items.
func Select[T any](k, k1 int, sources []Source[T], less func(a, b T) bool) ([]T, error) {
	if k < 1 {
		return nil, nil
	}
	chains, err := openSources(k, max(k1, 1), sources, less)
	if err != nil || len(chains) == 0 {
		return nil, err
	}
	joined := &joinedHeap[T]{chains: chains, less: less}
	return joined.selectLeast(k)
}

// chain is the part of an opened source that has been fetched: its subheaps, end to end.
// The items are sorted, so they form a heap in which each item's only child is the next.
type chain[T any] struct {
	next      func(n int) ([]T, error)
	items     []T
	k, k1     int
	exhausted bool // The source has no more items, or k have been fetched.
}

// fetchThrough makes the item at position i available, and reports whether there is one.
// The position may be at most one past the items already fetched.
func (c *chain[T]) fetchThrough(i int) (bool, error) {
	if i == len(c.items) && !c.exhausted {
		// Each subheap is as large as all those before it, but no source can contribute over k items.
		size := min(max(c.k1, i), c.k-i)
		subheap, err := c.next(size)
		if err != nil {
			return false, err
		}
		c.items = append(c.items, subheap...)
		c.exhausted = len(subheap) < size || len(c.items) >= c.k
	}
	return i < len(c.items), nil
}
