package polygon

import (
	"cmp"
	"slices"
)

// rectTree is a static bounding volume hierarchy over numbered items. Its nodes are stored
// in preorder, so a search needs no stack.
type rectTree []rectNode

type rectNode struct {
	Rect       // The bounds of the subtree.
	item int32 // The item of a leaf, or -1 for an inner node.
	end  int32 // The index of the first node after the subtree.
}

// newRectTree indexes the items 0 to n-1 by their bounding rectangles.
func newRectTree(n int, bounds func(i int) Rect) rectTree {
	leaves := make([]rectNode, n)
	for i := range leaves {
		leaves[i] = rectNode{Rect: bounds(i), item: int32(i)}
	}
	var t rectTree
	if n > 0 {
		t.appendSubtree(leaves)
	}
	return t
}

// newOrderedRectTree is newRectTree for items that are numbered along a curve, so that consecutive ones are close.
// It splits them by number, and so takes linear time.
func newOrderedRectTree(n int, bounds func(i int) Rect) rectTree {
	if n == 0 {
		return nil
	}
	t := make(rectTree, 0, 2*n-1)
	t.appendRange(0, n, bounds)
	return t
}

// appendRange appends a subtree over the items from `from` to to-1, and returns its bounds.
func (t *rectTree) appendRange(from, to int, bounds func(i int) Rect) Rect {
	index := len(*t)
	*t = append(*t, rectNode{})
	root := rectNode{item: -1}
	if to-from == 1 {
		root = rectNode{Rect: bounds(from), item: int32(from)}
	} else {
		middle := (from + to) / 2
		left := t.appendRange(from, middle, bounds)
		root.Rect = left.union(t.appendRange(middle, to, bounds))
	}
	root.end = int32(len(*t))
	(*t)[index] = root
	return root.Rect
}

// appendSubtree appends a subtree over one or more leaves, which it reorders.
func (t *rectTree) appendSubtree(leaves []rectNode) {
	root := leaves[0]
	for _, leaf := range leaves[1:] {
		root.Rect = root.union(leaf.Rect)
		root.item = -1
	}
	index := len(*t)
	*t = append(*t, root)
	if len(leaves) > 1 {
		// Split at the median of the leaves' centres, along the longer side.
		axis := 0
		if root.Max[1]-root.Min[1] > root.Max[0]-root.Min[0] {
			axis = 1
		}
		slices.SortFunc(leaves, func(a, b rectNode) int {
			return cmp.Compare(a.Min[axis]+a.Max[axis], b.Min[axis]+b.Max[axis])
		})
		t.appendSubtree(leaves[:len(leaves)/2])
		t.appendSubtree(leaves[len(leaves)/2:])
	}
	(*t)[index].end = int32(len(*t))
}

// find returns the first item whose rectangle intersects r and that passes test, or -1.
func (t rectTree) find(r Rect, test func(item int) bool) int {
	for i := 0; i < len(t); {
		n := &t[i]
		if !n.intersects(&r) {
			i = int(n.end)
			continue
		}
		if n.item >= 0 && test(int(n.item)) {
			return int(n.item)
		}
		i++
	}
	return -1
}
