package merge

import (
	"math/bits"
	"math/rand/v2"
)

// forest is the heap that selection runs on: a complete binary tree of dummies,
// which precede every item, with a chain at each leaf.
type forest[T any] struct {
	chains []*chain[T]
	less   func(a, b T) bool
}

// node is a place in the forest. With m chains, branches 1 to m-1 are the
// dummies, and branch m+i is chain i.
type node struct {
	branch, position int
}

// clan is the few least nodes of some subtrees.
type clan struct {
	members       []node // in order: the last represents the clan
	offspring     []node // children of members that are not members
	poorRelations []node // roots of the subtrees that are not members
}

func (c *clan) representative() node { return c.members[len(c.members)-1] }

func (f *forest[T]) dummy(n node) bool { return n.branch < len(f.chains) }

func (f *forest[T]) item(n node) T { return f.chains[n.branch-len(f.chains)].items[n.position] }

func (f *forest[T]) before(a, b node) bool {
	if f.dummy(a) || f.dummy(b) {
		return a.branch < b.branch
	}
	return f.less(f.item(a), f.item(b))
}

// least returns the k least items.
//
// Clans leave a queue in order of their representatives, and each that leaves
// founds two more: from its offspring, and from its poor relations. A node in
// no clan is then beyond the representative of some clan still queued. So once
// the clans that left hold enough nodes, the answer lies among them and the
// lesser members of those queued, which are O(k) in all.
func (f *forest[T]) least(k int) ([]T, error) {
	wanted := k + len(f.chains) - 1 // with the dummies
	size := max(1, bits.Len(uint(wanted))-1)
	clans := newQueue(nil, func(a, b *clan) bool { return f.before(a.representative(), b.representative()) })
	var items []T
	last := &clan{offspring: []node{{branch: 1}}}
	for taken := 0; taken < wanted; taken += len(last.members) {
		for _, roots := range [][]node{last.offspring, last.poorRelations} {
			if len(roots) == 0 {
				continue
			}
			c, err := f.found(roots, size)
			if err != nil {
				return nil, err
			}
			clans.push(c)
		}
		if clans.len() == 0 {
			return items, nil
		}
		last = clans.pop()
		items = f.appendItems(items, last.members)
	}
	for _, c := range clans.items {
		items = f.appendItems(items, c.members[:gallop(c.members, last.representative(), f.before)])
	}
	return keepLeast(items, k, f.less), nil
}

// found makes a clan of the size least nodes under roots.
func (f *forest[T]) found(roots []node, size int) (*clan, error) {
	type entry struct {
		node
		root bool
	}
	entries := make([]entry, len(roots), len(roots)+2)
	for i, n := range roots {
		entries[i] = entry{n, true}
	}
	frontier := newQueue(entries, func(a, b entry) bool { return f.before(a.node, b.node) })
	c := &clan{members: make([]node, 0, size)}
	for len(c.members) < size && frontier.len() > 0 {
		n := frontier.pop().node
		c.members = append(c.members, n)
		if f.dummy(n) {
			frontier.push(entry{node: node{branch: 2 * n.branch}})
			frontier.push(entry{node: node{branch: 2*n.branch + 1}})
		} else if more, err := f.chains[n.branch-len(f.chains)].reach(n.position + 1); err != nil {
			return nil, err
		} else if more {
			frontier.push(entry{node: node{n.branch, n.position + 1}})
		}
	}
	for _, e := range frontier.items {
		if e.root {
			c.poorRelations = append(c.poorRelations, e.node)
		} else {
			c.offspring = append(c.offspring, e.node)
		}
	}
	return c, nil
}

func (f *forest[T]) appendItems(items []T, nodes []node) []T {
	for _, n := range nodes {
		if !f.dummy(n) {
			items = append(items, f.item(n))
		}
	}
	return items
}

// keepLeast is Hoare's selection, which takes linear time in expectation.
// A fixed seed makes the same input cost the same.
func keepLeast[T any](items []T, k int, less func(a, b T) bool) []T {
	random := rand.NewPCG(1, 1)
	for lo, hi := 0, len(items); lo < k && k < hi; {
		pivot := lo + int(random.Uint64()%uint64(hi-lo))
		items[pivot], items[hi-1] = items[hi-1], items[pivot]
		pivot = lo
		for i := lo; i < hi-1; i++ {
			if less(items[i], items[hi-1]) {
				items[i], items[pivot] = items[pivot], items[i]
				pivot++
			}
		}
		items[pivot], items[hi-1] = items[hi-1], items[pivot]
		if pivot < k {
			lo = pivot + 1
		} else {
			hi = pivot
		}
	}
	return items[:min(k, len(items))]
}
