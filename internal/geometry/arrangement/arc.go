package arrangement

import (
	"math"
	"slices"
)

const (
	// nearMiddle is the fraction of the way along an arc at which its normal is taken. It is
	// off centre, so that in a symmetric figure the normal does not aim exactly at a crossing.
	nearMiddle = 0.4871
	// maxChordAngle makes even a tiny circle a polygon of 16 sides.
	maxChordAngle = math.Pi / 8
	// selfHitMargin is the distance below which a ray is taken to hit the curve that it starts
	// on. It is a margin of about 100 roundings of a coordinate, and is scaled up for large circles.
	selfHitMargin = 1e-14
)

// arc is the part of a curve between two consecutive vertices, approximated by chords.
type arc struct {
	points      []Point // The ends of the chords, including both vertices.
	length      float64 // It is only an estimate for an arc of the window that passes a corner.
	segmentArea float64 // The signed area between the true arc and its chords.
	middle      Point   // A point of the true arc, near its middle.
	normal      Point   // The unit vector to the left of the arc at middle.
}

func (r *arc) reverse() {
	slices.Reverse(r.points)
	r.segmentArea = -r.segmentArea
	r.normal = Point{-r.normal[0], -r.normal[1]}
}

// arcAfter returns the arc from v to the next vertex.
func (a *arrangement) arcAfter(v *vertex) arc {
	c := &a.curves[v.curve]
	from, to := v.position, v.next.position
	if v.next == c.vertices[0] {
		// The last arc wraps around, so its end is one full turn further on.
		if v.curve == windowCurve {
			to += float64(len(a.window))
		} else {
			to += 2 * math.Pi
		}
	}
	middle := from + (to-from)*nearMiddle
	result := arc{points: []Point{v.at}, middle: a.pointAt(v.curve, middle)}

	if v.curve == windowCurve {
		for corner := math.Floor(from) + 1; corner < to; corner++ {
			result.points = append(result.points, a.pointAt(windowCurve, corner))
		}
		p := a.pointAt(windowCurve, math.Floor(middle))
		q := a.pointAt(windowCurve, math.Floor(middle)+1)
		sideLength := distance(p, q)
		result.length = (to - from) * sideLength
		result.normal = Point{(p[1] - q[1]) / sideLength, (q[0] - p[0]) / sideLength}
	} else {
		// A chord of angle θ is at most r·θ²/8 from its arc, which gives the greatest θ for the
		// tolerance. Every arc gets two chords or more, so that a face with two arcs has an area.
		maxStep := min(maxChordAngle, math.Sqrt(8*a.tolerance/c.Radius))
		chords := max(2, math.Ceil((to-from)/maxStep))
		step := (to - from) / chords
		for n := 1.; n < chords; n++ {
			result.points = append(result.points, a.pointAt(v.curve, from+n*step))
		}
		sin, cos := math.Sincos(middle)
		result.length = (to - from) * c.Radius
		result.normal = Point{-cos, -sin}
		// Each chord cuts off a circular segment of area r²(θ - sin θ)/2.
		result.segmentArea = chords * c.Radius * c.Radius * (step - math.Sin(step)) / 2
	}
	result.points = append(result.points, v.next.at)
	return result
}

// distanceToNextCurve casts a ray along a unit vector from p, which lies on a curve, and
// returns the distance to the first curve that it hits.
func (a *arrangement) distanceToNextCurve(p, direction Point) float64 {
	nearest := math.Inf(1)
	hit := func(distance, margin float64) {
		if distance > margin {
			nearest = min(nearest, distance)
		}
	}
	for _, c := range a.curves[1:] {
		dx, dy := c.Centre[0]-p[0], c.Centre[1]-p[1]
		reach := c.Radius + nearest
		if dx*dx+dy*dy > reach*reach {
			continue // All of this circle is beyond the nearest hit so far.
		}
		if in, out, ok := c.intersectLine(p, direction); ok {
			hit(in, selfHitMargin*(1+c.Radius))
			hit(out, selfHitMargin*(1+c.Radius))
		}
	}
	for i, from := range a.window {
		// Solve p + t·direction = from + fraction·(to - from) by Cramer's rule. For a parallel
		// side the fraction is infinite or NaN, and fails the test.
		to := a.window[(i+1)%len(a.window)]
		ex, ey := to[0]-from[0], to[1]-from[1]
		dx, dy := from[0]-p[0], from[1]-p[1]
		determinant := direction[0]*ey - direction[1]*ex
		fraction := (dx*direction[1] - dy*direction[0]) / determinant
		if fraction >= 0 && fraction <= 1 {
			hit((dx*ey-dy*ex)/determinant, selfHitMargin)
		}
	}
	return nearest
}
