package kinetic

import "math"

// Vec is a place or a direction. In the plane its last coordinate is 0.
type Vec [3]float64

func (v Vec) dot(w Vec) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

func (v Vec) unit() Vec {
	length := math.Sqrt(v.dot(v))
	return Vec{v[0] / length, v[1] / length, v[2] / length}
}

// Course is a cubic trajectory: s seconds after Since, a point is at the sum of Terms[j]·sʲ.
type Course struct {
	Since float64
	Terms [4]Vec
}

// rebased returns the same trajectory with another Since. Its Terms[0] is the place at that time.
func (c Course) rebased(time float64) Course {
	// This is a Taylor shift. Each pass of Horner's rule completes one more term.
	s := time - c.Since
	for lowest := range 3 {
		for j := 2; j >= lowest; j-- {
			for axis, x := range c.Terms[j+1] {
				c.Terms[j][axis] += s * x
			}
		}
	}
	c.Since = time
	return c
}

// relativeTo returns the trajectory of the offset from origin, rebased to now.
func (c Course) relativeTo(origin Course, now float64) Course {
	// Subtract before rebasing where possible. Points that travel together then keep
	// exactly the same offset, so their ties stay ties.
	if c.Since != origin.Since {
		c = c.rebased(now)
		origin = origin.rebased(now)
	}
	for j := range c.Terms {
		for axis, x := range origin.Terms[j] {
			c.Terms[j][axis] -= x
		}
	}
	return c.rebased(now)
}

// along returns the dot product of the trajectory with a direction.
func (c *Course) along(direction Vec) (p polynomial) {
	for j, term := range c.Terms {
		p[j] = term.dot(direction)
	}
	return p
}

// squaredLength returns the dot product of the trajectory with itself.
func (c *Course) squaredLength() (p polynomial) {
	for i, a := range c.Terms {
		for j, b := range c.Terms {
			p[i+j] += a.dot(b)
		}
	}
	return p
}
