package spatial

import "slices"

// cellTree lists the balls that overlap each cell of a compressed quadtree.
//
// Only the quadtree's finger tree is kept. Each finger names a cell that holds
// between a third and two thirds of the lists still in question, so locating a
// place takes O(log n) steps however deep the quadtree was.
type cellTree struct {
	root    int32 // a finger, or the complement of a list
	fingers []finger
	boxes   []float64 // the cell of each finger
	slots   []uint32  // every list, end to end
	starts  []int     // of each list in slots, and one more for the end
}

type finger struct{ inside, outside int32 }

// locate returns the balls that can hold q.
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

// cell is a node of the quadtree, while its finger tree is being made.
type cell struct {
	box      Box
	children [2]*cell
	list     int32 // the balls for its part that no child holds, or -1
	weight   int   // how many lists at or below it are still in question
}

func (c *cell) lists() int {
	if c == nil {
		return 0
	}
	return c.weight
}

// planter builds the cellTree of a ballSet.
type planter struct {
	*ballSet
	reach []float64 // the radius of each ball, as a length
	short int       // a list of this length is not worth parting
}

func (b *ballSet) plant() {
	p := planter{b, make([]float64, b.len()), 4 * b.rungs}
	all := make([]uint32, 0, b.len())
	for slot, radius := range b.radii {
		if radius != noBall {
			all, p.reach[slot] = append(all, uint32(slot)), b.space.Radius(radius)
		}
	}
	b.cells = cellTree{starts: []int{0}}
	t := &b.cells
	t.root = t.index(p.grow(Everywhere(b.space.width), all))
	t.slots, t.boxes = slices.Clone(t.slots), slices.Clone(t.boxes) // without room to grow
}

// grow returns the subtree for the balls that overlap box.
//
// Only small balls are a reason to part a cell. Those larger than it are few:
// each holds at most m points, so O(m) of them can overlap it (Cheong's lemma 2).
func (p *planter) grow(box Box, balls []uint32) *cell {
	c := &cell{box: box, list: -1}
	if len(balls) <= p.short {
		return p.listed(c, balls)
	}
	side := box.side()
	large := func(slot uint32) bool { return 2*p.reach[slot] >= side }
	crowd, small := Nowhere(p.space.width), 0
	for _, slot := range balls {
		if large(slot) {
			continue
		}
		small++
		for axis, x := range p.vec(slot) {
			crowd[2*axis] = min(crowd[2*axis], x-p.reach[slot])
			crowd[2*axis+1] = max(crowd[2*axis+1], x+p.reach[slot])
		}
	}
	if small <= p.rungs || !crowd.Clip(box) {
		return p.listed(c, balls)
	}
	cut, ok := crowd.Cut()
	if !ok || 4*crowd.side() < side {
		// A compressed node: zoom in on the crowd, and leave the large balls around it.
		c.children[0] = p.grow(crowd, p.overlapping(crowd, balls))
		c.weight = c.children[0].weight
		return p.listed(c, slices.DeleteFunc(balls, func(slot uint32) bool { return !large(slot) }))
	}
	low, high := box.Halves(cut)
	for i, half := range [2]Box{low, high} {
		if p.space.Occupies(half) {
			c.children[i] = p.grow(half, p.overlapping(half, balls))
			c.weight += c.children[i].weight
		}
	}
	if c.weight == 0 {
		return p.listed(c, nil)
	}
	return c
}

func (p *planter) overlapping(box Box, balls []uint32) []uint32 {
	out := make([]uint32, 0, len(balls)*2/3)
	for _, slot := range balls {
		if p.space.floor(box, p.vec(slot)) <= p.radii[slot] {
			out = append(out, slot)
		}
	}
	return out
}

func (p *planter) listed(c *cell, balls []uint32) *cell {
	t := &p.cells
	c.list = int32(len(t.starts) - 1)
	c.weight++
	t.slots = append(t.slots, balls...)
	t.starts = append(t.starts, len(t.slots))
	return c
}

// index makes the finger tree for the lists below top, and returns its root.
// It takes the quadtree apart as it goes.
func (t *cellTree) index(top *cell) int32 {
	// Skipping the cells with one way down keeps later walks short.
	for top.list < 0 && top.children[top.heavier()].weight == top.weight {
		top = top.children[top.heavier()]
	}
	if top.weight == 1 {
		return ^top.list
	}
	separator := top.detach(2 * top.weight / 3)
	self := len(t.fingers)
	t.fingers, t.boxes = append(t.fingers, finger{}), append(t.boxes, separator.box...)
	inside := t.index(separator)
	outside := t.index(top)
	t.fingers[self] = finger{inside, outside}
	return int32(self)
}

func (c *cell) heavier() int {
	if c.children[1].lists() > c.children[0].lists() {
		return 1
	}
	return 0
}

// detach removes and returns the first cell down the heavy path from c whose
// weight is at most limit.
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
