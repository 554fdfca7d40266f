package summary

import (
	"math"
	"math/big"
)

const (
	// Numbers from largeThreshold up are added apart from the others, scaled down by 2^largeShift. Then no partial sum
	// of under 2^63 numbers can overflow, and the scaling is exact because it cannot reach the subnormal range.
	largeThreshold = 0x1p900
	largeShift     = 200
	// exactBits holds any such sum: 1,074 bits below the point, 1,024 above it, and 63 for carries.
	exactBits = 2200
)

// sum is the exact sum of some finite numbers, so it does not depend on their order or grouping.
type sum struct{ small, large expansion }

// expansion represents a number as the exact sum of floats whose bits do not overlap, the smallest first (Shewchuk,
// "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric Predicates", 1997). It usually has one to
// three terms.
type expansion []float64

// add is the paper's Grow-Expansion, with zeros eliminated.
func (e *expansion) add(x float64) {
	grown := (*e)[:0]
	for _, term := range *e {
		// Two-Sum: rounded + remainder is exactly x + term.
		rounded := x + term
		fromTerm := rounded - x
		remainder := (x - (rounded - fromTerm)) + (term - fromTerm)
		if remainder != 0 {
			grown = append(grown, remainder)
		}
		x = rounded
	}
	if x != 0 {
		grown = append(grown, x)
	}
	*e = grown
}

func (s *sum) add(x float64) {
	if math.Abs(x) < largeThreshold {
		s.small.add(x)
	} else {
		s.large.add(math.Ldexp(x, -largeShift))
	}
}

// capacity returns how many terms the sum has memory for.
func (s *sum) capacity() int { return cap(s.small) + cap(s.large) }

func (s *sum) merge(other sum) {
	for _, term := range other.small {
		s.small.add(term)
	}
	for _, term := range other.large {
		s.large.add(term)
	}
}

// rounded returns the float64 nearest to the sum. It is infinite if the sum is out of range.
func (s *sum) rounded() float64 {
	if len(s.large) == 0 && len(s.small) == 1 {
		return s.small[0]
	}
	total := new(big.Float).SetPrec(exactBits)
	for _, term := range s.large {
		total.Add(total, big.NewFloat(term))
	}
	total.SetMantExp(total, largeShift)
	for _, term := range s.small {
		total.Add(total, big.NewFloat(term))
	}
	nearest, _ := total.Float64()
	return nearest
}
