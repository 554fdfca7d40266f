package kinetic

import "math"

const (
	// rootPrecision is the relative size of a Newton step at which a root is accepted. It is a margin
	// of a few floats, whose relative spacing is up to 2.2e-16, since smaller steps are rounding noise.
	rootPrecision = 1e-15
	// maxRootSteps caps the search for one root. Bisection alone gains one bit a step.
	maxRootSteps = 200
)

// polynomial is a function of the seconds from now. Element j is the coefficient of the j-th
// power. The highest degree needed is 6, for the squared distance between two cubics.
type polynomial [7]float64

// at evaluates p by Horner's rule.
func (p *polynomial) at(s float64) (value float64) {
	for j := len(p) - 1; j >= 0; j-- {
		value = value*s + p[j]
	}
	return value
}

func (p polynomial) minus(q polynomial) polynomial {
	for j := range p {
		p[j] -= q[j]
	}
	return p
}

func (p polynomial) plus(constant float64) polynomial {
	p[0] += constant
	return p
}

// firstFailure returns the first time in from..to at which p is 0 or less, or never.
// The times must not be negative.
func (p polynomial) firstFailure(from, to float64) float64 {
	if from > to {
		return never
	}
	// Most certificates are far from failing. A cheap lower bound shows that: the constant,
	// plus each negative term at its greatest size.
	lowerBound := p[0]
	degree := 0
	power := to
	for j := 1; j < len(p); j++ {
		if p[j] != 0 {
			lowerBound += min(0, p[j]*power)
			degree = j
		}
		power *= to
	}
	if lowerBound > 0 {
		return never
	}
	if p.at(from) <= 0 {
		return from
	}
	var buffer [len(p)]float64
	roots := p.appendRoots(buffer[:0], degree, from, to)
	if len(roots) == 0 {
		return never
	}
	return roots[0]
}

// appendRoots appends, in order, the times in from..to at which p changes sign.
func (p *polynomial) appendRoots(dst []float64, degree int, from, to float64) []float64 {
	if degree == 1 {
		root := -p[0] / p[1]
		if from <= root && root <= to {
			return append(dst, root)
		}
	}
	if degree < 2 {
		return dst
	}
	// Between two roots of its derivative p is monotonic, so it has at most one root there, which
	// the signs at the ends reveal. Two roots are therefore found however close together they are.
	var derivative polynomial
	for j := range degree {
		derivative[j] = float64(j+1) * p[j+1]
	}
	var buffer [len(p)]float64
	extrema := derivative.appendRoots(buffer[:0], degree-1, from, to)
	for _, end := range append(extrema, to) {
		startsPositive := p.at(from) > 0
		endsPositive := p.at(end) > 0
		if startsPositive != endsPositive {
			dst = append(dst, p.refineRoot(&derivative, from, end, startsPositive))
		}
		from = end
	}
	return dst
}

// refineRoot finds the one root between two times, by Newton's method. It bisects instead
// whenever a step would leave the interval that is known to contain the root.
func (p *polynomial) refineRoot(derivative *polynomial, before, after float64, startsPositive bool) float64 {
	s := (before + after) / 2
	for range maxRootSteps {
		value := p.at(s)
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
