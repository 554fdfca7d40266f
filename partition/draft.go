package partition

import "github.com/catchment/catchment/spatial"

// draftNode is a node of a mutable copy of a Map's tree, on which splits and merges work.
type draftNode struct {
	Node
	low, high *draftNode
	samples   []spatial.Vec // The sampled places in a cell. Their number is the cell's weight.
}

// draft returns a mutable copy of m's tree, and the cells of that copy in key order.
func (m *Map) draft() (root *draftNode, cells []*draftNode) {
	var copySubtree func(i int) *draftNode
	copySubtree = func(i int) *draftNode {
		d := &draftNode{Node: m.nodes[i].Node}
		if d.Shard == Fork {
			d.low = copySubtree(i + 1)
			d.high = copySubtree(m.nodes[i].high)
		} else {
			cells = append(cells, d)
		}
		return d
	}
	root = copySubtree(0)
	return root, cells
}

// appendPreorder appends the subtree in the form of Layout.Nodes.
func (d *draftNode) appendPreorder(nodes []Node) []Node {
	nodes = append(nodes, d.Node)
	if d.Shard != Fork {
		return nodes
	}
	nodes = d.low.appendPreorder(nodes)
	return d.high.appendPreorder(nodes)
}

// addSample adds v to the cell of the subtree that contains it.
func (d *draftNode) addSample(v spatial.Vec) {
	for d.Shard == Fork {
		if d.Cut.High(v) {
			d = d.high
		} else {
			d = d.low
		}
	}
	d.samples = append(d.samples, v)
}

// subdivide turns a cell into an inner node with two cells, cut at the first bit in which
// the quadtree keys of its samples differ. It reports false if they are all at one place.
func (d *draftNode) subdivide() bool {
	box := spatial.Nowhere(len(d.samples[0]))
	for _, v := range d.samples {
		box.Grow(v)
	}
	cut, ok := box.Cut()
	if !ok {
		return false
	}
	// Move the samples on the low side of the cut to the front.
	lows := 0
	for i, v := range d.samples {
		if !cut.High(v) {
			d.samples[i], d.samples[lows] = d.samples[lows], v
			lows++
		}
	}
	*d = draftNode{
		Node: Node{Cut: cut, Shard: Fork},
		low:  &draftNode{samples: d.samples[:lows]},
		high: &draftNode{samples: d.samples[lows:]},
	}
	return true
}

// collapse joins sibling cells that have the same owner, from the bottom up.
func (d *draftNode) collapse() {
	if d.Shard != Fork {
		return
	}
	d.low.collapse()
	d.high.collapse()
	if d.low.Shard != Fork && d.low.Shard == d.high.Shard {
		*d = *d.low
	}
}
