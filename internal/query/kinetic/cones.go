package kinetic

import "math"

// These margins are in units of the resolution. The first four say how far outside a cone's
// faces a point is. They are staggered, so that every certificate holds by a whole resolution
// when it is made, and a point that crosses between two cones is briefly in both.
const (
	// entryMargin is where the certificate of a point outside a list fails, as it approaches.
	entryMargin = 1
	// memberMargin is up to where a point counts as inside the cone when a list is filled.
	memberMargin = 2
	// exitMargin is where the certificate of a member fails, as it leaves.
	exitMargin = 3
	// searchMargin is up to where a search of the tree looks, so that it misses no member.
	searchMargin = 4

	// apexCutoff is the depth at which a cone starts. It exceeds the margins above, so
	// that a point at the apex itself is in no cone.
	apexCutoff = 10
	// duplicatesHalfSide is half the side of the cube of duplicates. The cube contains all
	// that is cut off the cones, which is within apexCutoff / cos 30° < 12 of the apex.
	duplicatesHalfSide = 20
)

// minDepthRatio is cos 30° = 0.866, rounded down. An offset in a cone is within 30° of the
// axis, so its depth is at least this fraction of its length.
const minDepthRatio = 0.86

// cone is a convex region of offsets from a point. The points in it are ordered by depth,
// which is the dot product of their offset with the axis.
type cone struct {
	faces []halfSpace
	axis  Vec // It is zero for duplicatesCone, whose points are therefore ordered by id.
}

// halfSpace is the offsets d for which normal·d + offset ≥ 0.
type halfSpace struct {
	normal Vec
	offset float64
}

// duplicatesCone is the index of a tiny cube around the apex, which is treated as one more cone.
// The paper assumes that no two points are at one place. Such duplicates would fill all of each
// other's cones, so they are kept out of the real cones and listed in this one.
const duplicatesCone = 0

// newCones returns the cube of duplicates, and then cones of at most 60° that fill the rest of space.
func newCones(dims int, resolution float64) []cone {
	var cube cone
	for axis := range dims {
		for _, sign := range []float64{-1, 1} {
			face := halfSpace{offset: duplicatesHalfSide * resolution}
			face.normal[axis] = sign
			cube.faces = append(cube.faces, face)
		}
	}
	cones := []cone{duplicatesCone: cube}
	if dims == 2 {
		return append(cones, planeCones(resolution)...)
	}
	return append(cones, spaceCones(resolution)...)
}

// newCone returns the cone whose sides have the given inward normals, with its apex cut off.
func newCone(resolution float64, axis Vec, normals ...Vec) cone {
	c := cone{axis: axis.unit()}
	c.faces = []halfSpace{{normal: c.axis, offset: -apexCutoff * resolution}}
	for _, normal := range normals {
		c.faces = append(c.faces, halfSpace{normal: normal.unit()})
	}
	return c
}

// planeCones returns six wedges of 60°.
func planeCones(resolution float64) (cones []cone) {
	direction := func(sixthsOfTurn float64) Vec {
		sin, cos := math.Sincos(sixthsOfTurn * math.Pi / 3)
		return Vec{cos, sin}
	}
	for start := 0.; start < 6; start++ {
		// The sides are at start and start+1. Each normal is 90°, or 1.5 sixths, inwards from its side.
		cones = append(cones, newCone(resolution, direction(start+0.5), direction(start+1.5), direction(start-0.5)))
	}
	return cones
}

// spaceCones returns 54 pyramids: one through each square of a 3×3 grid on each face of the cube [-1, 1]³.
func spaceCones(resolution float64) (cones []cone) {
	for face := range 6 {
		axis := face / 2
		sign := float64(face%2*2 - 1)
		// vector converts from the face's own coordinates: outwards, and the two axes along it.
		vector := func(out, u, v float64) (w Vec) {
			w[axis] = out * sign
			w[(axis+1)%3] = u
			w[(axis+2)%3] = v
			return w
		}
		for square := range 9 {
			// The square has its centre at (u, v), and reaches 1/3 to each side.
			u := float64(square/3-1) * 2 / 3
			v := float64(square%3-1) * 2 / 3
			cones = append(cones, newCone(resolution, vector(1, u, v),
				vector(1./3-u, 1, 0), vector(1./3+u, -1, 0),
				vector(1./3-v, 0, 1), vector(1./3+v, 0, -1)))
		}
	}
	return cones
}

// contains reports whether an offset is inside the cone, or outside no face by more than margin.
func (c *cone) contains(offset Vec, margin float64) bool {
	for _, f := range c.faces {
		if f.normal.dot(offset)+f.offset < -margin {
			return false
		}
	}
	return true
}

// minDepth returns a lower bound on the depth of the offsets in b that are within margin of
// the cone. It returns never if it can tell that there are none.
func (c *cone) minDepth(b box, margin float64) float64 {
	for _, f := range c.faces {
		if b.maxAlong(f.normal)+f.offset < -margin {
			return never
		}
	}
	if c.axis == (Vec{}) {
		return 0
	}
	// Take the better of two bounds: the least depth in all of b, and one from b's distance to the apex.
	var gap Vec
	for axis := range gap {
		gap[axis] = max(0, b.low[axis], -b.high[axis])
	}
	byAxis := -b.maxAlong(Vec{-c.axis[0], -c.axis[1], -c.axis[2]})
	byDistance := minDepthRatio*math.Sqrt(gap.dot(gap)) - margin
	return max(byAxis, byDistance) - margin
}
