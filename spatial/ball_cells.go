package spatial

import "slices"

// cellTree finds the balls that may contain a location. It lists the balls that overlap each cell of a compressed
// quadtree.
//
// The quadtree can be very deep, so only its finger tree is kept: a balanced search tree over its cells. Each finger
// tests one cell, chosen to contain between a third and two thirds of the lists that remain possible.
// Point location therefore takes O(log n) steps.
type cellTree struct {
	root    int32 // the index of a finger, or if negative the bitwise complement of the index of a list
	fingers []finger
	boxes   []float64 // the cell of each finger
	slots   []uint32  // all the lists of balls, concatenated
	starts  []int     // where each list starts in slots, followed by len(slots)
}

// finger is a node of the finger tree. It says where to go next for a location inside its cell, and for one outside.
// Both are encoded like cellTree.root.
type finger struct{ inside, outside int32 }

// locate returns a list of slots that includes every ball that contains q.
func (t *cellTree) locate(q Vec) []uint32 {
	at := t.root
	for at >= 0 {
		if Box(t.boxes[int(at)*2*len(q):]).Holds(q) {
			at = t.fingers[at].inside
		} else {
			at = t.fingers[at].outside
		}
	}
	return t.slots[t.starts[^at]:t.starts[^at+1]]
}

// cell is a node of the quadtree. Cells exist only while the finger tree is being built.
type cell struct {
	box      Box
	children [2]*cell
	list     int32 // the list of balls for the part of box that no child covers, or -1
	weight   int   // the number of lists in this subtree, not counting those that have been detached
}

// lists returns the weight of a cell that may be nil.
func (c *cell) lists() int {
	if c == nil {
		return 0
	}
	return c.weight
}

// cellTreeBuilder builds the cellTree of a ballSet.
type cellTreeBuilder struct {
	*ballSet
	lengths   []float64 // the radius of each ball as a length, not a rank
	shortList int       // a cell with no more balls than this is not divided
}

// buildCellTree indexes the balls of b, once all have been measured.
func (b *ballSet) buildCellTree() {
	p := cellTreeBuilder{ballSet: b, lengths: make([]float64, b.len()), shortList: 4 * b.neighbours}
	all := make([]uint32, 0, b.len())
	for slot, radius := range b.radii {
		if radius != noBall {
			all = append(all, uint32(slot))
			p.lengths[slot] = b.space.Radius(radius)
		}
	}
	b.cells = cellTree{starts: []int{0}}
	t := &b.cells
	quadtree := p.buildSubtree(Everywhere(b.space.width), all)
	t.root = t.buildFingers(quadtree)
	// Cloning drops the unused capacity.
	t.slots = slices.Clone(t.slots)
	t.boxes = slices.Clone(t.boxes)
}

// buildSubtree returns the quadtree of a box, given the balls that overlap it.
//
// Only balls smaller than the cell are a reason to divide it. The larger ones are few: each contains at most m points,
// so only O(m) of them can overlap the cell (Cheong, Vigneron and Yon, lemma 2).
func (p *cellTreeBuilder) buildSubtree(box Box, balls []uint32) *cell {
	c := &cell{box: box, list: -1}
	if len(balls) <= p.shortList {
		return p.withList(c, balls)
	}

	// Count the small balls, and find their bounding box.
	side := box.longestSide()
	large := func(slot uint32) bool { return 2*p.lengths[slot] >= side }
	smallBox := Nowhere(p.space.width)
	small := 0
	for _, slot := range balls {
		if large(slot) {
			continue
		}
		small++
		for axis, x := range p.vec(slot) {
			smallBox[2*axis] = min(smallBox[2*axis], x-p.lengths[slot])
			smallBox[2*axis+1] = max(smallBox[2*axis+1], x+p.lengths[slot])
		}
	}
	if small <= p.neighbours {
		return p.withList(c, balls)
	}
	overlaps := smallBox.Clip(box)
	if !overlaps {
		return p.withList(c, balls)
	}

	cut, ok := smallBox.Cut()
	if !ok || 4*smallBox.longestSide() < side {
		// The small balls fill little of the cell, so make a compressed node. Its one child covers them all,
		// and the rest of the cell needs to list only the large balls.
		c.children[0] = p.buildSubtree(smallBox, p.overlapping(smallBox, balls))
		c.weight = c.children[0].weight
		return p.withList(c, slices.DeleteFunc(balls, func(slot uint32) bool { return !large(slot) }))
	}

	// Divide the cell in two. On Geo, a half that misses the sphere is never queried and needs no subtree.
	low, high := box.Halves(cut)
	for i, half := range [2]Box{low, high} {
		if p.space.Occupies(half) {
			c.children[i] = p.buildSubtree(half, p.overlapping(half, balls))
			c.weight += c.children[i].weight
		}
	}
	if c.weight == 0 {
		return p.withList(c, nil) // every subtree must end in a list
	}
	return c
}

// overlapping returns those of the balls that overlap box.
func (p *cellTreeBuilder) overlapping(box Box, balls []uint32) []uint32 {
	out := make([]uint32, 0, len(balls)*2/3)
	for _, slot := range balls {
		if p.space.minRank(box, p.vec(slot)) <= p.radii[slot] {
			out = append(out, slot)
		}
	}
	return out
}

// withList stores a list of balls as that of c, and returns c.
func (p *cellTreeBuilder) withList(c *cell, balls []uint32) *cell {
	t := &p.cells
	c.list = int32(len(t.starts) - 1)
	c.weight++
	t.slots = append(t.slots, balls...)
	t.starts = append(t.starts, len(t.slots))
	return c
}

// buildFingers builds the finger tree for the lists under top, and returns its root. It destroys the quadtree.
func (t *cellTree) buildFingers(top *cell) int32 {
	// Skip the cells whose lists are all under one child, which keeps later descents short.
	for top.list < 0 && top.children[top.heavier()].weight == top.weight {
		top = top.children[top.heavier()]
	}
	if top.weight == 1 {
		return ^top.list
	}
	// Cut off a subtree with at most two thirds of the lists. Its box is this finger's test.
	separator := top.detach(2 * top.weight / 3)
	self := len(t.fingers)
	t.fingers = append(t.fingers, finger{})
	t.boxes = append(t.boxes, separator.box...)
	inside := t.buildFingers(separator)
	outside := t.buildFingers(top)
	t.fingers[self] = finger{inside: inside, outside: outside}
	return int32(self)
}

// heavier returns the index of the child with more lists.
func (c *cell) heavier() int {
	if c.children[1].lists() > c.children[0].lists() {
		return 1
	}
	return 0
}

// detach follows the heavier children down from c to the first cell whose weight is at most limit.
// It removes that cell from the tree and returns it.
func (c *cell) detach(limit int) *cell {
	i := c.heavier()
	found := c.children[i]
	if found.weight <= limit {
		c.children[i] = nil
	} else {
		found = found.detach(limit)
	}
	c.weight -= found.weight
	return found
}
