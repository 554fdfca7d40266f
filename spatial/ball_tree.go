package spatial

import "slices"

// radiusTree finds the balls that may contain a location where a cellTree would not pay. It is an RdNN-tree (Yang and
// Lin): a tree of the balls' centres, in which each node has the greatest radius below it. A search enters a node only
// if the location is within that radius of its box. Each ball is stored once, in any number of dimensions.
type radiusTree struct {
	nodes   []node
	boxes   []float64
	maxRank []Rank   // by node
	slots   []uint32 // the balls in the order of the leaves
}

// usesRadiusTree reports whether the balls of a space are kept in a radiusTree.
// On Geodesic, walls can make a ball's bounding disc far larger than the ball, so that it overlaps many cells.
func (s *Space) usesRadiusTree() bool { return s.width > maxBallWidth || s.norm == normGeodesic }

// buildIndex indexes the balls of b, once all have been measured.
func (b *ballSet) buildIndex() {
	if b.space.usesRadiusTree() {
		b.tree = newRadiusTree(b)
	} else {
		b.buildCellTree()
	}
}

func newRadiusTree(b *ballSet) *radiusTree {
	centres := newBuilder(b.space, []*run{{table: *b.table}}, b.len())
	for slot, radius := range b.radii {
		if radius != noBall {
			centres.add(0, uint32(slot))
		}
	}
	if len(centres.refs) == 0 {
		return &radiusTree{}
	}
	centres.buildSubtree(0, len(centres.refs))
	t := &radiusTree{
		nodes:   slices.Clone(centres.nodes),
		boxes:   slices.Clone(centres.boxes),
		maxRank: make([]Rank, len(centres.nodes)),
		slots:   make([]uint32, len(centres.refs)),
	}
	for i, ref := range centres.refs {
		t.slots[i] = ref.slot
	}
	// The nodes are in preorder, so going backwards comes to the children first.
	for i, n := range slices.Backward(t.nodes) {
		if !n.isLeaf() {
			t.maxRank[i] = max(t.maxRank[i+1], t.maxRank[n.high])
			continue
		}
		for _, slot := range t.slots[n.from:n.to] {
			t.maxRank[i] = max(t.maxRank[i], b.radii[slot])
		}
	}
	return t
}

// ballFinder is the working memory of ballSet.locate.
type ballFinder struct {
	found  []uint32
	stack  []uint32
	missed int // how many balls it has examined and not returned
	// kept, if set, is the set that found is from. The next call, which must be for the same location, can reuse it.
	kept *ballSet
}

// locate returns a list of slots that includes every ball that contains q. It is valid until the finder's next use.
func (b *ballSet) locate(q Vec, f *ballFinder) []uint32 {
	if b.tree == nil {
		return b.cells.locate(q)
	}
	reusable := f.kept == b
	f.kept = nil
	if reusable {
		return f.found
	}
	t := b.tree
	f.found = f.found[:0]
	f.stack = f.stack[:0]
	if len(t.nodes) > 0 {
		f.stack = append(f.stack, 0)
	}
	for len(f.stack) > 0 {
		i := f.stack[len(f.stack)-1]
		f.stack = f.stack[:len(f.stack)-1]
		if b.space.minRank(t.boxes[int(i)*2*len(q):][:2*len(q)], q) > t.maxRank[i] {
			continue
		}
		n := &t.nodes[i]
		if !n.isLeaf() {
			f.stack = append(f.stack, n.high, i+1)
			continue
		}
		for _, slot := range t.slots[n.from:n.to] {
			if b.lowerRank(q, slot) <= b.radii[slot] {
				f.found = append(f.found, slot)
			} else {
				f.missed++
			}
		}
	}
	return f.found
}

// lowerRank is the rank from q to the centre of a ball, except that on Geodesic it is that of the straight line.
func (b *ballSet) lowerRank(q Vec, slot uint32) Rank {
	if b.space.isSquared() {
		return rank(q, b.vec(slot))
	}
	return b.space.rank(q, b.vec(slot))
}
