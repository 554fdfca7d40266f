package arrangement

import (
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// A face lies to the left of its edge, which so runs forwards on the inner side of an arc.
const inner, outer = 0, 1

// loop is one closed edge of a face.
type loop struct {
	Face
	size  float64 // its true area, which is negative for a hole
	width float64 // of the face, where Place is
}

func (a *arrangement) faces() (faces []Face) {
	var holes []loop
	var sizes []float64
	alike := map[string][]int{} // the faces that the same circles hold
	for _, c := range a.curves {
		for _, s := range c.stops {
			for side := range s.traced {
				inside := s.inside
				if side == inner {
					inside = slices.Sorted(slices.Values(append(slices.Clip(inside), s.curve)))
				}
				if s.traced[side] || len(inside) == 0 || inside[0] != window {
					continue
				}
				l := a.trace(s, side)
				for _, curve := range inside[1:] {
					l.Inside = append(l.Inside, curve-1)
				}
				if key := fmt.Sprint(l.Inside); len(l.Rings[0]) > 2 && l.size > 0 && l.width > a.tolerance/1000 {
					alike[key], faces, sizes = append(alike[key], len(faces)), append(faces, l.Face), append(sizes, l.size)
				} else if len(l.Rings[0]) > 2 && l.size < -a.tolerance*a.tolerance/1e6 {
					holes = append(holes, l)
				}
			}
		}
	}
	for _, hole := range holes {
		least, around := -1, alike[fmt.Sprint(hole.Inside)]
		for _, i := range around {
			if (least < 0 || sizes[i] < sizes[least]) && (len(around) == 1 || polygon.NewArea(faces[i].Rings[0]).Holds(hole.Place)) {
				least = i
			}
		}
		if least >= 0 {
			faces[least].Rings = append(faces[least].Rings, hole.Rings[0])
		}
	}
	return faces
}

// trace follows the edge of a face from one side of an arc, turning left at each crossing.
func (a *arrangement) trace(s *stop, side int) (l loop) {
	var ring []Point
	var longest, bulges float64
	var start, inward Point
	for !s.traced[side] {
		s.traced[side] = true
		points, length, bulge, middle, normal := a.arc(s)
		end := s.next
		if side == outer {
			slices.Reverse(points)
			end, bulge, normal = s, -bulge, Point{-normal[0], -normal[1]}
		}
		if ring, bulges = append(ring, points[1:]...), bulges+bulge; length > longest {
			longest, start, inward = length, middle, normal
		}
		// Where the edge would leave the other curve it follows that one's inner side, and else its outer.
		if end.twin != nil && end.enters == (side == outer) {
			s, side = end.twin, inner
		} else if end.twin != nil {
			s, side = end.twin.before, outer
		}
	}
	l.size, l.width = polygon.Size(ring)+bulges, a.across(start, inward)
	l.Place = Point{start[0] + inward[0]*l.width/2, start[1] + inward[1]*l.width/2}
	l.Rings = [][]Point{slices.CompactFunc(ring, func(p, q Point) bool { return distance(p, q) < a.tolerance/1e4 })}
	return l
}

// arc returns points along the arc that follows a stop, its length, the area
// between it and those points, and a point of it with the unit vector to its left.
func (a *arrangement) arc(s *stop) (points []Point, length, bulge float64, middle, normal Point) {
	c, from, to := a.curves[s.curve], s.position, s.next.position
	if s.next == c.stops[0] && s.curve == window {
		to += float64(len(a.window))
	} else if s.next == c.stops[0] {
		to += 2 * math.Pi
	}
	// Off centre, so as not to aim at a corner of something symmetric.
	position := from + (to-from)*0.4871
	points, middle = []Point{s.at}, a.place(s.curve, position)
	if s.curve == window {
		for corner := math.Floor(from) + 1; corner < to; corner++ {
			points = append(points, a.place(window, corner))
		}
		p, q := a.place(window, math.Floor(position)), a.place(window, math.Floor(position)+1)
		side := distance(p, q)
		return append(points, s.next.at), (to - from) * side, 0, middle, Point{(p[1] - q[1]) / side, (q[0] - p[0]) / side}
	}
	// A chord of angle θ strays by r·θ²/8. The arc between two crossings always gets a point, so that a lens has area.
	chords := max(2, math.Ceil((to-from)/min(math.Pi/8, math.Sqrt(8*a.tolerance/c.Radius))))
	step := (to - from) / chords
	for n := 1.; n < chords; n++ {
		points = append(points, a.place(s.curve, from+n*step))
	}
	sin, cos := math.Sincos(position)
	return append(points, s.next.at), (to - from) * c.Radius, chords * c.Radius * c.Radius * (step - math.Sin(step)) / 2, middle, Point{-cos, -sin}
}

// across returns how far it is from a point on a curve, along a unit vector, to the next curve.
func (a *arrangement) across(p, direction Point) float64 {
	nearest := math.Inf(1)
	meet := func(far, own float64) {
		if far > own {
			nearest = min(nearest, far)
		}
	}
	for _, c := range a.curves[1:] {
		if dx, dy, reach := c.Centre[0]-p[0], c.Centre[1]-p[1], c.Radius+nearest; dx*dx+dy*dy > reach*reach {
			continue
		}
		if in, out, met := c.roots(p, direction); met {
			meet(in, 1e-14*(1+c.Radius))
			meet(out, 1e-14*(1+c.Radius))
		}
	}
	for i, from := range a.window {
		to := a.window[(i+1)%len(a.window)]
		ex, ey, dx, dy := to[0]-from[0], to[1]-from[1], from[0]-p[0], from[1]-p[1]
		slant := direction[0]*ey - direction[1]*ex
		if share := (dx*direction[1] - dy*direction[0]) / slant; share >= 0 && share <= 1 {
			meet((dx*ey-dy*ex)/slant, 1e-14)
		}
	}
	return nearest
}
