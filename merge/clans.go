package merge

import "math/bits"

// joinedHeap is the heap that selection runs on. It is a complete binary tree of dummy
// nodes, which precede every item, with a chain at each leaf. The tree is implicit.
type joinedHeap[T any] struct {
	chains []*chain[T]
	less   func(a, b T) bool
}

// node identifies a node of a joinedHeap. With m chains, branches 1 to m-1 are the dummies,
// and the children of dummy b are branches 2b and 2b+1. Branch m+i is chain i.
type node struct {
	branch   int
	position int // within a chain
}

// clan is the few least nodes of a set of subtrees. The terms are Frederickson's. Every
// other node of those subtrees is at or below one of the offspring or poor relations.
type clan struct {
	members       []node // The nodes of the clan, in ascending order.
	offspring     []node // The children of members that are not members themselves.
	poorRelations []node // The roots of the subtrees that contributed no member.
}

// representative returns the clan's greatest member.
func (c *clan) representative() node { return c.members[len(c.members)-1] }

func (h *joinedHeap[T]) isDummy(n node) bool { return n.branch < len(h.chains) }

func (h *joinedHeap[T]) chainOf(n node) *chain[T] { return h.chains[n.branch-len(h.chains)] }

func (h *joinedHeap[T]) item(n node) T { return h.chainOf(n).items[n.position] }

// before is the heap's order: dummies by branch, and then items by less.
func (h *joinedHeap[T]) before(a, b node) bool {
	if h.isDummy(a) || h.isDummy(b) {
		return a.branch < b.branch
	}
	return h.less(h.item(a), h.item(b))
}

// selectLeast returns the k least items.
//
// Clans are popped from a priority queue in order of their representatives. Each popped
// clan gives rise to two more: one from its offspring, and one from its poor relations.
// A node that is in no clan is therefore greater than the representative of some queued
// clan. So once the popped clans have enough nodes, the answer lies among their members
// and the lesser members of the queued clans, which are O(k) in all.
func (h *joinedHeap[T]) selectLeast(k int) ([]T, error) {
	wanted := k + len(h.chains) - 1              // The dummies are selected too.
	clanSize := max(1, bits.Len(uint(wanted))-1) // ⌊log₂ wanted⌋
	queued := newMinHeap(nil, func(a, b *clan) bool { return h.before(a.representative(), b.representative()) })
	var candidates []T

	// Start from an empty clan whose only offspring is the root.
	popped := &clan{offspring: []node{{branch: 1}}}
	for taken := 0; taken < wanted; taken += len(popped.members) {
		for _, roots := range [][]node{popped.offspring, popped.poorRelations} {
			if len(roots) == 0 {
				continue
			}
			c, err := h.formClan(roots, clanSize)
			if err != nil {
				return nil, err
			}
			queued.push(c)
		}
		if queued.len() == 0 {
			return candidates, nil // There are fewer than k items in all.
		}
		popped = queued.pop()
		candidates = h.appendItems(candidates, popped.members)
	}

	// The last representative is an upper bound on the k-th item.
	bound := popped.representative()
	for _, c := range queued.items {
		lesser := countBefore(c.members, bound, h.before)
		candidates = h.appendItems(candidates, c.members[:lesser])
	}
	return quickselect(candidates, k, h.less), nil
}

// formClan makes a clan of the size least nodes of the subtrees at roots, by best-first search.
func (h *joinedHeap[T]) formClan(roots []node, size int) (*clan, error) {
	type entry struct {
		node
		isRoot bool
	}
	entries := make([]entry, len(roots), len(roots)+2)
	for i, n := range roots {
		entries[i] = entry{node: n, isRoot: true}
	}
	frontier := newMinHeap(entries, func(a, b entry) bool { return h.before(a.node, b.node) })
	c := &clan{members: make([]node, 0, size)}
	for len(c.members) < size && frontier.len() > 0 {
		// The least node of the frontier joins the clan, and its children replace it.
		n := frontier.pop().node
		c.members = append(c.members, n)
		if h.isDummy(n) {
			frontier.push(entry{node: node{branch: 2 * n.branch}})
			frontier.push(entry{node: node{branch: 2*n.branch + 1}})
			continue
		}
		hasChild, err := h.chainOf(n).fetchThrough(n.position + 1)
		if err != nil {
			return nil, err
		}
		if hasChild {
			frontier.push(entry{node: node{branch: n.branch, position: n.position + 1}})
		}
	}
	for _, e := range frontier.items {
		if e.isRoot {
			c.poorRelations = append(c.poorRelations, e.node)
		} else {
			c.offspring = append(c.offspring, e.node)
		}
	}
	return c, nil
}

// appendItems appends the items at nodes, and skips the dummies.
func (h *joinedHeap[T]) appendItems(items []T, nodes []node) []T {
	for _, n := range nodes {
		if !h.isDummy(n) {
			items = append(items, h.item(n))
		}
	}
	return items
}
