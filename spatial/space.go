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
	// L1 is the sum of the differences on each axis.
	L1 Metric = "l1"
	// LInf is the greatest of them.
	LInf Metric = "linf"
	// Geodesic is the length of the shortest path inside a simple polygon.
	Geodesic Metric = "geodesic"
)

const (
	// MaxDimensions is the most coordinates that a point can have.
	MaxDimensions = 16
	// MaxCoordinate is the greatest size of a coordinate. Below it, no rank overflows.
	MaxCoordinate = 1e100
	// EarthRadius is the radius in metres of the sphere that Geo measures on.
	EarthRadius = 6371008.8
)

// Vec is a place as the index sees it: a unit vector in three dimensions for
// Geo, and otherwise its own coordinates.
type Vec []float64

// Rank orders like distance but is cheaper. For L1 and LInf it is the distance.
// Otherwise it is the square of the line, or the path, between two Vecs.
type Rank float64

const unbounded = Rank(math.MaxFloat64)

// nowhere is the rank of what a query cannot have as a hit.
var nowhere = Rank(math.Inf(1))

// Space is a metric with a number of dimensions.
type Space struct {
	metric Metric
	dims   int // of a place
	width  int // of a Vec
	ruler
}

// NewSpace returns the space of a metric other than Geodesic. For Geo, dimensions is 0 or 2.
func NewSpace(metric Metric, dimensions int) (Space, error) {
	switch norm, isNorm := norms[metric]; {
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
		return Space{metric, dimensions, dimensions, ruler{norm: norm}}, nil
	}
}

// NewGeodesicSpace returns the space inside a ring that nowhere meets itself.
func NewGeodesicSpace(boundary [][2]float64) (Space, error) {
	s := Space{Geodesic, 2, 2, ruler{norm: paths}}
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

// Dimensions returns how many coordinates a place has.
func (s Space) Dimensions() int { return s.dims }

// Width returns how many coordinates a Vec has.
func (s Space) Width() int { return s.width }

// Check says why at is not a place in this space, or returns nil.
func (s Space) Check(at []float64) error {
	if err := s.checkCoordinates(at); err != nil {
		return err
	}
	if s.boundary != nil && !s.boundary.Holds(polygon.Point(at)) {
		return fmt.Errorf("the place %v lies outside the boundary", at)
	}
	return nil
}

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

// Embed appends the Vec of a place that passed Check to dst.
// It gives the same bits on every platform.
func (s Space) Embed(dst Vec, at []float64) Vec {
	if s.metric != Geo {
		return append(dst, at...)
	}
	v := unitVector(at)
	return append(dst, v[0], v[1], v[2])
}

// Rank returns the rank of the distance from a to b.
func (s Space) Rank(a, b Vec) Rank { return s.rank(a, b) }

// Floor returns a rank from q that no Vec in b is nearer than.
func (s Space) Floor(b Box, q Vec) Rank { return s.floor(b, q) }

// Distance turns a rank into the metric's own unit.
func (s Space) Distance(r Rank) float64 { return s.distance(r) }

func (s *Space) distance(r Rank) float64 {
	if !s.squared() {
		return float64(r)
	}
	line := math.Sqrt(float64(r))
	if s.metric != Geo {
		return line
	}
	return 2 * EarthRadius * asin(min(line/2, 1))
}

// RankWithin returns a rank that none within the given distance exceeds.
func (s Space) RankWithin(distance float64) Rank {
	if s.metric == Geo {
		distance = 2 * math.Sin(min(distance/EarthRadius, math.Pi)/2)
	}
	if s.squared() {
		distance *= distance
	}
	return min(Rank(distance*(1+1e-9)+1e-300), unbounded)
}

// Straightened returns the space that measures straight lines along the axes that
// s counts, and whether those are all.
func (s Space) Straightened() (line Space, whole bool) {
	s.ruler = ruler{skipped: s.skipped}
	return s, s.skipped == 0
}

// Measures reports whether distance counts an axis of a Vec.
func (s Space) Measures(axis int) bool { return s.measures(axis) }

// Radius returns a length that no two Vecs of rank r or less are apart, in a
// straight line along the axes that count. It allows for rounding, and for squares
// so small that they vanish.
func (s Space) Radius(r Rank) float64 {
	length := float64(r)
	switch s.norm {
	case squares, paths:
		length = math.Sqrt(length)
	case greatest:
		length *= math.Sqrt(float64(s.width))
	case wedges:
		length *= 2 / root3
	}
	return float64(length*(1+1e-12)) + 1e-150
}
