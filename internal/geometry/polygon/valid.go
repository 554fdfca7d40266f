package polygon

// EdgeID names the edge that starts at a corner of a ring.
type EdgeID struct{ Ring, Corner int }

// Conflicts returns the pairs of edges that keep some rings from being simple and disjoint. Those are any two that
// meet, other than consecutive edges that share only their corner. The lesser of a pair comes first.
// Each ring has 3 corners or more, and its last is joined to its first.
func Conflicts(rings [][]Point) (pairs [][2]EdgeID) {
	var ids []EdgeID
	for r, ring := range rings {
		for corner := range ring {
			ids = append(ids, EdgeID{Ring: r, Corner: corner})
		}
	}
	next := func(e EdgeID) EdgeID { return EdgeID{Ring: e.Ring, Corner: (e.Corner + 1) % len(rings[e.Ring])} }
	start := func(e EdgeID) Point { return rings[e.Ring][e.Corner] }
	bounds := func(i int) Rect { return boundingRect(start(ids[i]), start(next(ids[i]))) }

	meet := func(e, f EdgeID) bool {
		a, b, c, d := start(e), start(next(e)), start(f), start(next(f))
		switch {
		case next(e) == f:
			return doublesBack(a, b, d)
		case next(f) == e:
			return doublesBack(c, d, b)
		}
		// Two edges whose rectangles intersect meet unless one lies strictly to one side of the other.
		return orientation(a, b, c)*orientation(a, b, d) <= 0 && orientation(c, d, a)*orientation(c, d, b) <= 0
	}
	tree := newOrderedRectTree(len(ids), bounds)
	for i, e := range ids {
		tree.find(bounds(i), func(j int) bool {
			if j > i && meet(e, ids[j]) {
				pairs = append(pairs, [2]EdgeID{e, ids[j]})
			}
			return false
		})
	}
	return pairs
}

// doublesBack reports whether the edges from a to b and from b to c overlap, or one of them has no length.
func doublesBack(a, b, c Point) bool {
	return a == b || b == c || (orientation(a, b, c) == 0 && compare(a, b) == compare(c, b))
}

// Misplaced returns the first of some simple, disjoint rings that keeps them from being a polygon, or -1. In a polygon
// the first ring runs anticlockwise. The others run clockwise, and lie inside it and outside each other.
func Misplaced(rings [][]Point) int {
	for i, ring := range rings {
		if isClockwise(ring) != (i > 0) {
			return i
		}
	}
	if len(rings) == 1 {
		return -1
	}
	for i, ring := range rings {
		area := NewArea(ring)
		for hole := 1; hole < len(rings); hole++ {
			if hole != i && area.Holds(rings[hole][0]) != (i == 0) {
				return hole
			}
		}
	}
	return -1
}
