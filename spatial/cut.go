package spatial

import (
	"math"
	"math/bits"
	"slices"
)

// Cut is an axis-aligned plane that divides a quadtree cell in two. It decides one bit of a point's quadtree key.
//
// Cuts come from one fixed grid, which needs no bounding box. The grid first divides space by sign on each axis,
// and then at multiples of ever smaller powers of two, axis by axis.
type Cut struct {
	Axis int     `json:"axis"`
	At   float64 `json:"at"` // the least coordinate on the high side
}

// High reports whether v lies on the high side of c.
func (c Cut) High(v Vec) bool { return v[c.Axis] >= c.At }

// Cut returns the coarsest plane of the grid that passes through b, which must be finite. Among equally coarse planes
// the lowest axis wins. Skipping the planes that miss b is what compresses a quadtree.
// If b is a single location, there is no such plane and ok is false.
func (b Box) Cut() (cut Cut, ok bool) {
	coarsest := math.MinInt
	for axis := range len(b) / 2 {
		lo, hi := b[2*axis], b[2*axis+1]
		if lo >= hi {
			continue
		}
		if lo < 0 && hi >= 0 {
			return Cut{Axis: axis, At: 0}, true // no plane is coarser than a change of sign
		}
		near, far := math.Abs(lo), math.Abs(hi)
		at, level := coarsestMultiple(min(near, far), max(near, far))
		if lo < 0 {
			// The negative half mirrors the positive, so -at falls on the low side.
			at = math.Nextafter(-at, 0)
		}
		if level > coarsest {
			coarsest = level
			cut = Cut{Axis: axis, At: at}
			ok = true
		}
	}
	return cut, ok
}

// coarsestMultiple returns the number in (lo, hi] that is a multiple of the greatest power of two,
// and a level that rises with that power. It requires 0 <= lo < hi.
func coarsestMultiple(lo, hi float64) (at float64, level int) {
	const mantissa = 52
	a, b := math.Float64bits(lo), math.Float64bits(hi)
	// Non-negative floats are ordered like their bits. So the answer is hi with every bit cleared below the highest
	// one in which the two differ. If their exponents differ, that clears the whole mantissa.
	low := min(bits.Len64(a^b)-1, mantissa)
	// The level is that bit's power of two, plus a constant. Subnormal numbers have the scale of exponent 1.
	return math.Float64frombits(b >> low << low), max(int(b>>mantissa), 1) + low
}

// Halves returns the parts of b on the low and the high side of c. They have no location in common.
func (b Box) Halves(c Cut) (low, high Box) {
	low, high = slices.Clone(b), slices.Clone(b)
	low[2*c.Axis+1] = min(b[2*c.Axis+1], math.Nextafter(c.At, math.Inf(-1)))
	high[2*c.Axis] = max(b[2*c.Axis], c.At)
	return low, high
}
