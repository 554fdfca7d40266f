package spatial

import (
	"fmt"
	"math"
)

// Metric names a way to measure distance.
type Metric string

const (
	// Geo is great-circle distance in metres between [lon, lat] places in degrees.
	Geo Metric = "geo"
	// L2 is Euclidean distance.
	L2 Metric = "l2"
)

const (
	// MaxDimensions is the most coordinates that a point can have.
	MaxDimensions = 16
	// MaxCoordinate is the greatest size of a coordinate. Below it, no rank overflows.
	MaxCoordinate = 1e100
	// EarthRadius is the radius in metres of the sphere that Geo measures on.
	EarthRadius = 6371008.8
)

// Vec is a place as the index sees it: its own coordinates for L2, and a unit
// vector in three dimensions for Geo.
type Vec []float64

// Rank orders like distance but is cheaper: it is the square of the straight
// line between two Vecs.
type Rank float64

const unbounded = Rank(math.MaxFloat64)

// Space is a metric with a number of dimensions.
type Space struct {
	metric Metric
	dims   int // of a place
	width  int // of a Vec
}

// NewSpace returns the space of a metric. For Geo, dimensions is 0 or 2.
func NewSpace(metric Metric, dimensions int) (Space, error) {
	switch metric {
	case Geo:
		if dimensions != 0 && dimensions != 2 {
			return Space{}, fmt.Errorf("metric geo has 2 dimensions, longitude and latitude, not %d", dimensions)
		}
		return Space{Geo, 2, 3}, nil
	case L2:
		if dimensions < 1 || dimensions > MaxDimensions {
			return Space{}, fmt.Errorf("metric %s needs 1 to %d dimensions, not %d", metric, MaxDimensions, dimensions)
		}
		return Space{metric, dimensions, dimensions}, nil
	}
	return Space{}, fmt.Errorf("unknown metric %q; use geo or l2", metric)
}

// Metric returns the space's metric.
func (s Space) Metric() Metric { return s.metric }

// Dimensions returns how many coordinates a place has.
func (s Space) Dimensions() int { return s.dims }

// Width returns how many coordinates a Vec has.
func (s Space) Width() int { return s.width }

// Check says why at is not a place in this space, or returns nil.
func (s Space) Check(at []float64) error {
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
	sinLon, cosLon := sincos(at[0])
	sinLat, cosLat := sincos(at[1])
	return append(dst, cosLat*cosLon, cosLat*sinLon, sinLat)
}

// Rank returns the rank of the distance between a and b.
func (Space) Rank(a, b Vec) Rank { return rank(a, b) }

// Distance turns a rank into the metric's own unit.
func (s Space) Distance(r Rank) float64 {
	line := math.Sqrt(float64(r))
	if s.metric != Geo {
		return line
	}
	return 2 * EarthRadius * asin(min(line/2, 1))
}

// Radius returns a length that no two Vecs of rank r or less are apart, on any
// axis or in a straight line. It allows for rounding, and for squares so small
// that they vanish.
func (r Rank) Radius() float64 {
	return float64(math.Sqrt(float64(r))*(1+1e-12)) + 1e-150
}

// rank sums in axis order. The conversion rounds each square by itself, which
// stops a platform from fusing it with the sum and breaking a tie differently.
func rank(a, b Vec) Rank {
	var sum float64
	b = b[:len(a)]
	for i, x := range a {
		d := x - b[i]
		sum += float64(d * d)
	}
	return Rank(sum)
}

// ranks sets out[i] to the rank from q to the i-th Vec in vecs.
// The unrolled cases give the same bits as rank.
func ranks(out []Rank, q Vec, vecs []float64) {
	switch len(q) {
	case 2:
		x, y := q[0], q[1]
		for i := range out {
			v := vecs[2*i : 2*i+2 : 2*i+2]
			dx, dy := x-v[0], y-v[1]
			out[i] = Rank(float64(dx*dx) + float64(dy*dy))
		}
	case 3:
		x, y, z := q[0], q[1], q[2]
		for i := range out {
			v := vecs[3*i : 3*i+3 : 3*i+3]
			dx, dy, dz := x-v[0], y-v[1], z-v[2]
			out[i] = Rank(float64(dx*dx) + float64(dy*dy) + float64(dz*dz))
		}
	default:
		for i := range out {
			out[i] = rank(q, vecs[i*len(q):])
		}
	}
}
