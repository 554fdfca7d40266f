package timeline

import (
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

// Boxes and polygons have straight sides in the user's coordinates. On geo those are degrees, in which a trajectory is
// no polynomial. So it is divided into legs, each of which is close to a cubic in degrees.

const (
	radians = math.Pi / 180
	// fitTolerance is how far a leg may be from the trajectory, on the unit sphere. It is about 1 µm on the Earth,
	// and a thousand times the rounding error of a coordinate.
	fitTolerance = 2e-13
	// edgeMargin extends an edge at both ends by this share, so that rounding loses no crossing at a corner.
	edgeMargin = 1e-3
)

// leg is a part of a trajectory. The time of its path is the seconds since from.
type leg struct {
	from, seconds float64
	path          kinetic.Path
}

// legsOnMap returns a point's trajectory in the user's coordinates, for some seconds after a time. On geo the seconds
// must be within its cubicLifetime, and the longitudes of a leg may pass ±180.
func legsOnMap(space spatial.Space, p spatial.Point, from, seconds float64) []leg {
	path := pathOn(space, allAxes(space), p, from)
	if space.Metric() != spatial.Geo {
		return []leg{{seconds: seconds, path: path}}
	}
	degrees := func(seconds float64) (place, tolerance polygon.Point) {
		place = lonLatAt(path, seconds)
		const margin = fitTolerance / radians
		return place, polygon.Point{margin / math.Cos(place[1]*radians), margin}
	}
	return fitLegs(nil, degrees, 0, seconds, true)
}

// fitLegs appends legs that follow a smooth function between two times, each coordinate to within its tolerance.
// If wraps is set, the first coordinate is a longitude. A leg shorter than an Instant is accepted as it is,
// which isolates a jump such as that of the longitude at a pole.
func fitLegs(dst []leg, f func(float64) (place, tolerance polygon.Point), from, to float64, wraps bool) []leg {
	first, _ := f(from)
	at := func(seconds float64) (place, tolerance polygon.Point) {
		place, tolerance = f(from + seconds)
		if wraps {
			place[0] -= 360 * math.Round((place[0]-first[0])/360)
		}
		return place, tolerance
	}
	// Interpolate four evenly spaced places, by Newton's forward differences.
	step := (to - from) / 3
	places := [4]polygon.Point{first}
	for i := 1; i < len(places); i++ {
		places[i], _ = at(float64(i) * step)
	}
	l := leg{from: from, seconds: to - from, path: make(kinetic.Path, 2)}
	for axis := range l.path {
		a, b, c := places[1][axis]-first[axis], places[2][axis]-first[axis], places[3][axis]-first[axis]
		second, third := b-2*a, c-3*b+3*a
		l.path[axis] = kinetic.Cubic{
			first[axis],
			(a - second/2 + third/3) / step,
			(second - third) / 2 / step / step,
			third / 6 / step / step / step,
		}
	}

	// The error of such a cubic is greatest about half way through the first and the last step.
	fits := true
	for _, seconds := range [...]float64{step / 2, 5 * step / 2} {
		place, tolerance := at(seconds)
		for axis, c := range l.path {
			fits = fits && math.Abs(c.At(seconds)-place[axis]) <= tolerance[axis]
		}
	}
	middle := (from + to) / 2
	if fits || l.seconds < Instant || middle == from || middle == to {
		return append(dst, l)
	}
	return fitLegs(fitLegs(dst, f, from, middle, wraps), f, middle, to, wraps)
}

// appendRoots appends the times at which a function of the leg's own time passes through a level.
func (l *leg) appendRoots(cuts []float64, c kinetic.Cubic, level float64) []float64 {
	start := len(cuts)
	cuts = c.AppendRoots(cuts, level, l.seconds)
	for i := start; i < len(cuts); i++ {
		cuts[i] += l.from
	}
	return cuts
}

// shifts returns what may have to be added to a leg's first coordinate to bring a part of it onto the map.
func shifts(onGlobe bool) []float64 {
	if onGlobe {
		return []float64{0, -360, 360}
	}
	return []float64{0}
}

// appendBoxCrossings appends the times at which the leg crosses the plane of a side of a normalised box.
func (l *leg) appendBoxCrossings(cuts []float64, box *spatial.Bounds, onGlobe bool) []float64 {
	for axis, c := range l.path {
		for _, shift := range shifts(onGlobe && axis == 0) {
			cuts = l.appendRoots(cuts, c, box.Min[axis]-shift)
			cuts = l.appendRoots(cuts, c, box.Max[axis]-shift)
		}
	}
	return cuts
}

// Edges visits the edges that may intersect a rectangle, as [polygon.Region.VisitEdges] does.
type Edges func(rect polygon.Rect, visit func(a, b polygon.Point))

// appendEdgeCrossings appends the times at which the leg may cross an edge.
func (l *leg) appendEdgeCrossings(cuts []float64, edges Edges, onGlobe bool) []float64 {
	for _, shift := range shifts(onGlobe) {
		x, y := l.path[0].Plus(1, kinetic.Cubic{shift}), l.path[1]
		var rect polygon.Rect
		rect.Min[0], rect.Max[0] = x.Range(l.seconds)
		rect.Min[1], rect.Max[1] = y.Range(l.seconds)
		if onGlobe {
			rect.Min = polygon.Point{max(rect.Min[0], -180), max(rect.Min[1], -90)}
			rect.Max = polygon.Point{min(rect.Max[0], 180), min(rect.Max[1], 90)}
			if rect.Min[0] > rect.Max[0] {
				continue
			}
		}
		edges(rect, func(a, b polygon.Point) {
			dx, dy := b[0]-a[0], b[1]-a[1]
			offset := kinetic.Path{x.Plus(-1, kinetic.Cubic{a[0]}), y.Plus(-1, kinetic.Cubic{a[1]})}
			along, squaredLength := offset.Along([]float64{dx, dy}), dx*dx+dy*dy
			start := len(cuts)
			cuts = l.appendRoots(cuts, offset.Along([]float64{dy, -dx}), 0)
			// The edge's line goes on beyond its ends. A point that runs along the line meets the next edge there.
			onEdge := slices.DeleteFunc(cuts[start:], func(cut float64) bool {
				return math.Abs(along.At(cut-l.from)-squaredLength/2) > (0.5+edgeMargin)*squaredLength
			})
			cuts = cuts[:start+len(onEdge)]
		})
	}
	return cuts
}

// Crossings returns the times at which a moving point in two dimensions may cross an edge, in order. It looks from
// one time until another, and returns the time up to which it has looked, which may be earlier.
// The point may also touch an edge, or leave one that it starts on, at a time that is not listed.
func Crossings(space spatial.Space, p spatial.Point, edges Edges, from, until float64) (times []float64, to float64) {
	to = min(until, from+max(cubicLifetime(space, p), Instant))
	for _, leg := range legsOnMap(space, p, from, to-from) {
		if leg.from > 0 {
			times = append(times, leg.from)
		}
		times = leg.appendEdgeCrossings(times, edges, space.Metric() == spatial.Geo)
	}
	for i := range times {
		times[i] += from
	}
	slices.Sort(times)
	return times, to
}

func allAxes(space spatial.Space) []int {
	axes := make([]int, space.Width())
	for i := range axes {
		axes[i] = i
	}
	return axes
}

// lonLatAt returns the longitude and latitude of a path of unit vectors at a time.
func lonLatAt(path kinetic.Path, seconds float64) polygon.Point {
	x, y, z := path[0].At(seconds), path[1].At(seconds), path[2].At(seconds)
	return polygon.Point{math.Atan2(y, x) / radians, math.Atan2(z, math.Hypot(x, y)) / radians}
}

// eastAndNorth returns the horizontal unit vectors at a longitude and latitude.
func eastAndNorth(at []float64) (east, north []float64) {
	sinLon, cosLon := math.Sincos(at[0] * radians)
	sinLat, cosLat := math.Sincos(at[1] * radians)
	return []float64{-sinLon, cosLon, 0}, []float64{-sinLat * cosLon, -sinLat * sinLon, cosLat}
}
