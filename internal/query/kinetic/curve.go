package kinetic

import "math"

// Curve is a piecewise polynomial function of time. Its first piece starts at 0, and each lasts until the next.
// It is infinite while its point is absent.
type Curve []piece

type piece struct {
	from float64
	polynomial
}

func (p *piece) absent() bool { return math.IsInf(p.polynomial[0], 1) }

// Constant returns a curve that has one value.
func Constant(value float64) Curve { return Curve{{polynomial: polynomial{value}}} }

// AppendDistance appends to dst, which must be empty, the length of an offset over time. Under L2 it is the square.
func (s Scene) AppendDistance(dst Curve, offset Path) Curve {
	if s.Norm == L2 {
		dst = append(dst, piece{})
		for _, c := range offset {
			c.addSquareTo(&dst[0].polynomial, 1)
		}
		return dst
	}
	// The formula changes where a coordinate changes sign, and under LInf also where two are of equal size.
	var buffer [16]float64
	cuts := buffer[:0]
	for i, c := range offset {
		cuts = c.AppendRoots(cuts, 0, s.Until)
		if s.Norm == LInf {
			for _, other := range offset[:i] {
				cuts = c.Plus(-1, other).AppendRoots(cuts, 0, s.Until)
				cuts = c.Plus(1, other).AppendRoots(cuts, 0, s.Until)
			}
		}
	}
	s.forEachGap(cuts, func(gap Span) {
		p := s.Norm.formulaAt(offset, gap.sample()).polynomial()
		if len(dst) == 0 || dst[len(dst)-1].polynomial != p {
			dst = append(dst, piece{from: gap.From, polynomial: p})
		}
	})
	return dst
}

// formulaAt returns the cubic that gives the L1 or LInf length of an offset around a time.
func (n Norm) formulaAt(offset Path, time float64) (length Cubic) {
	greatest := -1.0
	for _, c := range offset {
		x := c.At(time)
		sign := math.Copysign(1, x)
		if n == L1 {
			length = length.Plus(sign, c)
		} else if math.Abs(x) > greatest {
			greatest = math.Abs(x)
			length = Cubic{}.Plus(sign, c)
		}
	}
	return length
}

// during returns a curve that is c at the given times, and absent at all others.
func (s Scene) during(c Curve, present Spans) Curve {
	absent := piece{polynomial: polynomial{math.Inf(1)}}
	var clipped Curve
	for _, span := range present {
		if span.From > absent.from {
			clipped = append(clipped, absent)
		}
		for i, p := range c {
			if p.from < span.To && c.end(i) > span.From {
				p.from = max(p.from, span.From)
				clipped = append(clipped, p)
			}
		}
		absent.from = span.To
	}
	if absent.from < s.Until {
		clipped = append(clipped, absent)
	}
	return clipped
}

// end returns the time at which piece i ends.
func (c Curve) end(i int) float64 {
	if i+1 < len(c) {
		return c[i+1].from
	}
	return never
}

// forEachOverlap visits, in order, the spans from a time on in which each of two curves has one piece,
// until visit returns false.
func (s Scene) forEachOverlap(a, b Curve, from float64, visit func(span Span, a, b *piece) bool) {
	for from < s.Until {
		for a.end(0) <= from {
			a = a[1:]
		}
		for b.end(0) <= from {
			b = b[1:]
		}
		to := min(a.end(0), b.end(0), s.Until)
		if !visit(Span{From: from, To: to}, &a[0], &b[0]) {
			return
		}
		from = to
	}
}

// AppendCrossings appends the times at which a may start or stop being less than b. Neither may ever be absent.
func (s Scene) AppendCrossings(dst []float64, a, b Curve) []float64 {
	s.forEachOverlap(a, b, 0, func(span Span, a, b *piece) bool {
		lead := b.minus(&a.polynomial)
		dst = append(lead.appendRoots(dst, span.From, span.To), span.To)
		return true
	})
	return dst
}

// appendBelow appends to dst, which must be empty, the times at which a is strictly less than b.
// Neither may ever be absent.
func (s Scene) appendBelow(dst Spans, a, b Curve) Spans {
	s.forEachOverlap(a, b, 0, func(span Span, a, b *piece) bool {
		lead := b.minus(&a.polynomial)
		roots, n := lead.roots(span.From, span.To)
		roots[n] = span.To
		from := span.From
		for _, to := range roots[:n+1] {
			if gap := (Span{From: from, To: to}); lead.at(gap.sample()) > 0 {
				dst = dst.with(gap)
			}
			from = to
		}
		return true
	})
	return dst
}

// certificateMargin is by how much a certificate must be wrong to fail, relative to the sum of the sizes of the terms
// of its polynomial. Horner's rule errs by at most 12 roundings of that sum, and a root by 6·rootPrecision: under
// 1e-14 together. So the opposite certificate is sure to hold once two points have been swapped.
const certificateMargin = 1e-13

// failure returns the first time from now on at which a no longer belongs before b, or never.
// While the two are identical, it belongs there if it wins ties.
func (s Scene) failure(a, b Curve, winsTies bool, now float64) float64 {
	failure := never
	s.forEachOverlap(a, b, now, func(span Span, a, b *piece) bool {
		switch {
		case b.absent():
		case a.absent():
			failure = span.From
		case a.polynomial == b.polynomial:
			if !winsTies {
				failure = span.From
			}
		default:
			excess := a.minus(&b.polynomial)
			for j, c := range excess {
				excess[j] = c - certificateMargin*math.Abs(c)
			}
			failure = excess.firstPositive(span.From, span.To)
		}
		return failure == never
	})
	return failure
}
