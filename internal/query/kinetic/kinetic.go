// Package kinetic finds when the answers of nearest and reverse queries change, among points that move along cubics.
// It does no I/O.
//
// Time runs from 0 to the end of a [Scene]. A point's distance from another is a [Curve], a piecewise polynomial, so
// every change is at a root of the difference of two curves. Nothing is found by sampling.
//
// The first k of some curves are kept by a kinetic data structure (order.go). Its state is justified by certificates,
// which are conditions such as "a is nearer than b". The moment at which one fails is an event, at which the state is
// repaired. Reverse queries follow the paper "Kinetic Reverse k-Nearest Neighbor Problem" (reverse.go).
//
// # Invariants
//
// Between two events the order is correct, except that curves which differ by less than their rounding error may be
// in either order. Curves that are identical for a while are in order of index.
// A distance between two still points has the same bits as its spatial.Rank.
package kinetic

import "math"

// Norm says how the differences on each axis are combined into a distance.
type Norm uint8

// The norms. Under L2 a curve has the square of the distance.
const (
	L2 Norm = iota
	L1
	LInf
)

// Length returns the length of a vector.
func (n Norm) Length(v []float64) (length float64) {
	for _, x := range v {
		switch n {
		case L2:
			length += x * x
		case L1:
			length += math.Abs(x)
		case LInf:
			length = max(length, math.Abs(x))
		}
	}
	if n == L2 {
		return math.Sqrt(length)
	}
	return length
}

// Scene is a span of time in which points move, and a way to measure between them.
type Scene struct {
	Norm Norm
	// Until is the end of the span, which starts at 0.
	Until float64
	// Spend is called with the number of steps taken, each about one comparison of two points.
	// Once it returns an error the work stops with that error.
	Spend func(steps int) error
}

// stepsPerRoot is the cost in steps of a comparison that may have to find the roots of a polynomial.
const stepsPerRoot = 4

// never is the time of an event that does not happen.
var never = math.Inf(1)
