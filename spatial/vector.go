package spatial

import (
	"math"
	"slices"
)

// dot returns the dot product of a and the start of b. The conversion prevents a fused multiply-add.
func dot(a, b []float64) (total float64) {
	for i, x := range a {
		total += float64(x * b[i])
	}
	return total
}

// normalise scales v in place to length 1. It returns false if v is zero.
func normalise(v []float64) bool {
	longest := max(slices.Max(v), -slices.Min(v))
	if longest == 0 {
		return false
	}
	// Dividing by the largest component first keeps the squares from underflowing.
	for i := range v {
		v[i] /= longest
	}
	length := math.Sqrt(dot(v, v))
	for i := range v {
		v[i] /= length
	}
	return true
}

// safeLength returns the Euclidean length of v, or an upper bound on it if v is so short that its squares underflow.
func safeLength(v []float64) float64 {
	var longest float64
	for _, x := range v {
		longest = max(longest, math.Abs(x))
	}
	if longest < underflowLength {
		return longest * MaxDimensions
	}
	return math.Sqrt(dot(v, v))
}
