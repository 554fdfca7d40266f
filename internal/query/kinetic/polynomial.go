package kinetic

import "math"

const (
	// rootPrecision is the relative size of a Newton step at which a root is accepted. It is a margin
	// of a few floats, whose relative spacing is up to 2.2e-16, since smaller steps are rounding noise.
	rootPrecision = 1e-15
	// maxRootSteps caps the search for one root. Bisection alone gains one bit a step.
	maxRootSteps = 200
)

// polynomial is a function of time. Element j is the coefficient of the j-th
// power. The highest degree needed is 6, for the squared distance between two cubics.
type polynomial [7]float64

// at evaluates p by Horner's rule.
func (p *polynomial) at(s float64) (value float64) {
	for j := len(p) - 1; j >= 0; j-- {
		value = value*s + p[j]
	}
	return value
}

func (p *polynomial) minus(q *polynomial) (difference polynomial) {
	for j := range p {
		difference[j] = p[j] - q[j]
	}
	return difference
}

// bounds returns cheap bounds on p between two times, which must not be negative. Each term is monotonic there.
func (p *polynomial) bounds(from, to float64) (low, high float64) {
	low, high = p[0], p[0]
	first, last := from, to // the powers of the two times
	for _, c := range p[1:] {
		if c > 0 {
			low += c * first
			high += c * last
		} else if c < 0 {
			low += c * last
			high += c * first
		}
		first *= from
		last *= to
	}
	return low, high
}

// appendRoots appends, in order, the times in from..to at which p starts or stops being positive.
// The times must not be negative.
func (p *polynomial) appendRoots(dst []float64, from, to float64) []float64 {
	roots, n := p.roots(from, to)
	return append(dst, roots[:n]...)
}

// roots is appendRoots without an allocation: the roots are the first n elements of the result.
func (p *polynomial) roots(from, to float64) (roots [len(polynomial{})]float64, n int) {
	// Most polynomials are far from 0. This also ends the recursion, at a constant.
	if low, high := p.bounds(from, to); low > 0 || high <= 0 {
		return roots, 0
	}
	// Between two roots of its derivative p is monotonic, so it has at most one root there, which
	// the signs at the ends reveal. Two roots are therefore found however close together they are.
	var derivative polynomial
	for j := 1; j < len(p); j++ {
		derivative[j-1] = float64(j) * p[j]
	}
	if derivative == (polynomial{}) {
		return roots, 0 // p is not a number
	}
	ends, extrema := derivative.roots(from, to)
	ends[extrema] = to
	startsPositive := p.at(from) > 0
	for _, end := range ends[:extrema+1] {
		endsPositive := p.at(end) > 0
		if startsPositive != endsPositive {
			roots[n] = p.refineRoot(&derivative, from, end, startsPositive)
			n++
		}
		from = end
		startsPositive = endsPositive
	}
	return roots, n
}

// firstPositive returns the first time in from..to from which p is positive, or never.
func (p *polynomial) firstPositive(from, to float64) float64 {
	low, high := p.bounds(from, to)
	if high <= 0 {
		return never
	}
	// At a root, the bound and the value may round to different signs. roots trusts the bound, and would find none.
	if low > 0 || p.at(from) > 0 {
		return from
	}
	roots, n := p.roots(from, to)
	if n == 0 {
		return never
	}
	return roots[0]
}

// refineRoot finds the one root between two times, by Newton's method. It bisects instead
// whenever a step would leave the interval that is known to contain the root.
func (p *polynomial) refineRoot(derivative *polynomial, before, after float64, startsPositive bool) float64 {
	// Newton's method would approach a root at either end slowly, or a root at 0 for ever.
	if p.at(before) == 0 {
		return before
	}
	if p.at(after) == 0 {
		return after
	}
	s := (before + after) / 2
	for range maxRootSteps {
		value := p.at(s)
		if value == 0 {
			return s
		}
		if (value > 0) == startsPositive {
			before = s
		} else {
			after = s
		}
		next := s - value/derivative.at(s)
		if math.Abs(next-s) <= rootPrecision*s {
			return s
		}
		inInterval := before < next && next < after // It is false for NaN too.
		if !inInterval {
			next = (before + after) / 2
		}
		if next == before || next == after {
			break // No float is left between them.
		}
		s = next
	}
	return after
}
