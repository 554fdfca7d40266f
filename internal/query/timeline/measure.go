package timeline

import (
	"math"
	"slices"

	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

const (
	// maxArc is the most radians of a great circle that a point may travel in one interval. A cubic
	// follows an arc of θ radians to within R·θ⁴/24, which for this θ is under 5 µm on the Earth.
	maxArc = 2e-3
	// roundingMargin widens the bounds that choose points. It is a margin far above the relative
	// rounding error of a distance, which is about 1e-15. Fetching too many points is harmless.
	roundingMargin = 1 + 1e-9
	// positionMargin is added to the travel of a moving point, relative to its coordinates. It covers the few
	// roundings, of 1.1e-16 each, by which a computed place is off its trajectory.
	positionMargin = 4e-15
	// maxRadius stands for an infinite radius. Its square is still finite.
	maxRadius = 1e150
)

// measure is a query's distance function. Its lengths are between Vecs, so on geo they are chords of the unit sphere.
type measure struct {
	space spatial.Space // with the query's own metric and axes
	norm  kinetic.Norm
	axes  []int // the axes of a Vec that count
}

func newMeasure(space spatial.Space, scope *spatial.Scope) (m measure, err error) {
	m.space, err = space.Under(scope)
	m.norm = map[spatial.Metric]kinetic.Norm{spatial.L1: kinetic.L1, spatial.LInf: kinetic.LInf}[m.space.Metric()]
	for axis := range space.Width() {
		if m.space.Measures(axis) {
			m.axes = append(m.axes, axis)
		}
	}
	return m, err
}

func (m *measure) onGlobe() bool { return m.space.Metric() == spatial.Geo }

// length converts a rank.
func (m *measure) length(rank spatial.Rank) float64 {
	if m.norm == kinetic.L2 {
		return math.Sqrt(float64(rank))
	}
	return float64(rank)
}

// rank converts a length.
func (m *measure) rank(length float64) spatial.Rank {
	if m.norm == kinetic.L2 {
		return spatial.Rank(length * length)
	}
	return spatial.Rank(length)
}

// radius returns a distance, in the metric's unit, that covers a length.
func (m *measure) radius(length float64) *float64 {
	return new(min(m.space.Distance(m.rank(length*roundingMargin)), maxRadius))
}

// lengthOfRadius converts a distance in the metric's unit.
func (m *measure) lengthOfRadius(radius float64) float64 {
	if m.onGlobe() {
		return 2 * math.Sin(min(radius/spatial.EarthRadius, math.Pi)/2)
	}
	return radius
}

// path returns a point's trajectory on the axes that count. Its time is the seconds since from.
func (m *measure) path(p spatial.Point, from float64) kinetic.Path {
	return pathOn(m.space, m.axes, p, from)
}

func pathOn(space spatial.Space, axes []int, p spatial.Point, from float64) kinetic.Path {
	course := space.CourseAt(p, from)
	path := make(kinetic.Path, len(axes))
	for i, axis := range axes {
		for j := range course {
			path[i][j] = course[j][axis]
		}
	}
	return path
}

// termLengths returns the length of each term of a point's trajectory, expanded about a time.
func (m *measure) termLengths(p spatial.Point, time float64) (lengths kinetic.Cubic) {
	if m.onGlobe() {
		// A chord is no longer than its arc, so the linear term alone bounds the travel.
		return kinetic.Cubic{1, p.Motion.Speed / spatial.EarthRadius}
	}
	var buffer [spatial.MaxDimensions]float64
	course := m.space.CourseAt(p, time)
	for j := range course {
		term := buffer[:0]
		for _, axis := range m.axes {
			term = append(term, course[j][axis])
		}
		lengths[j] = m.norm.Length(term)
	}
	return lengths
}

// travel bounds how far a point gets from its place at a time, within some seconds before or after.
func (m *measure) travel(p spatial.Point, time, seconds float64) float64 {
	if p.Motion == nil {
		return 0
	}
	lengths := m.termLengths(p, time)
	lengths[0] *= positionMargin
	return lengths.At(seconds) * roundingMargin
}

// secondsToTravel estimates how long a point takes to go a length from its place at a time. It may be infinite.
func (m *measure) secondsToTravel(p spatial.Point, time, length float64) float64 {
	seconds := math.Inf(1)
	if p.Motion == nil {
		return seconds
	}
	for degree, size := range m.termLengths(p, time) {
		if degree > 0 && size > 0 {
			seconds = min(seconds, math.Pow(length/size, 1/float64(degree)))
		}
	}
	return seconds
}

// cubicLifetime returns for how many seconds a point's trajectory may be taken for a cubic. It may be infinite.
func cubicLifetime(space spatial.Space, p spatial.Point) float64 {
	if p.Motion == nil || space.Metric() != spatial.Geo {
		return math.Inf(1)
	}
	return maxArc * spatial.EarthRadius / math.Abs(p.Motion.Speed)
}

// median returns the median of some numbers, which it reorders.
func median(numbers []float64) float64 {
	slices.Sort(numbers)
	return numbers[len(numbers)/2]
}

// floorToPowerOfTwo rounds a length of time down. Intervals of such lengths start at times of few bits, at which
// points on a lattice keep their ties exactly.
func floorToPowerOfTwo(seconds float64) float64 {
	if seconds == 0 || math.IsInf(seconds, 1) {
		return seconds
	}
	return math.Ldexp(1, math.Ilogb(seconds))
}
