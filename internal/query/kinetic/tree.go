package kinetic

import (
	"cmp"
	"slices"
)

// node is part of the tree of cages. A subtree is rebuilt once it has had as many
// changes as it has points, which keeps it balanced at O(log² n) a change.
type node struct {
	box            box
	depths         []float64 // for each cone, the deepest that a point below guards
	parent         *node
	children       [2]*node
	point          *point // in a leaf
	size, patience int
}

func (s *Structure) fork(low, high *node) *node {
	n := &node{children: [2]*node{low, high}, depths: make([]float64, len(s.cones))}
	low.parent, high.parent = n, n
	n.fit()
	n.patience = n.size
	return n
}

func (n *node) fit() {
	low, high := n.children[0], n.children[1]
	n.box, n.size = low.box.union(high.box), low.size+high.size
	for i := range n.depths {
		n.depths[i] = max(low.depths[i], high.depths[i])
	}
}

// guard sets how deep a point's cone reaches.
func (n *node) guard(cone int, depth float64) {
	for n.depths[cone] = depth; n.parent != nil; n = n.parent {
		up := n.parent
		if depth = max(up.children[0].depths[cone], up.children[1].depths[cone]); depth == up.depths[cone] {
			return
		}
		up.depths[cone] = depth
	}
}

// replace puts a subtree where another hung from parent.
func (s *Structure) replace(parent, old, fresh *node) {
	if fresh.parent = parent; parent == nil {
		s.root = fresh
	} else {
		parent.children[slices.Index(parent.children[:], old)] = fresh
	}
}

func (s *Structure) plant(leaf *node) {
	if leaf.parent = nil; s.root == nil {
		s.root = leaf
		return
	}
	girth := func(b box) float64 { return b[1][0] - b[0][0] + b[1][1] - b[0][1] + b[1][2] - b[0][2] }
	cost := func(n *node) float64 { return girth(n.box.union(leaf.box)) - 0.99*girth(n.box) }
	n := s.root
	for n.point == nil {
		if low, high := n.children[0], n.children[1]; cmp.Or(cmp.Compare(cost(low), cost(high)), low.size-high.size) < 0 {
			n = low
		} else {
			n = high
		}
	}
	parent := n.parent
	s.replace(parent, n, s.fork(n, leaf))
	s.mend(parent)
}

func (s *Structure) uproot(leaf *node) {
	fork := leaf.parent
	if fork == nil {
		s.root = nil
		return
	}
	s.replace(fork.parent, fork, fork.children[1-slices.Index(fork.children[:], leaf)])
	s.mend(fork.parent)
}

func (s *Structure) mend(n *node) {
	var worn *node
	for ; n != nil; n = n.parent {
		if n.fit(); n.patience == 0 {
			worn = n
		}
		n.patience--
	}
	if worn != nil {
		s.replace(worn.parent, worn, s.build(worn.leaves(nil)))
	}
}

func (n *node) leaves(dst []*node) []*node {
	if n.point != nil {
		return append(dst, n)
	}
	return n.children[1].leaves(n.children[0].leaves(dst))
}

func (s *Structure) build(leaves []*node) *node {
	if len(leaves) == 1 {
		return leaves[0]
	}
	all, axis := leaves[0].box, 0
	for _, leaf := range leaves {
		all = all.union(leaf.box)
	}
	for i := range all[0] {
		if all[1][i]-all[0][i] > all[1][axis]-all[0][axis] {
			axis = i
		}
	}
	slices.SortFunc(leaves, func(a, b *node) int { return cmp.Compare(a.box[0][axis]+a.box[1][axis], b.box[0][axis]+b.box[1][axis]) })
	return s.fork(s.build(leaves[:len(leaves)/2]), s.build(leaves[len(leaves)/2:]))
}

// search visits the points whose cages reach into a cone around origin, up to
// the depth that visit last returned. It takes the shallower side first.
func (s *Structure) search(n *node, c *cone, origin box, limit float64, visit func(*point) float64) float64 {
	if n.point != nil {
		s.steps++
		return visit(n.point)
	}
	var depths [2]float64
	for i, child := range n.children {
		depths[i] = c.depth(child.box.seenFrom(origin), s.slack())
	}
	first := 0
	if depths[1] < depths[0] {
		first = 1
	}
	for _, i := range [2]int{first, 1 - first} {
		if depths[i] <= limit && depths[i] != never {
			limit = s.search(n.children[i], c, origin, limit, visit)
		}
	}
	return limit
}

// guards visits the cones, of those in a set, that a cage reaches into.
func (s *Structure) guards(n *node, cones uint64, cage box, visit func(*list)) {
	offsets := cage.seenFrom(n.box)
	for i := range s.cones {
		if cones>>i&1 == 0 {
			continue
		}
		if depth := s.cones[i].depth(offsets, s.slack()); depth == never || depth > n.depths[i] {
			cones &^= 1 << i
		} else if n.point != nil {
			visit(&n.point.lists[i])
		}
	}
	if cones != 0 && n.point == nil {
		s.guards(n.children[0], cones, cage, visit)
		s.guards(n.children[1], cones, cage, visit)
	}
}
