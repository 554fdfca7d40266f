package spatial

import (
	"math"
	"math/bits"
	"slices"
)

// Box is a closed, axis-aligned box of Vecs: the low and then the high end of
// each axis in turn. An end may be infinite.
type Box []float64

// Everywhere returns the box that holds every Vec of the given width.
func Everywhere(width int) Box {
	return slices.Repeat(Box{math.Inf(-1), math.Inf(1)}, width)
}

// Nowhere returns the empty box, for Grow to start from.
func Nowhere(width int) Box {
	return slices.Repeat(Box{math.Inf(1), math.Inf(-1)}, width)
}

// Grow widens b in place to hold v.
func (b Box) Grow(v Vec) {
	b = b[:2*len(v)]
	for i, x := range v {
		if x < b[2*i] {
			b[2*i] = x
		}
		if x > b[2*i+1] {
			b[2*i+1] = x
		}
	}
}

// Union returns the least box that holds both b and other. A nil box is empty.
func (b Box) Union(other Box) Box {
	if len(b) == 0 {
		return other
	}
	if len(other) != len(b) {
		return b
	}
	union := slices.Clone(b)
	for i := 0; i < len(b); i += 2 {
		union[i], union[i+1] = min(b[i], other[i]), max(b[i+1], other[i+1])
	}
	return union
}

// Holds reports whether v lies in b.
func (b Box) Holds(v Vec) bool {
	b = b[:2*len(v)]
	for i, x := range v {
		if x < b[2*i] || x > b[2*i+1] {
			return false
		}
	}
	return true
}

// Rank returns the least rank from q to anywhere in b.
func (b Box) Rank(q Vec) Rank {
	var sum float64
	b = b[:2*len(q)]
	for i, x := range q {
		d := positive(b[2*i]-x) + positive(x-b[2*i+1]) // at most one is not zero
		sum += float64(d * d)
	}
	return Rank(sum)
}

// gap returns how far x is outside b on an axis.
func (b Box) gap(axis int, x float64) float64 { return positive(b[2*axis]-x) + positive(x-b[2*axis+1]) }

// Around appends to dst the box that reaches so far from v on each axis.
func Around(dst Box, v Vec, margin float64) Box {
	for _, x := range v {
		dst = append(dst, x-margin, x+margin)
	}
	return dst
}

// Widened appends to dst the box that reaches so far beyond b on each axis.
func (b Box) Widened(dst Box, margin float64) Box {
	for i := 0; i < len(b); i += 2 {
		dst = append(dst, b[i]-margin, b[i+1]+margin)
	}
	return dst
}

// centre appends the middle of the finite box b to dst.
func (b Box) centre(dst Vec) Vec {
	for i := 0; i < len(b); i += 2 {
		dst = append(dst, (b[i]+b[i+1])/2)
	}
	return dst
}

// positive returns max(x, 0) without a branch, which searches would mispredict.
func positive(x float64) float64 {
	n := int64(math.Float64bits(x))
	return math.Float64frombits(uint64(n &^ (n >> 63)))
}

// farRank returns the greatest rank from q to anywhere in b.
func (b Box) farRank(q Vec) Rank {
	var sum float64
	for i, x := range q {
		d := max(x-b[2*i], b[2*i+1]-x)
		sum += float64(d * d)
	}
	return Rank(sum)
}

// side returns the length of b's longest side.
func (b Box) side() float64 {
	var longest float64
	for i := 0; i < len(b); i += 2 {
		longest = max(longest, b[i+1]-b[i])
	}
	return longest
}

// Cut is a plane that parts a quadtree cell: one bit of a key prefix.
//
// The grid is the same everywhere and needs no bounds. It parts space by sign
// on each axis, then at ever smaller powers of two, axis by axis.
type Cut struct {
	Axis int     `json:"axis"`
	At   float64 `json:"at"` // the least coordinate on the high side
}

// High reports whether v lies on the high side of c.
func (c Cut) High(v Vec) bool { return v[c.Axis] >= c.At }

// Cut returns the coarsest plane of the grid that passes through b, which must
// be finite. Skipping the planes that miss b is what compresses a quadtree.
// There is none if b is a single place.
func (b Box) Cut() (cut Cut, ok bool) {
	coarsest := math.MinInt
	for axis := range len(b) / 2 {
		lo, hi := b[2*axis], b[2*axis+1]
		if lo >= hi {
			continue
		}
		if lo < 0 && hi >= 0 {
			return Cut{axis, 0}, true
		}
		near, far := math.Abs(lo), math.Abs(hi)
		at, level := roundest(min(near, far), max(near, far))
		if lo < 0 {
			// The negative half mirrors the positive, so -at falls on the low side.
			at = math.Nextafter(-at, 0)
		}
		if level > coarsest {
			coarsest, cut, ok = level, Cut{axis, at}, true
		}
	}
	return cut, ok
}

// roundest returns the number in (lo, hi] that is a multiple of the greatest
// power of two, and a level that rises with that power. 0 <= lo < hi.
func roundest(lo, hi float64) (at float64, level int) {
	const mantissa = 52
	a, b := math.Float64bits(lo), math.Float64bits(hi)
	low := min(bits.Len64(a^b)-1, mantissa)
	return math.Float64frombits(b >> low << low), max(int(b>>mantissa), 1) + low
}

// Halves returns the parts of b on the low and the high side of c.
func (b Box) Halves(c Cut) (low, high Box) {
	low, high = slices.Clone(b), slices.Clone(b)
	low[2*c.Axis+1] = min(b[2*c.Axis+1], math.Nextafter(c.At, math.Inf(-1)))
	high[2*c.Axis] = max(b[2*c.Axis], c.At)
	return low, high
}

// Clip narrows b in place to its part within other, and reports whether any is left.
func (b Box) Clip(other Box) bool {
	left := true
	for i := 0; i < len(b); i += 2 {
		b[i], b[i+1] = max(b[i], other[i]), min(b[i+1], other[i+1])
		left = left && b[i] <= b[i+1]
	}
	return left
}
