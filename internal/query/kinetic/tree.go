package kinetic

import (
	"cmp"
	"slices"
)

// growthDiscount is just below 1, so that a box that would not grow still costs 1% of its size.
// Of two boxes that both contain a new leaf, insertion then prefers the smaller.
const growthDiscount = 0.99

// node is a node of the tree of the points' bounding boxes. A subtree is rebuilt once it has had
// as many changes as it had points, which keeps it balanced at O(log² n) amortised for a change.
type node struct {
	box         box
	depthLimits []float64 // For each cone, the greatest depth that the list of a point below can reach.
	parent      *node
	children    [2]*node
	point       *point // It is set only in a leaf.
	size        int    // The number of points below.
	changesLeft int    // The changes until the subtree is rebuilt.
}

func (s *Structure) newInnerNode(low, high *node) *node {
	n := &node{children: [2]*node{low, high}, depthLimits: make([]float64, len(s.cones))}
	low.parent = n
	high.parent = n
	n.refit()
	n.changesLeft = n.size
	return n
}

// refit recomputes an inner node from its children.
func (n *node) refit() {
	low, high := n.children[0], n.children[1]
	n.box = low.box.union(high.box)
	n.size = low.size + high.size
	for i := range n.depthLimits {
		n.depthLimits[i] = max(low.depthLimits[i], high.depthLimits[i])
	}
}

// setDepthLimit sets a leaf's depth limit for one cone, and updates its ancestors.
func (n *node) setDepthLimit(cone int, limit float64) {
	n.depthLimits[cone] = limit
	for ancestor := n.parent; ancestor != nil; ancestor = ancestor.parent {
		greatest := max(ancestor.children[0].depthLimits[cone], ancestor.children[1].depthLimits[cone])
		if greatest == ancestor.depthLimits[cone] {
			return
		}
		ancestor.depthLimits[cone] = greatest
	}
}

// replaceChild puts a subtree in the place of a child of parent, or of the root if parent is nil.
func (s *Structure) replaceChild(parent, old, replacement *node) {
	replacement.parent = parent
	if parent == nil {
		s.root = replacement
		return
	}
	parent.children[slices.Index(parent.children[:], old)] = replacement
}

func (s *Structure) insertLeaf(leaf *node) {
	leaf.parent = nil
	if s.root == nil {
		s.root = leaf
		return
	}
	// Descend into the child whose box would grow least, or on a tie the one with fewer points.
	cost := func(n *node) float64 { return n.box.union(leaf.box).sumOfSides() - growthDiscount*n.box.sumOfSides() }
	sibling := s.root
	for sibling.point == nil {
		low, high := sibling.children[0], sibling.children[1]
		if cmp.Or(cmp.Compare(cost(low), cost(high)), low.size-high.size) < 0 {
			sibling = low
		} else {
			sibling = high
		}
	}
	parent := sibling.parent
	pair := s.newInnerNode(sibling, leaf)
	s.replaceChild(parent, sibling, pair)
	s.refitUpwards(parent)
}

// removeLeaf replaces the leaf's parent with the leaf's sibling.
func (s *Structure) removeLeaf(leaf *node) {
	parent := leaf.parent
	if parent == nil {
		s.root = nil
		return
	}
	sibling := parent.children[1-slices.Index(parent.children[:], leaf)]
	s.replaceChild(parent.parent, parent, sibling)
	s.refitUpwards(parent.parent)
}

// refitUpwards refits n and its ancestors after a change, and rebuilds the highest one that is due.
func (s *Structure) refitUpwards(n *node) {
	var due *node
	for ; n != nil; n = n.parent {
		n.refit()
		if n.changesLeft == 0 {
			due = n
		}
		n.changesLeft--
	}
	if due != nil {
		rebuilt := s.buildTree(due.appendLeaves(nil))
		s.replaceChild(due.parent, due, rebuilt)
	}
}

func (n *node) appendLeaves(dst []*node) []*node {
	if n.point != nil {
		return append(dst, n)
	}
	dst = n.children[0].appendLeaves(dst)
	return n.children[1].appendLeaves(dst)
}

// buildTree returns a balanced tree over one or more leaves, which it reorders.
func (s *Structure) buildTree(leaves []*node) *node {
	if len(leaves) == 1 {
		return leaves[0]
	}
	// Split at the median of the boxes' centres, along the longest axis.
	bounds := leaves[0].box
	for _, leaf := range leaves {
		bounds = bounds.union(leaf.box)
	}
	axis := 0
	for i := range bounds.low {
		if bounds.high[i]-bounds.low[i] > bounds.high[axis]-bounds.low[axis] {
			axis = i
		}
	}
	slices.SortFunc(leaves, func(a, b *node) int {
		return cmp.Compare(a.box.low[axis]+a.box.high[axis], b.box.low[axis]+b.box.high[axis])
	})
	low := s.buildTree(leaves[:len(leaves)/2])
	high := s.buildTree(leaves[len(leaves)/2:])
	return s.newInnerNode(low, high)
}

// visitPointsInCone visits the points below n whose boxes may reach into a cone, up to a depth
// limit. The cone's apex is anywhere in a box. Each visit returns the limit for the rest of the
// search, and the search returns the last limit.
func (s *Structure) visitPointsInCone(n *node, c *cone, apex box, limit float64, visit func(*point) float64) float64 {
	if n.point != nil {
		s.steps++
		return visit(n.point)
	}
	var depths [2]float64
	for i, child := range n.children {
		depths[i] = c.minDepth(child.box.relativeTo(apex), s.searchSlack())
	}
	// Take the shallower child first, since it may lower the limit enough to skip the other.
	first := 0
	if depths[1] < depths[0] {
		first = 1
	}
	for _, i := range [2]int{first, 1 - first} {
		if depths[i] <= limit && depths[i] != never {
			limit = s.visitPointsInCone(n.children[i], c, apex, limit, visit)
		}
	}
	return limit
}

// allCones returns a bit set with every cone. There are at most 55.
func (s *Structure) allCones() uint64 { return 1<<len(s.cones) - 1 }

// visitListsReached is the converse of visitPointsInCone. It visits the lists of the points below n
// that target may reach into, within their depth limits. It considers only the cones in a bit set.
func (s *Structure) visitListsReached(n *node, cones uint64, target box, visit func(*coneList)) {
	offsets := target.relativeTo(n.box)
	for i := range s.cones {
		if cones>>i&1 == 0 {
			continue
		}
		depth := s.cones[i].minDepth(offsets, s.searchSlack())
		if depth == never || depth > n.depthLimits[i] {
			cones &^= 1 << i // This cone is ruled out for the whole subtree.
		} else if n.point != nil {
			visit(&n.point.lists[i])
		}
	}
	if cones != 0 && n.point == nil {
		s.visitListsReached(n.children[0], cones, target, visit)
		s.visitListsReached(n.children[1], cones, target, visit)
	}
}
