// Package polygon is exact geometry in the plane: whether an area holds a point,
// and the shortest path inside a simple polygon.
//
// # Invariants
//
// Every decision rests on [turn], which is exact. So a point on an edge is
// inside, and the corners of a shortest path are the same on every platform.
package polygon

import (
	"math"
	"math/big"
)

// Point is x and then y.
type Point = [2]float64

// Rect is a closed rectangle.
type Rect struct{ Min, Max Point }

func around(points ...Point) Rect {
	r := Rect{points[0], points[0]}
	for _, p := range points[1:] {
		r = r.union(Rect{p, p})
	}
	return r
}

func (r Rect) union(s Rect) Rect {
	return Rect{Point{min(r.Min[0], s.Min[0]), min(r.Min[1], s.Min[1])}, Point{max(r.Max[0], s.Max[0]), max(r.Max[1], s.Max[1])}}
}

func (r *Rect) meets(s *Rect) bool {
	return r.Min[0] <= s.Max[0] && s.Min[0] <= r.Max[0] && r.Min[1] <= s.Max[1] && s.Min[1] <= r.Max[1]
}

// turn returns 1 if c lies to the left of the line from a to b, -1 if to the right, and 0 if on it.
func turn(a, b, c Point) int {
	ux, uy, vx, vy := b[0]-a[0], b[1]-a[1], c[0]-a[0], c[1]-a[1]
	left, right := ux*vy, uy*vx
	// Seven roundings stay well below this, and the floor is above any underflow.
	switch doubt := 1e-15*(math.Abs(left)+math.Abs(right)) + 1e-300; {
	case left-right > doubt:
		return 1
	case right-left > doubt:
		return -1
	case (ux == 0 || vy == 0) && (uy == 0 || vx == 0), b == c:
		return 0
	}
	return exactTurn(a, b, c)
}

func exactTurn(a, b, c Point) int {
	gap := func(p Point, axis int) *big.Rat {
		to := new(big.Rat).SetFloat64(p[axis])
		return to.Sub(to, new(big.Rat).SetFloat64(a[axis]))
	}
	return new(big.Rat).Mul(gap(b, 0), gap(c, 1)).Cmp(new(big.Rat).Mul(gap(b, 1), gap(c, 0)))
}
