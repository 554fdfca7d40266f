package arrangement

import (
	"iter"
	"math"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

const (
	// nearMiddle is the fraction of the way along an arc at which its normal is taken. It is
	// off centre, so that in a symmetric figure the normal does not aim exactly at a crossing.
	nearMiddle = 0.4871
	// selfHitMargin is the distance below which a ray is taken to hit the curve that it starts
	// on. It is a margin of about 100 roundings of a coordinate, and is scaled up for large circles.
	selfHitMargin = 1e-14
)

// The two sides of an arc. A boundary is traced with its face on the left, so it runs
// forwards along the inner side of an arc, and backwards along the outer side.
const inner, outer = 0, 1

// arc is a directed part of a circle, or of one side of the window. It runs backwards if to is less than from.
type arc struct {
	curve      int
	from, to   float64
	start, end Point
}

// turnLeft returns the arc that follows one side of v's arc, on the boundary of the face on that side.
func (v *vertex) turnLeft(side int) (next *vertex, nextSide int) {
	end := v.next
	if side == outer {
		end = v
	}
	if end.twin == nil {
		return v, side // The curve crosses nothing, so this arc is the whole boundary.
	}
	// Turn onto the other curve. If going straight on would leave that curve, the face is
	// inside it. Backwards travel swaps entering and leaving.
	if wouldLeave := end.enters == (side == outer); wouldLeave {
		return end.twin, inner
	}
	return end.twin.prev, outer
}

// arcs yields the boundary of the face on one side of a vertex's arc.
func (a *Arrangement) arcs(start *vertex, startSide int) iter.Seq[arc] {
	return func(yield func(arc) bool) {
		v, side := start, startSide
		for {
			r := a.arcAfter(v)
			if side == outer {
				r = arc{curve: r.curve, from: r.to, to: r.from, start: r.end, end: r.start}
			}
			// Break an arc of the window at its corners. It runs forwards, since the face is inside the window.
			for corner := math.Floor(r.from) + 1; r.curve == windowCurve && corner < r.to; corner++ {
				part := r
				part.to = corner
				part.end = a.pointAt(windowCurve, corner)
				if !yield(part) {
					return
				}
				r.from = part.to
				r.start = part.end
			}
			v, side = v.turnLeft(side)
			if !yield(r) || (v == start && side == startSide) {
				return
			}
		}
	}
}

// arcAfter returns the part of a curve from v to the next vertex.
func (a *Arrangement) arcAfter(v *vertex) arc {
	r := arc{curve: v.curve, from: v.position, to: v.next.position, start: v.at, end: v.next.at}
	if v.next == a.curves[v.curve].vertices[0] {
		// The last arc wraps around, so its end is one full turn further on.
		if v.curve == windowCurve {
			r.to += float64(len(a.window))
		} else {
			r.to += 2 * math.Pi
		}
	}
	return r
}

func (a *Arrangement) length(r arc) float64 {
	if r.curve == windowCurve {
		return distance(r.start, r.end)
	}
	return math.Abs(r.to-r.from) * a.curves[r.curve].Radius
}

// areaFrom returns the signed area that the line from origin sweeps along an arc.
func (a *Arrangement) areaFrom(origin Point, r arc) float64 {
	triangle := polygon.Size([]Point{origin, r.start, r.end})
	// The chord cuts off a circular segment of area r²(θ - sin θ)/2. The window has a radius of 0.
	angle := r.to - r.from
	excess := angle - math.Sin(angle)
	if math.Abs(angle) < 1e-3 {
		excess = angle * angle * angle / 6 // The difference would be mostly rounding.
	}
	radius := a.curves[r.curve].Radius
	return triangle + radius*radius*excess/2
}

// middle returns a point of an arc near its middle, and the unit vector to the arc's left there.
func (a *Arrangement) middle(r arc) (at, left Point) {
	position := r.from + (r.to-r.from)*nearMiddle
	at = a.pointAt(r.curve, position)
	if r.curve == windowCurve {
		length := a.length(r)
		return at, Point{(r.start[1] - r.end[1]) / length, (r.end[0] - r.start[0]) / length}
	}
	sin, cos := math.Sincos(position)
	if r.to < r.from {
		return at, Point{cos, sin}
	}
	return at, Point{-cos, -sin}
}

// distanceToNextCurve casts a ray along a unit vector from p, which lies on a curve, and
// returns the distance to the first curve that it hits.
func (a *Arrangement) distanceToNextCurve(p, direction Point) float64 {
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
