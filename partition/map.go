// Package partition divides space into shards by quadtree prefix.
//
// A [Map] is the top of the compressed quadtree that package spatial uses. Each
// leaf is a cell. Cells extend over the empty space around their points, so the
// outer ones reach to infinity. Key order is the order of the leaves from left
// to right (Z-order), and a shard owns a range of consecutive cells.
//
// A shard also stores copies of the other shards' points that lie within its halo
// width of its cells on every axis. That margin is its halo. Its cells and its
// halo together are its [Cover].
//
// # Invariants
//
// Every Vec has exactly one owner. A Map never changes. A halo width affects how
// often one shard can answer a query alone, and never what the answer is.
package partition

import (
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Map says which shards store a place. Shards are numbered from 0 in key order.
type Map struct {
	space  spatial.Space
	layout Layout
	nodes  []node // parallel to layout.Nodes
}

// node is a Node with the facts about its subtree that searches need.
type node struct {
	Node
	high        int         // The index of the high child. The low child is the next node.
	box         spatial.Box // The part of space that the subtree divides.
	first, last int         // The range of the shards that own a cell in the subtree.
	halo        float64     // The greatest halo width of those shards.
}

// Space returns the space that m divides.
func (m *Map) Space() spatial.Space { return m.space }

// Layout returns the stored form of m, which the caller must not change.
func (m *Map) Layout() Layout { return m.layout }

// Shards returns how many shards there are.
func (m *Map) Shards() int { return len(m.layout.Halos) }

// Owner returns the shard whose cell contains v.
func (m *Map) Owner(v spatial.Vec) int {
	// The descent can stop at the first subtree that belongs to a single shard.
	i := 0
	for m.nodes[i].first != m.nodes[i].last {
		n := &m.nodes[i]
		if n.Cut.High(v) {
			i = n.high
		} else {
			i++
		}
	}
	return m.nodes[i].first
}

// Holders appends to dst, in order, the shards whose covers contain v: its owner,
// and those that have it in their halo.
func (m *Map) Holders(dst []int, v spatial.Vec) []int {
	return m.appendOwners(dst, func(n *node) bool { return chebyshevDistance(n.box, v) <= n.halo })
}

// Meeting appends to dst, in order, the shards that have a cell whose intersection
// with extent passes test. The test must accept a box if it accepts any part of it.
func (m *Map) Meeting(dst []int, extent spatial.Box, test func(spatial.Box) bool) []int {
	part := slices.Clone(extent)
	return m.appendOwners(dst, func(n *node) bool {
		copy(part, extent)
		overlaps := part.Clip(n.box)
		return overlaps && m.space.Occupies(part) && test(part)
	})
}

// Floors returns a lower bound for each shard: the least value of floor over the
// intersections of its cells with extent. It is infinite if no cell meets extent.
func (m *Map) Floors(extent spatial.Box, floor func(spatial.Box) spatial.Rank) []spatial.Rank {
	floors := slices.Repeat([]spatial.Rank{spatial.Rank(math.Inf(1))}, m.Shards())
	part := slices.Clone(extent)
	for _, n := range m.nodes {
		if n.Shard == Fork {
			continue
		}
		copy(part, extent)
		overlaps := part.Clip(n.box)
		if overlaps {
			floors[n.Shard] = min(floors[n.Shard], floor(part))
		}
	}
	return floors
}

// appendOwners appends, in order and once each, the owners of the cells that can be
// reached from the root through nodes that pass.
func (m *Map) appendOwners(dst []int, pass func(*node) bool) []int {
	lastAppended := -1
	m.walk(0, func(n *node) bool {
		// Cells come in order of shard. A subtree that ends with the shard just
		// appended therefore contains no other shard.
		if n.last == lastAppended || !pass(n) {
			return false
		}
		if n.Shard != Fork {
			dst = append(dst, n.Shard)
			lastAppended = n.Shard
		}
		return true
	})
	return dst
}

// walk calls enter for the nodes of the subtree at index i, in preorder. It skips
// the children of a node for which enter returns false.
func (m *Map) walk(i int, enter func(*node) bool) {
	for {
		n := &m.nodes[i]
		descend := enter(n)
		if !descend || n.Shard != Fork {
			return
		}
		m.walk(i+1, enter)
		i = n.high
	}
}

// chebyshevDistance returns how far v is outside b, on the axis where that is greatest.
// A box stores the minimum of axis i at 2i, and the maximum at 2i+1.
func chebyshevDistance(b spatial.Box, v spatial.Vec) float64 {
	var greatest float64
	for i, x := range v {
		if below := b[2*i] - x; below > greatest {
			greatest = below
		}
		if above := x - b[2*i+1]; above > greatest {
			greatest = above
		}
	}
	return greatest
}
