package spatial

import (
	"math"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// norm is a way to make one rank of the differences on each axis.
type norm uint8

const (
	squares norm = iota
	sum
	greatest
	paths
	wedges
)

var norms = map[Metric]norm{L2: squares, L1: sum, LInf: greatest}

// ruler ranks distances. Its zero value is the straight line, which the tuned searches assume.
type ruler struct {
	norm     norm
	wedge    uint8
	skipped  uint16 // the set of axes that do not count
	boundary *polygon.Simple
}

func (r *ruler) straight() bool         { return r.norm == squares && r.skipped == 0 }
func (r *ruler) squared() bool          { return r.norm == squares || r.norm == paths }
func (r *ruler) measures(axis int) bool { return r.skipped>>axis&1 == 0 }

// add takes one more difference, which is not negative, into a rank. A rank and
// its bounds all go through here in axis order, so rounding cannot reorder them.
func (r *ruler) add(total, d float64) float64 {
	switch r.norm {
	case sum:
		return total + d
	case greatest:
		return max(total, d)
	}
	return total + float64(d*d)
}

func (r *ruler) rank(a, b Vec) Rank {
	switch {
	case r.straight():
		return rank(a, b)
	case r.norm == paths:
		// Rounding must not make a path shorter than the straight line that bounds it.
		detour := r.boundary.Detour(polygon.Point(a), polygon.Point(b))
		return max(rank(a, b), Rank(detour*detour))
	case r.norm == wedges:
		return wedgeRank(r.wedge, b[0]-a[0], b[1]-a[1])
	}
	var total float64
	for i, x := range a {
		if r.measures(i) {
			total = r.add(total, math.Abs(x-b[i]))
		}
	}
	return Rank(total)
}

// floor returns a rank from q that nothing in b is nearer than.
func (r *ruler) floor(b Box, q Vec) Rank {
	switch {
	case r.straight() || r.norm == paths:
		return b.Rank(q)
	case r.norm == wedges:
		return wedgeFloor(r.wedge, b, q)
	}
	var total float64
	for i, x := range q {
		if r.measures(i) {
			total = r.add(total, b.gap(i, x))
		}
	}
	return Rank(total)
}

// ceiling returns a rank from q that nothing in b is farther than.
func (r *ruler) ceiling(b Box, q Vec) Rank {
	if r.norm == paths || r.norm == wedges {
		return nowhere
	}
	var total float64
	for i, x := range q {
		if r.measures(i) {
			total = r.add(total, max(x-b[2*i], b[2*i+1]-x))
		}
	}
	return Rank(total)
}

// rank sums in axis order. The conversion rounds each square by itself, which
// stops a platform from fusing it with the sum and breaking a tie differently.
func rank(a, b Vec) Rank {
	var total float64
	b = b[:len(a)]
	for i, x := range a {
		d := x - b[i]
		total += float64(d * d)
	}
	return Rank(total)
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
