package polygon

import (
	"math"
	"slices"
)

// edgesPerLeaf is how many consecutive edges share a leaf of an Area's index.
const edgesPerLeaf = 8

// Area is the region that some rings bound, by the even-odd rule: the points that are on a
// ring, or inside an odd number of rings. The rings may cross themselves and each other.
type Area struct {
	edges     []edge
	edgeIndex rectTree // Its item i is the edges from i*edgesPerLeaf on.
	grid      *grid    // It is nil if there are few edges.
}

type edge = [2]Point

// position is where a point lies with respect to some rings.
type position uint8

const (
	outside position = iota
	onBoundary
	inside
)

// NewArea returns the area that rings bound. The last point of each ring is joined to its first.
func NewArea(rings ...[]Point) *Area {
	var edges []edge
	for _, ring := range rings {
		edges = slices.Grow(edges, len(ring))
		for i, p := range ring {
			edges = append(edges, edge{p, ring[(i+1)%len(ring)]})
		}
	}
	return newAreaOfEdges(edges)
}

// newAreaOfEdges indexes edges, which should be in their order along the rings.
func newAreaOfEdges(edges []edge) *Area {
	a := &Area{edges: edges}
	a.edgeIndex = newOrderedRectTree((len(edges)+edgesPerLeaf-1)/edgesPerLeaf, func(leaf int) Rect {
		group := edges[leaf*edgesPerLeaf : min((leaf+1)*edgesPerLeaf, len(edges))]
		bounds := boundingRect(group[0][:]...)
		for i := range group {
			bounds = bounds.union(boundingRect(group[i][:]...))
		}
		return bounds
	})
	if len(edges) >= minGridEdges {
		a.grid = newGrid(a.edgeIndex[0].Rect, len(edges))
	}
	return a
}

// findEdge returns the first edge whose bounding rectangle intersects r and that passes test, or -1.
func (a *Area) findEdge(r Rect, test func(i int) bool) int {
	found := -1
	a.edgeIndex.find(r, func(leaf int) bool {
		for i := leaf * edgesPerLeaf; i < min((leaf+1)*edgesPerLeaf, len(a.edges)); i++ {
			p, q := &a.edges[i][0], &a.edges[i][1]
			misses := (p[1] < r.Min[1] && q[1] < r.Min[1]) || (p[1] > r.Max[1] && q[1] > r.Max[1]) ||
				(p[0] < r.Min[0] && q[0] < r.Min[0]) || (p[0] > r.Max[0] && q[0] > r.Max[0])
			if !misses && test(i) {
				found = i
				return true
			}
		}
		return false
	})
	return found
}

// Holds reports whether p lies in the area.
func (a *Area) Holds(p Point) bool { return a.position(p) != outside }

// position locates p, by the grid if that can tell.
func (a *Area) position(p Point) position {
	if a.grid != nil {
		if known, ok := a.grid.position(a, p); ok {
			return known
		}
	}
	return a.castRay(p)
}

// rayFrom returns the ray from p to the right.
func rayFrom(p Point) Rect { return Rect{Min: p, Max: Point{math.Inf(1), p[1]}} }

// upward returns the ends of an edge, the lower first.
func upward(e *edge) (low, high Point) {
	if e[0][1] > e[1][1] {
		return e[1], e[0]
	}
	return e[0], e[1]
}

// castRay counts the edges that a ray from p to the right crosses. It stops early at an edge that p lies on.
func (a *Area) castRay(p Point) position {
	odd := false
	edgeThroughP := a.findEdge(rayFrom(p), func(i int) bool {
		low, high := upward(&a.edges[i])
		// The ray crosses an upward edge that has p on its left. The edge's top end is
		// excluded, so that a corner which two edges share is not counted twice.
		side := orientation(low, high, p)
		if side > 0 && p[1] < high[1] {
			odd = !odd
		}
		// A horizontal edge can be in line with p and yet lie wholly to its right.
		return side == 0 && min(low[0], high[0]) <= p[0]
	})
	switch {
	case edgeThroughP >= 0:
		return onBoundary
	case odd:
		return inside
	}
	return outside
}

// Meets reports whether any of the finite rectangle r lies in the area.
func (a *Area) Meets(r Rect) bool { return a.edgeTouches(r) || a.Holds(r.Min) }

// Covers reports whether all of r lies in the area without touching an edge.
func (a *Area) Covers(r Rect) bool { return !a.edgeTouches(r) && a.Holds(r.Min) }

// edgeTouches reports whether any edge intersects r. If none does, r is wholly inside the
// area or wholly outside, and any one of its points tells which.
func (a *Area) edgeTouches(r Rect) bool {
	// An edge whose bounding rectangle intersects r misses r only if all four corners of r
	// are strictly on one side of it.
	touching := a.findEdge(r, func(i int) bool {
		sides := 0
		for _, corner := range [...]Point{r.Min, r.Max, {r.Min[0], r.Max[1]}, {r.Max[0], r.Min[1]}} {
			sides += orientation(a.edges[i][0], a.edges[i][1], corner)
		}
		return -4 < sides && sides < 4
	})
	return touching >= 0
}

// Size returns the signed area inside a ring, which is negative if the ring runs clockwise.
func Size(ring []Point) float64 {
	// This is the shoelace formula, taken about the first corner to limit cancellation.
	var twiceArea float64
	for i := 2; i < len(ring); i++ {
		o, a, b := ring[0], ring[i-1], ring[i]
		twiceArea += (a[0]-o[0])*(b[1]-o[1]) - (a[1]-o[1])*(b[0]-o[0])
	}
	return twiceArea / 2
}
