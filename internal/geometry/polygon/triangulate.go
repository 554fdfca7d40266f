package polygon

import "math"

const (
	// flipMargin is by how many radians two opposite angles must exceed π for their edge to be
	// flipped. It is a margin over the rounding of the angles, so that four corners on one
	// circle are not flipped back and forth. It affects only speed, never a path.
	flipMargin = 1e-9
	// flipChecksPerCorner caps the work of flipping, which can otherwise be quadratic.
	flipChecksPerCorner = 200
)

// halfEdge is a directed side of a triangle, as two indexes into a ring.
type halfEdge [2]int

// mesh maps each half-edge to the third corner of the triangle on its left.
type mesh map[halfEdge]int

// addTriangle adds a triangle whose corners run anticlockwise.
func (m mesh) addTriangle(a, b, c int) {
	m[halfEdge{a, b}] = c
	m[halfEdge{b, c}] = a
	m[halfEdge{c, a}] = b
}

// triangulate returns the dual tree of a simple anticlockwise ring, in preorder.
func triangulate(ring []Point) []triangle {
	m := mesh{}
	diagonals := m.clipEars(ring)
	m.flipTowardsDelaunay(ring, diagonals)

	var triangles []triangle
	var addSubtree func(a, b, parent, depth int)
	addSubtree = func(a, b, parent, depth int) {
		c, ok := m[halfEdge{a, b}]
		if !ok {
			return // The outside of the polygon is on the left of this half-edge.
		}
		index := len(triangles)
		triangles = append(triangles, triangle{
			corners: [3]Point{ring[a], ring[b], ring[c]},
			parent:  parent,
			depth:   depth,
		})
		// The children lie across the other two sides, to the left of the reversed half-edges.
		addSubtree(c, b, index, depth+1)
		addSubtree(a, c, index, depth+1)
	}
	addSubtree(0, 1, -1, 0)
	return triangles
}

// clipEars triangulates the ring by ear clipping, and returns the diagonals that it made.
// An ear is a convex corner whose triangle with its two neighbours contains no other corner.
func (m mesh) clipEars(ring []Point) (diagonals []halfEdge) {
	// The corners that remain form a doubly linked ring.
	n := len(ring)
	prev := make([]int, n)
	next := make([]int, n)
	clipped := make([]bool, n)
	for i := range ring {
		prev[i] = (i + n - 1) % n
		next[i] = (i + 1) % n
	}
	cornerIndex := newRectTree(n, func(i int) Rect { return boundingRect(ring[i]) })

	b := 0
	for remaining := n; remaining > 2; {
		a, c := prev[b], next[b]
		ear := [3]Point{ring[a], ring[b], ring[c]}
		blocksEar := func(i int) bool {
			return !clipped[i] && i != a && i != b && i != c && inTriangle(&ear, ring[i])
		}
		convex := orientation(ear[0], ear[1], ear[2]) > 0
		if !convex || cornerIndex.find(boundingRect(ear[:]...), blocksEar) >= 0 {
			b = c
			continue
		}
		m.addTriangle(a, b, c)
		diagonals = append(diagonals, halfEdge{a, c})
		clipped[b] = true
		next[a] = c
		prev[c] = a
		remaining--
		// Skip c. Clipping it next would make a fan of thin triangles around a.
		b = next[c]
	}
	return diagonals
}

// flipTowardsDelaunay applies Lawson's edge flips, starting from the queued edges. Shortest
// paths are the same in any triangulation, but a path between nearby points crosses fewer
// triangles when they are not thin.
func (m mesh) flipTowardsDelaunay(ring []Point, queue []halfEdge) {
	angle := func(at, from, to int) float64 {
		o, p, q := ring[at], ring[from], ring[to]
		ux, uy := p[0]-o[0], p[1]-o[1]
		vx, vy := q[0]-o[0], q[1]-o[1]
		return math.Atan2(math.Abs(ux*vy-uy*vx), ux*vx+uy*vy)
	}
	for budget := flipChecksPerCorner * len(ring); len(queue) > 0 && budget > 0; budget-- {
		a, b := queue[0][0], queue[0][1]
		queue = queue[1:]
		c, hasLeft := m[halfEdge{a, b}]
		d, hasRight := m[halfEdge{b, a}]
		if !hasLeft || !hasRight {
			continue // The edge is on the boundary, or an earlier flip removed it.
		}
		if angle(c, a, b)+angle(d, a, b) < math.Pi+flipMargin {
			continue // The edge is locally Delaunay.
		}
		if orientation(ring[c], ring[a], ring[d]) <= 0 || orientation(ring[d], ring[b], ring[c]) <= 0 {
			continue // The angles are rounded, so only this exact test shows that the flip is valid.
		}
		// Replace the diagonal ab with cd, and check the four sides around it again.
		delete(m, halfEdge{a, b})
		delete(m, halfEdge{b, a})
		m.addTriangle(c, a, d)
		m.addTriangle(d, b, c)
		queue = append(queue, halfEdge{c, a}, halfEdge{a, d}, halfEdge{d, b}, halfEdge{b, c})
	}
}
