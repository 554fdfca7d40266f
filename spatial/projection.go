package spatial

import (
	"fmt"
	"math"

	"github.com/catchment/catchment/internal/geometry/arrangement"
)

// minWindowShare and minWindowSize are margins that refuse a window too narrow to draw. The finest tolerance is 1e-5
// of the window, and a coordinate x is rounded by about 1e-16·|x|. A half width of 1e-7·|x| thus keeps the tolerance
// some 10,000 times above rounding. The absolute part keeps squared lengths from underflowing when x is 0.
const (
	minWindowShare = 1e-7
	minWindowSize  = 1e-100
)

// minCapDepth is a margin that keeps a projected circle finite. A ball whose edge passes through the pole of
// projection becomes a half-plane. It is drawn as a disc about 1e9 Earth radii wide, whose edge departs from the
// straight line by far less than the finest tolerance.
const minCapDepth = 1e-9

// projection maps the window of a Diagram onto the plane, centred on the origin and about 1 across, so that each ball
// becomes a disc. In the plane it only shifts and scales. On Geo it is the stereographic projection from the antipode
// of the window's middle, which maps circles to circles.
type projection struct {
	space  Space
	middle [2]float64    // the centre of the window
	half   [2]float64    // half the window's size on each axis
	unit   float64       // the distance, in the metric's unit, that a projected length of 1 stands for
	basis  [3][3]float64 // on Geo, the unit vectors east, north and up at the middle
}

func newProjection(space Space, window Bounds) (*projection, error) {
	if space.dims != 2 || !space.isEuclidean() {
		return nil, fmt.Errorf(
			"the diagram is made of discs, so it needs metric geo, or l2 in 2 dimensions; not %s in %d",
			space.metric, space.dims)
	}
	if err := window.check(space); err != nil {
		return nil, err
	}
	proj := &projection{space: space}
	for axis, least := range window.Min {
		half := (window.Max[axis] - least) / 2
		if half < 0 {
			half += 180 // the window crosses the antimeridian
		}
		proj.half[axis] = half
		proj.middle[axis] = least + half
		if !(half > minWindowShare*math.Abs(least)+minWindowSize) {
			return nil, fmt.Errorf("box: it has too little width on axis %d for a diagram", axis)
		}
	}
	proj.unit = 2 * max(proj.half[0], proj.half[1])
	if space.metric != Geo {
		return proj, nil
	}
	if proj.unit > MaxDiagramDegrees || math.Abs(proj.middle[1])+proj.half[1] > 89 {
		return nil, fmt.Errorf(
			"box: on geo a diagram spans at most %d°, and stays 1° from the poles", MaxDiagramDegrees)
	}
	proj.middle[0] = proj.wrap(proj.middle[0])
	proj.unit = proj.unit * math.Pi / 180 * EarthRadius // from degrees to metres
	proj.basis = [3][3]float64{
		bearingVector(proj.middle[:], 90),
		bearingVector(proj.middle[:], 0),
		unitVector(proj.middle[:]),
	}
	return proj, nil
}

// wrap brings a longitude into -180..180. In the plane it returns x.
func (proj *projection) wrap(x float64) float64 {
	if proj.space.metric == Geo {
		return math.Remainder(x, 360)
	}
	return x
}

// scale returns the factor from lengths between Vecs to projected lengths, at the middle of the window.
func (proj *projection) scale() float64 {
	if proj.space.metric == Geo {
		return EarthRadius / proj.unit
	}
	return 1 / proj.unit
}

// outline returns the window's projected boundary, to within tolerance, and a box of Vecs that contains the window.
func (proj *projection) outline(tolerance float64) (ring []arrangement.Point, site Box) {
	steps := 1.0 // segments for each side
	margin := 0.0
	if proj.space.metric == Geo {
		// The sides are arcs. A chord departs from its arc by a multiple of its squared length, which gives the number
		// of segments. The sphere also bulges beyond the boundary's box, by at most 1-cos(span) <= span²/2.
		span := 1 / proj.scale() // in radians
		steps = math.Ceil(math.Sqrt(span / tolerance))
		margin = span * span / 2
	}
	site = Nowhere(proj.space.width)
	corners := [5][2]float64{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}, {-1, -1}}
	for i, from := range corners[:4] {
		to := corners[i+1]
		for step := 0.; step < steps; step++ {
			var at [2]float64
			for axis := range at {
				at[axis] = proj.middle[axis] + proj.half[axis]*(from[axis]+(to[axis]-from[axis])*step/steps)
			}
			v := proj.space.Embed(nil, at[:])
			circle, _ := proj.circle(v, 0) // a ball of radius 0 projects to a point
			ring = append(ring, circle.Centre)
			site.Grow(v)
		}
	}
	return ring, site.Widened(nil, margin)
}

// circle returns the projected edge of a ball. If outside is true, the ball is the exterior of that circle,
// which happens when it contains the pole of projection.
func (proj *projection) circle(centre Vec, radius Rank) (c arrangement.Circle, outside bool) {
	const antipodeRank = 4 // the squared diameter of the unit sphere
	scale := proj.scale()
	if radius == infiniteRank || (proj.space.metric == Geo && radius >= antipodeRank) {
		return arrangement.Circle{Radius: math.Inf(1)}, false
	}
	if proj.space.metric != Geo {
		c.Centre = arrangement.Point{(centre[0] - proj.middle[0]) * scale, (centre[1] - proj.middle[1]) * scale}
		c.Radius = math.Sqrt(float64(radius)) * scale
		return c, false
	}

	// On the unit sphere, a ball of angular radius θ is the cap of the v with v·centre >= cos θ = 1 - radius/2.
	// depth is by how much the pole of projection, which is opposite to up, fails that test.
	east, north, up := proj.basis[0][:], proj.basis[1][:], proj.basis[2][:]
	depth := dot(centre, up) + 1 - float64(radius)/2
	// The image has its centre at 2(centre·east, centre·north)/depth, and its radius is 2 sin θ/|depth|.
	scale *= 2 / math.Copysign(max(math.Abs(depth), minCapDepth), depth)
	c.Centre = arrangement.Point{dot(centre, east) * scale, dot(centre, north) * scale}
	c.Radius = math.Sqrt(float64(radius*(1-radius/4))) * math.Abs(scale)
	return c, scale < 0
}

// unproject returns the coordinates of a projected point.
// Longitudes continue past the antimeridian, so that a ring that crosses it stays in one piece.
func (proj *projection) unproject(p arrangement.Point) [2]float64 {
	if proj.space.metric != Geo {
		return [2]float64{proj.middle[0] + p[0]*proj.unit, proj.middle[1] + p[1]*proj.unit}
	}
	// This is the inverse stereographic projection, without the division by 1+(x²+y²)/4: only the direction matters.
	var v [3]float64
	x, y := p[0]/proj.scale(), p[1]/proj.scale()
	for i := range v {
		v[i] = x*proj.basis[0][i] + y*proj.basis[1][i] + (1-(x*x+y*y)/4)*proj.basis[2][i]
	}
	lon, lat := lonLatOf(v)
	return [2]float64{proj.middle[0] + proj.wrap(lon-proj.middle[0]), lat}
}

// maxChord returns the length of the longest projected edge that stays within a tolerance once it is unprojected.
func (proj *projection) maxChord(tolerance float64) float64 {
	if proj.space.metric != Geo {
		return math.Inf(1)
	}
	// A straight projected edge is curved in degrees, and most so at the latitude nearest to a pole.
	latitude := (math.Abs(proj.middle[1]) + proj.half[1]) * math.Pi / 180
	return math.Sqrt(tolerance * proj.scale() * math.Cos(latitude))
}
