package kinetic

import "math"

// Cubic is one coordinate of a trajectory. Element j is the coefficient of the j-th power of the time.
type Cubic [4]float64

// At returns the coordinate at a time.
func (c Cubic) At(time float64) float64 { return c[0] + time*(c[1]+time*(c[2]+time*c[3])) }

// Plus returns c + factor·other.
func (c Cubic) Plus(factor float64, other Cubic) Cubic {
	for j := range c {
		c[j] += factor * other[j]
	}
	return c
}

// AppendRoots appends, in order, the times from 0 to until at which c passes through a level.
func (c Cubic) AppendRoots(dst []float64, level, until float64) []float64 {
	p := c.polynomial()
	p[0] -= level
	return p.appendRoots(dst, 0, until)
}

// Range returns bounds on the coordinate from 0 to until.
func (c Cubic) Range(until float64) (low, high float64) {
	p := c.polynomial()
	return p.bounds(0, until)
}

func (c Cubic) polynomial() polynomial { return polynomial{c[0], c[1], c[2], c[3]} }

// addSquareTo adds factor·c² to p. The conversions prevent fused operations, as in package spatial.
func (c Cubic) addSquareTo(p *polynomial, factor float64) {
	for i, a := range c {
		if a == 0 {
			continue
		}
		for j, b := range c {
			p[i+j] += float64(factor * float64(a*b))
		}
	}
}

// Path is a trajectory, with one Cubic for each axis.
type Path []Cubic

// AppendOffset appends to dst the trajectory of p as seen from origin.
func (p Path) AppendOffset(dst, origin Path) Path {
	for axis, c := range p {
		dst = append(dst, c.Plus(-1, origin[axis]))
	}
	return dst
}

// Along returns the dot product of the trajectory with a direction.
func (p Path) Along(direction []float64) (c Cubic) {
	for axis, x := range direction {
		c = c.Plus(x, p[axis])
	}
	return c
}

// AppendConeCrossings appends the times at which an offset may enter or leave the cone around a unit direction.
// The half angle is in radians.
func (s Scene) AppendConeCrossings(dst []float64, offset Path, direction []float64, halfAngle float64) []float64 {
	// On the cone's surface, ahead² = cos²·|offset|². That has only a double root where the offset passes through the
	// apex, or where the cone is a half-space. There ahead itself changes sign.
	ahead := offset.Along(direction)
	cos := math.Cos(halfAngle)
	var surface polynomial
	ahead.addSquareTo(&surface, 1)
	for _, c := range offset {
		c.addSquareTo(&surface, -cos*cos)
	}
	dst = surface.appendRoots(dst, 0, s.Until)
	return ahead.AppendRoots(dst, 0, s.Until)
}
