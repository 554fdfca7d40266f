package polygon

import (
	"cmp"
	"slices"
)

// tree finds the items whose rectangles meet another. Its nodes are in preorder.
type tree []branch

type branch struct {
	Rect
	item int32 // -1 above the leaves
	end  int32 // the node after its subtree
}

func newTree(n int, rect func(i int) Rect) (t tree) {
	leaves := make([]branch, n)
	for i := range leaves {
		leaves[i] = branch{Rect: rect(i), item: int32(i)}
	}
	if n > 0 {
		t.grow(leaves)
	}
	return t
}

func (t *tree) grow(leaves []branch) {
	self, top := len(*t), leaves[0]
	for _, leaf := range leaves[1:] {
		top.Rect, top.item = top.union(leaf.Rect), -1
	}
	if *t = append(*t, top); len(leaves) > 1 {
		axis := 0
		if top.Max[1]-top.Min[1] > top.Max[0]-top.Min[0] {
			axis = 1
		}
		slices.SortFunc(leaves, func(a, b branch) int { return cmp.Compare(a.Min[axis]+a.Max[axis], b.Min[axis]+b.Max[axis]) })
		t.grow(leaves[:len(leaves)/2])
		t.grow(leaves[len(leaves)/2:])
	}
	(*t)[self].end = int32(len(*t))
}

// find returns the first item that meets r and passes test, or -1.
func (t tree) find(r Rect, test func(item int) bool) int {
	for i := 0; i < len(t); i++ {
		if b := &t[i]; !b.meets(&r) {
			i = int(b.end) - 1
		} else if b.item >= 0 && test(int(b.item)) {
			return int(b.item)
		}
	}
	return -1
}
