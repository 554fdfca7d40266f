package polygon

import (
	"math"
	"math/big"
)

const (
	// crossProductError bounds the rounding error of left-right in orientation, relative to
	// |left| + |right|. Each product takes three roundings (two differences and the
	// multiplication), and the subtraction takes one more. Each is at most u = 2⁻⁵³, so the
	// error is about 4u = 4.4e-16 at most. This is over twice that.
	crossProductError = 1e-15
	// underflowMargin covers products that underflow, for which the relative bound does not
	// hold. Their absolute error is below 5e-324.
	underflowMargin = 1e-300
)

// orientation returns 1 if c lies to the left of the line from a to b, -1 if it lies to the
// right, and 0 if it lies on the line. That is the sign of the cross product (b-a) × (c-a).
func orientation(a, b, c Point) int {
	ux, uy := b[0]-a[0], b[1]-a[1]
	vx, vy := c[0]-a[0], c[1]-a[1]
	left, right := ux*vy, uy*vx

	// Floating point decides nearly every case, and exact arithmetic decides the rest.
	maxError := crossProductError*(math.Abs(left)+math.Abs(right)) + underflowMargin
	switch {
	case left-right > maxError:
		return 1
	case right-left > maxError:
		return -1
	case (ux == 0 || vy == 0) && (uy == 0 || vx == 0), b == c:
		// These common cases are exactly 0, since a difference of floats is 0 only if they are equal.
		return 0
	}
	return exactOrientation(a, b, c)
}

// exactOrientation is orientation in rational arithmetic.
func exactOrientation(a, b, c Point) int {
	fromA := func(p Point, axis int) *big.Rat {
		x := new(big.Rat).SetFloat64(p[axis])
		return x.Sub(x, new(big.Rat).SetFloat64(a[axis]))
	}
	left := new(big.Rat).Mul(fromA(b, 0), fromA(c, 1))
	right := new(big.Rat).Mul(fromA(b, 1), fromA(c, 0))
	return left.Cmp(right)
}
