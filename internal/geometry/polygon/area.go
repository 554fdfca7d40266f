package polygon

import "math"

// Area is the points on some rings, and those inside an odd number of them.
type Area struct {
	edges [][2]Point
	tree  tree
}

// NewArea returns the area of rings. The last point of each is joined to its first.
func NewArea(rings ...[]Point) *Area {
	a := new(Area)
	for _, ring := range rings {
		for i, p := range ring {
			a.edges = append(a.edges, [2]Point{p, ring[(i+1)%len(ring)]})
		}
	}
	a.tree = newTree(len(a.edges), func(i int) Rect { return around(a.edges[i][:]...) })
	return a
}

// Holds reports whether p lies in the area.
func (a *Area) Holds(p Point) bool {
	inside := false
	edge := a.tree.find(Rect{p, Point{math.Inf(1), p[1]}}, func(i int) bool {
		low, high := a.edges[i][0], a.edges[i][1]
		if low[1] > high[1] {
			low, high = high, low
		}
		side := turn(low, high, p)
		if side > 0 && p[1] < high[1] {
			inside = !inside
		}
		return side == 0 && min(low[0], high[0]) <= p[0]
	})
	return inside || edge >= 0
}

// Meets reports whether any of the finite rectangle r lies in the area.
func (a *Area) Meets(r Rect) bool { return a.cuts(r) || a.Holds(r.Min) }

// Covers reports whether all of r lies in the area, and off its edges.
func (a *Area) Covers(r Rect) bool { return !a.cuts(r) && a.Holds(r.Min) }

func (a *Area) cuts(r Rect) bool {
	return a.tree.find(r, func(i int) bool {
		sides := 0
		for _, corner := range [...]Point{r.Min, r.Max, {r.Min[0], r.Max[1]}, {r.Max[0], r.Min[1]}} {
			sides += turn(a.edges[i][0], a.edges[i][1], corner)
		}
		return -4 < sides && sides < 4
	}) >= 0
}

// Size returns the area inside a ring, which is negative if the ring runs clockwise.
func Size(ring []Point) (size float64) {
	for i := 2; i < len(ring); i++ {
		o, a, b := ring[0], ring[i-1], ring[i]
		size += (a[0]-o[0])*(b[1]-o[1]) - (a[1]-o[1])*(b[0]-o[0])
	}
	return size / 2
}
