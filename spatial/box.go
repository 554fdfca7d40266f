package spatial

import (
	"math"
	"slices"
)

// Box is a closed, axis-aligned box of Vecs. It lists the low and then the high end of each axis in turn,
// so axis i runs from b[2*i] to b[2*i+1]. An end may be infinite.
type Box []float64

// Everywhere returns the box that contains every Vec of the given width.
func Everywhere(width int) Box {
	return slices.Repeat(Box{math.Inf(-1), math.Inf(1)}, width)
}

// Nowhere returns the empty box of the given width. Calling [Box.Grow] on it builds a bounding box.
func Nowhere(width int) Box {
	return slices.Repeat(Box{math.Inf(1), math.Inf(-1)}, width)
}

// Grow widens b in place to contain v.
func (b Box) Grow(v Vec) {
	b = b[:2*len(v)] // checks the length once, before the loop
	for i, x := range v {
		if x < b[2*i] {
			b[2*i] = x
		}
		if x > b[2*i+1] {
			b[2*i+1] = x
		}
	}
}

// Union returns the smallest box that contains both b and other. A nil box is empty.
// The result may be one of the two, not a copy.
func (b Box) Union(other Box) Box {
	if len(b) == 0 {
		return other
	}
	if len(other) != len(b) {
		return b
	}
	union := slices.Clone(b)
	for i := 0; i < len(b); i += 2 {
		union[i] = min(b[i], other[i])
		union[i+1] = max(b[i+1], other[i+1])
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

// Rank returns the least squared Euclidean distance from q to anywhere in b. It is 0 if b contains q.
// For other metrics, use [Space.Floor].
func (b Box) Rank(q Vec) Rank {
	var sum float64
	b = b[:2*len(q)]
	for i, x := range q {
		d := positivePart(b[2*i]-x) + positivePart(x-b[2*i+1]) // at most one is not zero
		sum += float64(d * d)
	}
	return Rank(sum)
}

// gap returns how far x is outside b on an axis, or 0 if it is inside.
func (b Box) gap(axis int, x float64) float64 {
	return positivePart(b[2*axis]-x) + positivePart(x-b[2*axis+1])
}

// Around appends to dst the box that extends margin from v in both directions on each axis.
func Around(dst Box, v Vec, margin float64) Box {
	for _, x := range v {
		dst = append(dst, x-margin, x+margin)
	}
	return dst
}

// Widened appends to dst a copy of b that is extended by margin in both directions on each axis.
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

// positivePart returns max(x, 0) without a branch, which searches would mispredict.
func positivePart(x float64) float64 {
	n := int64(math.Float64bits(x))
	// n>>63 is all ones if x is negative, and then clears every bit.
	return math.Float64frombits(uint64(n &^ (n >> 63)))
}

// maxRank returns the greatest squared Euclidean distance from q to anywhere in b.
func (b Box) maxRank(q Vec) Rank {
	var sum float64
	for i, x := range q {
		d := max(x-b[2*i], b[2*i+1]-x)
		sum += float64(d * d)
	}
	return Rank(sum)
}

// longestSide returns the length of b's longest side.
func (b Box) longestSide() float64 {
	var longest float64
	for i := 0; i < len(b); i += 2 {
		longest = max(longest, b[i+1]-b[i])
	}
	return longest
}

// Clip narrows b in place to its part within other, and reports whether any is left.
func (b Box) Clip(other Box) bool {
	nonEmpty := true
	for i := 0; i < len(b); i += 2 {
		b[i] = max(b[i], other[i])
		b[i+1] = min(b[i+1], other[i+1])
		nonEmpty = nonEmpty && b[i] <= b[i+1]
	}
	return nonEmpty
}
