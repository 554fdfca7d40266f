package polygon

import "math"

// Area is the region that some rings bound, by the even-odd rule: the points that are on a
// ring, or inside an odd number of rings. The rings may cross themselves and each other.
type Area struct {
	edges     [][2]Point
	edgeIndex rectTree
}

// NewArea returns the area that rings bound. The last point of each ring is joined to its first.
func NewArea(rings ...[]Point) *Area {
	a := new(Area)
	for _, ring := range rings {
		for i, p := range ring {
			a.edges = append(a.edges, [2]Point{p, ring[(i+1)%len(ring)]})
		}
	}
	a.edgeIndex = newRectTree(len(a.edges), func(i int) Rect { return boundingRect(a.edges[i][:]...) })
	return a
}

// Holds reports whether p lies in the area.
func (a *Area) Holds(p Point) bool {
	// Cast a ray from p to the right, and count the edges that it crosses. The search
	// stops early if it finds an edge that p lies on.
	ray := Rect{Min: p, Max: Point{math.Inf(1), p[1]}}
	inside := false
	edgeThroughP := a.edgeIndex.find(ray, func(i int) bool {
		low, high := a.edges[i][0], a.edges[i][1]
		if low[1] > high[1] {
			low, high = high, low
		}
		// The ray crosses an upward edge that has p on its left. The edge's top end is
		// excluded, so that a corner which two edges share is not counted twice.
		side := orientation(low, high, p)
		if side > 0 && p[1] < high[1] {
			inside = !inside
		}
		// A horizontal edge can be in line with p and yet lie wholly to its right.
		return side == 0 && min(low[0], high[0]) <= p[0]
	})
	return inside || edgeThroughP >= 0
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
	touching := a.edgeIndex.find(r, func(i int) bool {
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
