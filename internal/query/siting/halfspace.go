package siting

import (
	"math"
	"slices"
)

// halfSpace is the places p with normal·(p - point) >= 0. The normal is a unit vector, and the point is on the surface.
type halfSpace struct{ normal, point vec3 }

// misses reports whether no place of a half-space is as much as margin inside a disc.
func (s surface) misses(h halfSpace, disc *node, margin float64) bool {
	radius := math.Sqrt(disc.rank) - margin
	if s == plane {
		return h.normal.dot(disc.centre.minus(h.point))+radius <= 0
	}
	// The half-space cuts a cap from the sphere. Two caps are disjoint if their centres are far enough apart.
	angleTo := func(p vec3) float64 { return math.Atan2(h.normal.cross(p).length(), h.normal.dot(p)) }
	return angleTo(disc.centre) >= angleTo(h.point)+2*math.Asin(min(radius/2, 1))
}

// halfSpaces returns half-spaces that each hold all the allowed places within a radius of at, given the edges there.
//
// There is one if an area's edges there lie in a single plane. In the plane every edge does, and on the sphere the
// parallels and meridians do. Only such an edge can follow a circle for a long way. Without its half-space, the search
// would then split every cell along it, to see whether the disc overlaps the area.
func (c *confinement) halfSpaces(edges []int32, at vec2, radius float64) (spaces []halfSpace) {
	half := c.halfSize(at, radius)
	if c.surface == sphere && half[0] > 90 {
		return nil
	}
	for area, sight := range c.areas {
		first := slices.IndexFunc(edges, func(i int32) bool { return c.edges[i].area == area })
		if first < 0 {
			continue
		}
		e := &c.edges[edges[first]]
		offLine := func(i int32) bool {
			other := &c.edges[i]
			return other.area == area && (e.step.cross(other.step) != 0 || e.step.cross(other.from.minus(e.from)) != 0)
		}
		left, flat := c.leftOf(e)
		fraction, near := c.middleWithin(e, at, half)
		if !flat || !near || slices.ContainsFunc(edges, offLine) {
			continue
		}
		across := c.placesAcross(e, fraction)
		if !areaHolds(sight, across[1][:]) {
			spaces = append(spaces, halfSpace{normal: left.normal.times(-1), point: left.point})
		}
		if !areaHolds(sight, across[2][:]) {
			spaces = append(spaces, left)
		}
	}
	return spaces
}

// leftOf returns the half-space to the left of an edge, if the edge lies in a plane.
func (c *confinement) leftOf(e *edge) (h halfSpace, flat bool) {
	if e.step.length() == 0 {
		return h, false
	}
	left := e.step.left().unit()
	from := c.surface.normalize(e.from)
	h.point = toVec3(c.space.Embed(nil, from[:]))
	switch {
	case c.surface == plane:
		h.normal = vec3{x: left[0], y: left[1]}
	case e.step[1] == 0:
		h.normal = vec3{z: left[1]}
	case e.step[0] == 0:
		sin, cos := math.Sincos(from[0] / degrees)
		h.normal = vec3{x: -sin, y: cos}.times(left[0])
	default:
		return h, false
	}
	return h, true
}
