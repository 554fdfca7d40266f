package kinetic

import "math"

// cone is a region around a point, in which others are ordered along an axis.
type cone struct {
	faces []face
	axis  Vec // zero in the nest, which is in order of id
}

// face has the offsets d for which normal·d + offset ≥ 0.
type face struct {
	normal Vec
	offset float64
}

// nest is the position of the cone that is no cone. The paper has no two points at
// one place. They would fill each other's cones, so they are kept out of those, in a tiny cube.
const nest = 0

// newCones returns the nest, and cones of at most 60° that fill the rest: six in
// the plane, and in space one for each ninth of each face of a cube.
func newCones(dims int, resolution float64) []cone {
	cones := []cone{nest: {}}
	for axis := range dims {
		var normal Vec
		for _, normal[axis] = range []float64{-1, 1} {
			cones[nest].faces = append(cones[nest].faces, face{normal, 20 * resolution})
		}
	}
	add := func(axis Vec, normals ...Vec) {
		c := cone{[]face{{unit(axis), -10 * resolution}}, unit(axis)}
		for _, normal := range normals {
			c.faces = append(c.faces, face{normal: unit(normal)})
		}
		cones = append(cones, c)
	}
	for wedge := 0.; wedge < 6 && dims == 2; wedge++ {
		towards := func(sixths float64) Vec {
			sin, cos := math.Sincos((wedge + sixths) * math.Pi / 3)
			return Vec{cos, sin}
		}
		add(towards(0.5), towards(1.5), towards(-0.5))
	}
	for cell := 0; cell < 54 && dims == 3; cell++ {
		towards := func(out, u, v float64) (w Vec) {
			axis := cell / 18
			w[axis], w[(axis+1)%3], w[(axis+2)%3] = out*float64(cell/9%2*2-1), u, v
			return w
		}
		u, v := float64(cell/3%3-1)*2/3, float64(cell%3-1)*2/3
		add(towards(1, u, v), towards(1./3-u, 1, 0), towards(1./3+u, -1, 0), towards(1./3-v, 0, 1), towards(1./3+v, 0, -1))
	}
	return cones
}

func unit(v Vec) Vec {
	length := math.Sqrt(v.dot(v))
	return Vec{v[0] / length, v[1] / length, v[2] / length}
}

// box is its least and its greatest corner.
type box [2]Vec

func (b box) union(other box) box {
	for axis := range b[0] {
		b[0][axis], b[1][axis] = min(b[0][axis], other[0][axis]), max(b[1][axis], other[1][axis])
	}
	return b
}

// seenFrom returns the box of all offsets from somewhere in origin to somewhere in b.
func (b box) seenFrom(origin box) box {
	for axis := range b[0] {
		b[0][axis], b[1][axis] = b[0][axis]-origin[1][axis], b[1][axis]-origin[0][axis]
	}
	return b
}

// most returns the greatest that an offset in b reaches in a direction.
func (b *box) most(direction Vec) (reach float64) {
	for axis, x := range direction {
		if x > 0 {
			reach += x * b[1][axis]
		} else {
			reach += x * b[0][axis]
		}
	}
	return reach
}

// depth returns how far along the cone's axis an offset in b is at least, or never if none lies in it.
func (c *cone) depth(b box, slack float64) float64 {
	for _, f := range c.faces {
		if b.most(f.normal)+f.offset < -slack {
			return never
		}
	}
	if c.axis != (Vec{}) {
		// Within 30° of the axis, an offset has at least this share of its length along that.
		var gap Vec
		for axis := range gap {
			gap[axis] = max(0, b[0][axis], -b[1][axis])
		}
		return max(-b.most(Vec{-c.axis[0], -c.axis[1], -c.axis[2]}), 0.86*math.Sqrt(gap.dot(gap))-slack) - slack
	}
	return 0
}
