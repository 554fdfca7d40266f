package spatial

import (
	"errors"
	"fmt"
	"math"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// Metric names a way to measure distance.
type Metric string

const (
	// Geo is great-circle distance in metres between [lon, lat] places in degrees.
	Geo Metric = "geo"
	// L2 is Euclidean distance.
	L2 Metric = "l2"
	// L1 is Manhattan distance: the sum of the absolute differences on each axis.
	L1 Metric = "l1"
	// LInf is Chebyshev distance: the greatest absolute difference on any axis.
	LInf Metric = "linf"
	// Geodesic is the length of the shortest path that stays inside a simple polygon.
	Geodesic Metric = "geodesic"
)

const (
	// MaxDimensions is the most coordinates that a point can have.
	MaxDimensions = 16
	// MaxCoordinate is the greatest absolute value of a coordinate. Within it, no rank overflows.
	MaxCoordinate = 1e100
	// EarthRadius is the radius in metres of the sphere that Geo measures on.
	EarthRadius = 6371008.8
)

// Vec is a location in the form that the index uses. On Geo it is a unit vector in three dimensions, so that
// Euclidean distance orders like great-circle distance. Under other metrics it is the location's own coordinates.
type Vec []float64

// Rank is a number that orders like distance but is cheaper to compute. For L1 and LInf it is the distance itself.
// Otherwise it is the square of the straight line, or on Geodesic the path, between two Vecs.
// [Space.Distance] converts it.
type Rank float64

// unbounded is the bound of a search that has none yet. It is above the rank of every point, and below infiniteRank.
const unbounded = Rank(math.MaxFloat64)

// infiniteRank is the rank of a point or box that cannot be a hit, and the radius of a ball that contains everything.
var infiniteRank = Rank(math.Inf(1))

// Space is a metric together with a number of dimensions. It validates locations and measures between them.
// Make one with [NewSpace] or [NewGeodesicSpace].
type Space struct {
	metric Metric
	dims   int // the number of coordinates in a location
	width  int // the number of coordinates in a Vec
	distanceFunc
}

// NewSpace returns the space of a metric other than Geodesic. For Geo, dimensions must be 0 or 2.
func NewSpace(metric Metric, dimensions int) (Space, error) {
	norm, isNorm := norms[metric]
	switch {
	case metric == Geo && dimensions != 0 && dimensions != 2:
		return Space{}, fmt.Errorf("metric geo has 2 dimensions, longitude and latitude, not %d", dimensions)
	case metric == Geo:
		return Space{metric: Geo, dims: 2, width: 3}, nil
	case metric == Geodesic:
		return Space{}, errors.New("metric geodesic needs a boundary")
	case !isNorm:
		return Space{}, fmt.Errorf("unknown metric %.80q; use geo, l2, l1, linf or geodesic", metric)
	case dimensions < 1 || dimensions > MaxDimensions:
		return Space{}, fmt.Errorf("metric %s needs 1 to %d dimensions, not %d", metric, MaxDimensions, dimensions)
	default:
		return Space{metric: metric, dims: dimensions, width: dimensions, distanceFunc: distanceFunc{norm: norm}}, nil
	}
}

// NewGeodesicSpace returns the Geodesic space inside a boundary, which must be a ring that does not touch itself.
func NewGeodesicSpace(boundary [][2]float64) (Space, error) {
	s := Space{metric: Geodesic, dims: 2, width: 2, distanceFunc: distanceFunc{norm: normGeodesic}}
	err := s.checkRings(boundary)
	if err == nil {
		s.boundary, err = polygon.NewSimple(boundary)
	}
	if err != nil {
		return Space{}, fmt.Errorf("the boundary is not a simple polygon: %w", err)
	}
	return s, nil
}

// Metric returns the space's metric.
func (s Space) Metric() Metric { return s.metric }

// Dimensions returns how many coordinates a location has.
func (s Space) Dimensions() int { return s.dims }

// Width returns how many coordinates a Vec has.
func (s Space) Width() int { return s.width }

// Check returns an error that names the cause if at is not a valid location in s.
func (s Space) Check(at []float64) error {
	if err := s.checkCoordinates(at); err != nil {
		return err
	}
	if s.boundary != nil && !s.boundary.Holds(polygon.Point(at)) {
		return fmt.Errorf("the place %v lies outside the boundary", at)
	}
	return nil
}

// checkCoordinates is Check without the test against a Geodesic boundary.
func (s *Space) checkCoordinates(at []float64) error {
	if len(at) != s.dims {
		return fmt.Errorf("expected %d coordinates, got %d", s.dims, len(at))
	}
	for i, x := range at {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return fmt.Errorf("coordinate %d is %v; coordinates must be finite", i, x)
		}
		if math.Abs(x) > MaxCoordinate {
			return fmt.Errorf("coordinate %d is %v; the limit is ±%v", i, x, MaxCoordinate)
		}
	}
	if s.metric != Geo {
		return nil
	}
	if math.Abs(at[0]) > 180 {
		return fmt.Errorf("longitude %v is outside -180..180", at[0])
	}
	if math.Abs(at[1]) > 90 {
		return fmt.Errorf("latitude %v is outside -90..90", at[1])
	}
	return nil
}

// Embed appends to dst the Vec of a location that has passed [Space.Check]. It gives the same bits on every platform.
func (s Space) Embed(dst Vec, at []float64) Vec {
	if s.metric != Geo {
		return append(dst, at...)
	}
	v := unitVector(at)
	return append(dst, v[0], v[1], v[2])
}

// Rank returns the rank of the distance from a to b.
func (s Space) Rank(a, b Vec) Rank { return s.rank(a, b) }

// Floor returns a lower bound on the rank from q to any Vec in b.
func (s Space) Floor(b Box, q Vec) Rank { return s.minRank(b, q) }

// Distance converts a rank to a distance in the metric's unit.
func (s Space) Distance(r Rank) float64 { return s.distance(r) }

func (s *Space) distance(r Rank) float64 {
	if !s.isSquared() {
		return float64(r)
	}
	line := math.Sqrt(float64(r))
	if s.metric != Geo {
		return line
	}
	// A chord c of the unit sphere spans the angle 2·asin(c/2). Rounding can make it slightly longer than 2.
	return 2 * EarthRadius * asin(min(line/2, 1))
}

// RankWithin returns an upper bound on the ranks whose [Space.Distance] is at most distance.
func (s Space) RankWithin(distance float64) Rank {
	if s.metric == Geo {
		distance = 2 * math.Sin(min(distance/EarthRadius, math.Pi)/2) // the chord of that arc
	}
	if s.isSquared() {
		distance *= distance
	}
	// The margin covers the round trip through the sine here and the arcsine in Distance, a few u each.
	return min(Rank(distance*(1+geometryMargin)+underflowRank), unbounded)
}

// Straightened returns the space that measures Euclidean distance on the axes that s uses,
// and reports whether those are all of the axes.
func (s Space) Straightened() (line Space, whole bool) {
	s.distanceFunc = distanceFunc{ignoredAxes: s.ignoredAxes}
	return s, s.ignoredAxes == 0
}

// Measures reports whether an axis of a Vec counts towards distance.
func (s Space) Measures(axis int) bool { return s.usesAxis(axis) }

// Radius returns an upper bound on the Euclidean distance, on the axes that count, between two Vecs whose rank is
// at most r. It allows for rounding and for underflow.
func (s Space) Radius(r Rank) float64 {
	// A Euclidean distance never exceeds the L1 distance, so normL1 needs no case.
	length := float64(r)
	switch s.norm {
	case normL2, normGeodesic:
		length = math.Sqrt(length)
	case normLInf:
		length *= math.Sqrt(float64(s.width)) // the diagonal of a cube
	case normWedge:
		length *= 2 / root3 // a wedge's edges are 30° from its axis, and cos 30° = √3/2
	}
	return float64(length*(1+rankMargin)) + underflowLength
}
