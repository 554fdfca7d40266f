package spatial

import (
	"fmt"
	"math"

	"github.com/catchment/catchment/internal/geometry/arrangement"
)

// chart lays a window out about the origin, about 1 across, so that balls are
// discs. On Geo it is the stereographic projection, which keeps circles circles.
type chart struct {
	space        Space
	middle, half [2]float64    // of the window
	unit         float64       // the distance that 1 stands for
	basis        [3][3]float64 // on Geo: east, north and up at the middle
}

func newChart(space Space, window Bounds) (*chart, error) {
	if space.dims != 2 || !space.straight() {
		return nil, fmt.Errorf("the diagram is made of discs, so it needs metric geo, or l2 in 2 dimensions; not %s in %d", space.metric, space.dims)
	}
	if err := window.check(space); err != nil {
		return nil, err
	}
	ch := &chart{space: space}
	for axis, least := range window.Min {
		if ch.half[axis] = (window.Max[axis] - least) / 2; ch.half[axis] < 0 {
			ch.half[axis] += 180
		}
		if ch.middle[axis] = least + ch.half[axis]; !(ch.half[axis] > 1e-7*math.Abs(least)+1e-100) {
			return nil, fmt.Errorf("box: it has too little width on axis %d for a diagram", axis)
		}
	}
	if ch.unit = 2 * max(ch.half[0], ch.half[1]); space.metric != Geo {
		return ch, nil
	}
	if ch.unit > MaxDiagramDegrees || math.Abs(ch.middle[1])+ch.half[1] > 89 {
		return nil, fmt.Errorf("box: on geo a diagram spans at most %d°, and stays 1° from the poles", MaxDiagramDegrees)
	}
	ch.middle[0], ch.unit = ch.wrap(ch.middle[0]), ch.unit*math.Pi/180*EarthRadius
	ch.basis = [3][3]float64{heading(ch.middle[:], 90), heading(ch.middle[:], 0), unitVector(ch.middle[:])}
	return ch, nil
}

func (ch *chart) wrap(x float64) float64 {
	if ch.space.metric == Geo {
		return math.Remainder(x, 360)
	}
	return x
}

// scale is how much of the chart a length between Vecs takes, at the middle.
func (ch *chart) scale() float64 {
	if ch.space.metric == Geo {
		return EarthRadius / ch.unit
	}
	return 1 / ch.unit
}

// outline returns the window's edge, and a box of Vecs that holds the window.
func (ch *chart) outline(tolerance float64) (ring []arrangement.Point, site Box) {
	steps, margin, site := 1., 0., Nowhere(ch.space.width)
	if ch.space.metric == Geo { // its sides are arcs, and it bulges between them
		span := 1 / ch.scale()
		steps, margin = math.Ceil(math.Sqrt(span/tolerance)), span*span/2
	}
	corners := [5][2]float64{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}, {-1, -1}}
	for i, from := range corners[:4] {
		for step := 0.; step < steps; step++ {
			var at [2]float64
			for axis := range at {
				at[axis] = ch.middle[axis] + ch.half[axis]*(from[axis]+(corners[i+1][axis]-from[axis])*step/steps)
			}
			v := ch.space.Embed(nil, at[:])
			circle, _ := ch.circle(v, 0)
			ring = append(ring, circle.Centre)
			site.Grow(v)
		}
	}
	return ring, site.Widened(nil, margin)
}

// circle returns the edge of a ball, and whether the ball lies outside that.
func (ch *chart) circle(centre Vec, radius Rank) (c arrangement.Circle, outside bool) {
	scale := ch.scale()
	if radius == nowhere || ch.space.metric == Geo && radius >= 4 {
		return arrangement.Circle{Radius: math.Inf(1)}, false
	}
	if ch.space.metric != Geo {
		return arrangement.Circle{Centre: arrangement.Point{(centre[0] - ch.middle[0]) * scale, (centre[1] - ch.middle[1]) * scale}, Radius: math.Sqrt(float64(radius)) * scale}, false
	}
	// depth is how far the ball's plane passes above the pole of projection. At 0 its edge is a line.
	depth := dot(centre, ch.basis[2][:]) + 1 - float64(radius)/2
	scale *= 2 / math.Copysign(max(math.Abs(depth), 1e-9), depth)
	c.Centre = arrangement.Point{dot(centre, ch.basis[0][:]) * scale, dot(centre, ch.basis[1][:]) * scale}
	c.Radius = math.Sqrt(float64(radius*(1-radius/4))) * math.Abs(scale)
	return c, scale < 0
}

// place undoes the projection. Longitudes run on past the antimeridian, so that rings stay whole.
func (ch *chart) place(p arrangement.Point) [2]float64 {
	if ch.space.metric != Geo {
		return [2]float64{ch.middle[0] + p[0]*ch.unit, ch.middle[1] + p[1]*ch.unit}
	}
	var v [3]float64
	x, y := p[0]/ch.scale(), p[1]/ch.scale()
	for i := range v {
		v[i] = x*ch.basis[0][i] + y*ch.basis[1][i] + (1-(x*x+y*y)/4)*ch.basis[2][i]
	}
	lon, lat := placeOf(v)
	return [2]float64{ch.middle[0] + ch.wrap(lon-ch.middle[0]), lat}
}

// ring returns the places along a ring, closed. On Geo it adds enough for edges that are straight in degrees.
func (ch *chart) ring(ring []arrangement.Point, tolerance float64) (places [][2]float64) {
	longest := math.Inf(1)
	if ch.space.metric == Geo {
		longest = math.Sqrt(tolerance * ch.scale() * math.Cos((math.Abs(ch.middle[1])+ch.half[1])*math.Pi/180))
	}
	for i, from := range ring {
		to := ring[(i+1)%len(ring)]
		steps := max(1, math.Ceil(math.Hypot(to[0]-from[0], to[1]-from[1])/longest))
		for step := 0.; step < steps; step++ {
			places = append(places, ch.place(arrangement.Point{from[0] + (to[0]-from[0])*step/steps, from[1] + (to[1]-from[1])*step/steps}))
		}
	}
	return append(places, places[0])
}
