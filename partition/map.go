// Package partition cuts space into shards by quadtree prefix.
//
// A [Map] is the top of the compressed quadtree that package spatial uses. Each
// leaf is a cell, stretched over the empty space around it, so the outer ones
// reach to infinity. A shard owns a run of cells that are neighbours in key
// order. It also holds the foreign points within its halo width of them on
// every axis. Its cells and that margin are its [Cover].
//
// # Invariants
//
// Every Vec has exactly one owner. A Map never changes. A halo width affects
// how often an answer is final, and never what the answer is.
package partition

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Layout is the stored form of a Map.
type Layout struct {
	// Nodes is the tree in preorder, low side first.
	Nodes []Node `json:"nodes"`
	// Halos has the halo width of each shard, as a length between Vecs.
	Halos []float64 `json:"halos"`
}

// Node is a cut, or a cell with its owner.
type Node struct {
	Cut   spatial.Cut `json:"cut,omitzero"`
	Shard int         `json:"shard"` // Fork for a cut
}

// Fork is the Shard of a Node that is a cut.
const Fork = -1

// Map says which shards hold a place. Shards are numbered from 0 in key order.
type Map struct {
	space  spatial.Space
	layout Layout
	nodes  []node
}

type node struct {
	Node
	high        int // the low child is the next node
	box         spatial.Box
	first, last int     // the shards with a cell below
	halo        float64 // the widest of theirs
}

// Whole returns the map with one shard.
func Whole(space spatial.Space) *Map {
	m, _ := New(space, Layout{Nodes: []Node{{}}, Halos: []float64{0}})
	return m
}

// New checks a layout, and returns its map.
func New(space spatial.Space, layout Layout) (*Map, error) {
	m := &Map{space: space, layout: layout, nodes: make([]node, 0, len(layout.Nodes))}
	if slices.ContainsFunc(layout.Halos, func(width float64) bool { return !(width >= 0) }) {
		return nil, errors.New("partition: a halo width is not 0 or more")
	}
	if err := m.read(spatial.Everywhere(space.Width()), -1); err != nil {
		return nil, err
	}
	if len(m.nodes) != len(layout.Nodes) || m.nodes[0].last != len(layout.Halos)-1 {
		return nil, errors.New("partition: the layout has nodes or shards left over")
	}
	return m, nil
}

// read takes the next subtree from the layout. The cell before it belongs to previous.
func (m *Map) read(box spatial.Box, previous int) error {
	self := len(m.nodes)
	if self == len(m.layout.Nodes) {
		return errors.New("partition: the layout is cut short")
	}
	n := node{Node: m.layout.Nodes[self], box: box}
	if n.Shard != Fork {
		if n.Shard < max(previous, 0) || n.Shard > previous+1 || n.Shard >= len(m.layout.Halos) {
			return fmt.Errorf("partition: shard %d cannot follow shard %d", n.Shard, previous)
		}
		n.first, n.last, n.halo = n.Shard, n.Shard, m.layout.Halos[n.Shard]
		m.nodes = append(m.nodes, n)
		return nil
	}
	if axis := n.Cut.Axis; axis < 0 || axis >= m.space.Width() || !(box[2*axis] < n.Cut.At && n.Cut.At <= box[2*axis+1]) {
		return fmt.Errorf("partition: the cut %v misses its cell", n.Cut)
	}
	m.nodes = append(m.nodes, n)
	lowBox, highBox := box.Halves(n.Cut)
	if err := m.read(lowBox, previous); err != nil {
		return err
	}
	n.high = len(m.nodes)
	if err := m.read(highBox, m.nodes[self+1].last); err != nil {
		return err
	}
	low, high := m.nodes[self+1], m.nodes[n.high]
	n.first, n.last, n.halo = low.first, high.last, max(low.halo, high.halo)
	m.nodes[self] = n
	return nil
}

// Space returns the space that m parts.
func (m *Map) Space() spatial.Space { return m.space }

// Layout returns the stored form of m, which the caller must not change.
func (m *Map) Layout() Layout { return m.layout }

// Shards returns how many shards there are.
func (m *Map) Shards() int { return len(m.layout.Halos) }

// Owner returns the shard whose cell holds v.
func (m *Map) Owner(v spatial.Vec) int {
	i := 0
	for m.nodes[i].first != m.nodes[i].last {
		if n := &m.nodes[i]; n.Cut.High(v) {
			i = n.high
		} else {
			i++
		}
	}
	return m.nodes[i].first
}

// Holders appends the shards whose covers hold v, in order: its owner, and
// those that have it in their halo.
func (m *Map) Holders(dst []int, v spatial.Vec) []int {
	return m.collect(dst, func(n *node) bool { return gap(n.box, v) <= n.halo })
}

// Meeting appends, in order, the shards with a cell whose part within extent
// passes test. A box must pass if any part of it does.
func (m *Map) Meeting(dst []int, extent spatial.Box, test func(spatial.Box) bool) []int {
	part := slices.Clone(extent)
	return m.collect(dst, func(n *node) bool {
		copy(part, extent)
		return part.Clip(n.box) && m.space.Occupies(part) && test(part)
	})
}

// collect appends the owners of the cells that it can reach through nodes that pass.
func (m *Map) collect(dst []int, pass func(*node) bool) []int {
	latest := -1
	m.visit(0, func(n *node) bool {
		if n.last == latest || !pass(n) {
			return false
		}
		if n.Shard != Fork {
			dst, latest = append(dst, n.Shard), n.Shard
		}
		return true
	})
	return dst
}

// visit walks the subtree at i in key order, below the nodes that enter accepts.
func (m *Map) visit(i int, enter func(*node) bool) {
	for ; enter(&m.nodes[i]) && m.nodes[i].Shard == Fork; i = m.nodes[i].high {
		m.visit(i+1, enter)
	}
}

// Floors returns, for each shard, the least floor of the parts of its cells within
// extent. That is infinite if it has none.
func (m *Map) Floors(extent spatial.Box, floor func(spatial.Box) spatial.Rank) []spatial.Rank {
	floors, part := slices.Repeat([]spatial.Rank{spatial.Rank(math.Inf(1))}, m.Shards()), slices.Clone(extent)
	for _, n := range m.nodes {
		if copy(part, extent); n.Shard != Fork && part.Clip(n.box) {
			floors[n.Shard] = min(floors[n.Shard], floor(part))
		}
	}
	return floors
}

// gap returns how far v is outside b on the axis where that is most.
func gap(b spatial.Box, v spatial.Vec) float64 {
	var widest float64
	for i, x := range v {
		if d := b[2*i] - x; d > widest {
			widest = d
		}
		if d := x - b[2*i+1]; d > widest {
			widest = d
		}
	}
	return widest
}
