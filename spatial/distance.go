package spatial

import (
	"math"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// norm says how the differences on each axis are combined into a rank.
type norm uint8

const (
	normL2       norm = iota // the sum of their squares; Geo uses it too, on unit vectors
	normL1                   // their sum
	normLInf                 // the greatest of them
	normGeodesic             // the square of the shortest path inside a boundary
	normWedge                // the distance along the axis of one wedge, and infinite outside that wedge
)

// norms has the metrics that a Scope can substitute for each other.
var norms = map[Metric]norm{L2: normL2, L1: normL1, LInf: normLInf}

// distanceFunc computes ranks, and bounds on the ranks of boxes. Its zero value is Euclidean distance on all axes.
type distanceFunc struct {
	norm        norm
	wedge       uint8           // for normWedge, from 1 to Wedges
	ignoredAxes uint16          // a bit set of the axes that do not count
	boundary    *polygon.Simple // for normGeodesic
}

// isEuclidean reports whether a rank is the squared straight line on all axes, which the fast paths require.
func (r *distanceFunc) isEuclidean() bool { return r.norm == normL2 && r.ignoredAxes == 0 }

// isSquared reports whether a rank is the square of a length.
func (r *distanceFunc) isSquared() bool { return r.norm == normL2 || r.norm == normGeodesic }

// usesAxis reports whether an axis counts towards distance.
func (r *distanceFunc) usesAxis(axis int) bool { return (r.ignoredAxes>>axis)&1 == 0 }

// add accumulates the non-negative difference on one axis into a partial rank.
// A rank and its bounds all go through here in axis order, so rounding cannot reorder them.
func (r *distanceFunc) add(total, d float64) float64 {
	switch r.norm {
	case normL1:
		return total + d
	case normLInf:
		return max(total, d)
	}
	return total + float64(d*d)
}

// rank returns the rank of the distance from a to b.
func (r *distanceFunc) rank(a, b Vec) Rank {
	switch {
	case r.isEuclidean():
		return rank(a, b)
	case r.norm == normGeodesic:
		// Rounding must not make a path shorter than the straight line that bounds it.
		detour := r.boundary.Detour(polygon.Point(a), polygon.Point(b))
		return max(rank(a, b), Rank(detour*detour))
	case r.norm == normWedge:
		return wedgeRank(r.wedge, b[0]-a[0], b[1]-a[1])
	}
	var total float64
	for i, x := range a {
		if r.usesAxis(i) {
			total = r.add(total, math.Abs(x-b[i]))
		}
	}
	return Rank(total)
}

// minRank returns a lower bound on the rank from q to anywhere in b.
func (r *distanceFunc) minRank(b Box, q Vec) Rank {
	switch {
	case r.isEuclidean() || r.norm == normGeodesic:
		return b.Rank(q) // no path is shorter than the straight line
	case r.norm == normWedge:
		return wedgeMinRank(r.wedge, b, q)
	}
	var total float64
	for i, x := range q {
		if r.usesAxis(i) {
			total = r.add(total, b.gap(i, x))
		}
	}
	return Rank(total)
}

// maxRank returns an upper bound on the rank from q to anywhere in b. It is infinite if the norm has none.
func (r *distanceFunc) maxRank(b Box, q Vec) Rank {
	if r.norm == normGeodesic || r.norm == normWedge {
		return infiniteRank
	}
	var total float64
	for i, x := range q {
		if r.usesAxis(i) {
			total = r.add(total, max(x-b[2*i], b[2*i+1]-x))
		}
	}
	return Rank(total)
}

// rank returns the squared Euclidean distance, summed in axis order. The conversion rounds each square by itself,
// which stops a platform from fusing it with the addition and so breaking a tie differently.
func rank(a, b Vec) Rank {
	var total float64
	b = b[:len(a)]
	for i, x := range a {
		d := x - b[i]
		total += float64(d * d)
	}
	return Rank(total)
}

// ranks sets out[i] to the squared Euclidean distance from q to the i-th of the concatenated vecs.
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
