package kinetic

import "math"

// polynomial has the coefficient of each power of the seconds from now. A squared distance has degree 6.
type polynomial [7]float64

var never = math.Inf(1)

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

// fails returns the first time in from..to at which p is 0 or less, or never.
func (p polynomial) fails(from, to float64) float64 {
	if from > to {
		return never
	}
	least, degree := p[0], 0
	for j, power := 1, to; j < len(p); j, power = j+1, power*to {
		if p[j] != 0 {
			least, degree = least+min(0, p[j]*power), j
		}
	}
	if least > 0 {
		return never
	} else if p.at(from) <= 0 {
		return from
	}
	var buffer [len(p)]float64
	if roots := p.roots(buffer[:0], degree, from, to); len(roots) > 0 {
		return roots[0]
	}
	return never
}

// roots appends, in order, the times in from..to at which p changes sign. Between
// two roots of its derivative it has at most one, so a graze is never missed for a near one.
func (p *polynomial) roots(dst []float64, degree int, from, to float64) []float64 {
	if degree == 1 {
		if root := -p[0] / p[1]; from <= root && root <= to {
			return append(dst, root)
		}
	}
	if degree < 2 {
		return dst
	}
	var slope polynomial
	for j := range degree {
		slope[j] = float64(j+1) * p[j+1]
	}
	var buffer [len(p)]float64
	for _, end := range append(slope.roots(buffer[:0], degree-1, from, to), to) {
		if positive := p.at(from) > 0; positive != (p.at(end) > 0) {
			dst = append(dst, p.root(&slope, from, end, positive))
		}
		from = end
	}
	return dst
}

// root is Newton's method, kept between two times that lie on either side.
func (p *polynomial) root(slope *polynomial, before, after float64, positive bool) float64 {
	s := (before + after) / 2
	for range 200 {
		value := p.at(s)
		if value > 0 == positive {
			before = s
		} else {
			after = s
		}
		next := s - value/slope.at(s)
		if math.Abs(next-s) <= 1e-15*s {
			return s
		} else if !(before < next && next < after) {
			next = (before + after) / 2
		}
		if s = next; s == before || s == after {
			break
		}
	}
	return after
}

// Vec is a place. In the plane its last coordinate is 0.
type Vec [3]float64

func (v Vec) dot(w Vec) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// Course is a cubic: s seconds after Since, a point is at the sum of Terms[j]·sʲ.
type Course struct {
	Since float64
	Terms [4]Vec
}

// from returns the same course, since another time.
func (c Course) from(time float64) Course {
	s := time - c.Since
	for least := range 3 {
		for j := 2; j >= least; j-- {
			for axis, x := range c.Terms[j+1] {
				c.Terms[j][axis] += s * x
			}
		}
	}
	c.Since = time
	return c
}

// seenFrom returns the course relative to another, from now on. It subtracts first where
// it can, so that points which travel together keep the same offset to the last bit.
func (c Course) seenFrom(origin Course, now float64) Course {
	if c.Since != origin.Since {
		c, origin = c.from(now), origin.from(now)
	}
	for j := range c.Terms {
		for axis, x := range origin.Terms[j] {
			c.Terms[j][axis] -= x
		}
	}
	return c.from(now)
}

func (c *Course) along(direction Vec) (p polynomial) {
	for j, term := range c.Terms {
		p[j] = term.dot(direction)
	}
	return p
}

func (c *Course) squared() (p polynomial) {
	for i, a := range c.Terms {
		for j, b := range c.Terms {
			p[i+j] += a.dot(b)
		}
	}
	return p
}
