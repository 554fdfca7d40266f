// Package polygon is exact geometry in the plane: whether an area contains a point, and the shortest path
// inside a simple polygon. A [Region] is a user's polygons, in the plane or on a map of the globe.
//
// # Invariants
//
// Every decision rests on the [orientation] predicate, which is exact. So a point on an
// edge is always inside, and a shortest path has the same corners on every platform.
package polygon

import "slices"

// Point is x and then y.
type Point = [2]float64

// compare orders points by x and then y. Along any line, that is their order on the line.
func compare(a, b Point) int { return slices.Compare(a[:], b[:]) }

// Rect is a closed rectangle whose sides are parallel to the axes.
type Rect struct{ Min, Max Point }

// boundingRect returns the smallest rectangle that contains one or more points.
func boundingRect(points ...Point) Rect {
	r := Rect{Min: points[0], Max: points[0]}
	for _, p := range points[1:] {
		r = r.union(Rect{Min: p, Max: p})
	}
	return r
}

func (r Rect) union(s Rect) Rect {
	return Rect{
		Min: Point{min(r.Min[0], s.Min[0]), min(r.Min[1], s.Min[1])},
		Max: Point{max(r.Max[0], s.Max[0]), max(r.Max[1], s.Max[1])},
	}
}

func (r *Rect) intersects(s *Rect) bool {
	return r.Min[0] <= s.Max[0] && s.Min[0] <= r.Max[0] && r.Min[1] <= s.Max[1] && s.Min[1] <= r.Max[1]
}
