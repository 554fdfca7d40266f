package partition

import (
	"errors"
	"fmt"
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

// Node is either an inner node with its cut, or a cell with its owner.
type Node struct {
	Cut   spatial.Cut `json:"cut,omitzero"`
	Shard int         `json:"shard"` // Fork for an inner node
}

// Fork is the Shard of an inner node.
const Fork = -1

// Whole returns the map in which one shard owns all of space.
func Whole(space spatial.Space) *Map {
	m, _ := New(space, Layout{Nodes: []Node{{Shard: 0}}, Halos: []float64{0}}) // This layout is always valid.
	return m
}

// New validates a layout and returns its map.
func New(space spatial.Space, layout Layout) (*Map, error) {
	negativeOrNaN := func(width float64) bool { return !(width >= 0) }
	if slices.ContainsFunc(layout.Halos, negativeOrNaN) {
		return nil, errors.New("partition: a halo width is not 0 or more")
	}
	m := &Map{space: space, layout: layout, nodes: make([]node, 0, len(layout.Nodes))}
	if err := m.parseSubtree(spatial.Everywhere(space.Width()), -1); err != nil {
		return nil, err
	}
	if len(m.nodes) != len(layout.Nodes) || m.nodes[0].last != len(layout.Halos)-1 {
		return nil, errors.New("partition: the layout has nodes or shards left over")
	}
	return m, nil
}

// withLayout returns the map of another layout of m's space. It panics if that is invalid.
func (m *Map) withLayout(layout Layout) *Map {
	other, err := New(m.space, layout)
	if err != nil {
		panic(err)
	}
	return other
}

// parseSubtree appends the layout's next subtree, which divides box, to m.nodes.
// The cell before the subtree belongs to previousShard, which is -1 at the start.
func (m *Map) parseSubtree(box spatial.Box, previousShard int) error {
	index := len(m.nodes)
	if index == len(m.layout.Nodes) {
		return errors.New("partition: the layout is cut short")
	}
	n := node{Node: m.layout.Nodes[index], box: box}
	if n.Shard != Fork {
		// A cell continues the previous shard or starts the next one.
		if n.Shard < max(previousShard, 0) || n.Shard > previousShard+1 || n.Shard >= len(m.layout.Halos) {
			return fmt.Errorf("partition: shard %d cannot follow shard %d", n.Shard, previousShard)
		}
		n.first, n.last = n.Shard, n.Shard
		n.halo = m.layout.Halos[n.Shard]
		m.nodes = append(m.nodes, n)
		return nil
	}
	if !divides(n.Cut, box) {
		return fmt.Errorf("partition: the cut %v misses its cell", n.Cut)
	}

	// Reserve the node's place in the preorder. It is completed from its children below.
	m.nodes = append(m.nodes, n)
	lowBox, highBox := box.Halves(n.Cut)
	if err := m.parseSubtree(lowBox, previousShard); err != nil {
		return err
	}
	low := m.nodes[index+1]
	n.high = len(m.nodes)
	if err := m.parseSubtree(highBox, low.last); err != nil {
		return err
	}
	high := m.nodes[n.high]
	n.first, n.last = low.first, high.last
	n.halo = max(low.halo, high.halo)
	m.nodes[index] = n
	return nil
}

// divides reports whether cut leaves a part of box on each of its sides.
func divides(cut spatial.Cut, box spatial.Box) bool {
	if cut.Axis < 0 || cut.Axis >= len(box)/2 {
		return false
	}
	return box[2*cut.Axis] < cut.At && cut.At <= box[2*cut.Axis+1]
}
