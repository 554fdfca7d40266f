package siting

import "math"

// chart is a system of polar coordinates about a store. A place has a direction u, which is a unit vector, and a
// distance d. In the plane it is at origin + d·u. On the sphere the chart is the stereographic projection from the
// store's antipode, so a place at an angle α from the store has d = 2·tan(α/2).
//
// Either way a disc is a set of the form
//
//	2·b·u > a·d + k/d
//
// The left side depends only on the direction and the right side only on the distance. Their ranges over a sector are
// therefore independent, which makes the test of a disc against a sector exact. The number k is the power of the store
// with respect to the disc, so it is 0 for the store's own customers, and their circles do not meet as d goes to 0.
type chart struct {
	surface
	store        int32
	origin, x, y vec3 // x and y are the unit vectors of the chart's axes
	// clearance is a distance up to which no other chart's store is closer.
	clearance float64
}

func newChart(s surface, store int32, origin vec3) chart {
	up := s.up(origin)
	x := up.perpendicular()
	return chart{surface: s, store: store, origin: origin, x: x, y: up.cross(x)}
}

// inequality is the set of the places at which 2·b·u > a·d + k/d.
type inequality struct {
	b    planar
	a, k float64
}

// disc returns the places whose rank from centre is below rank. The centre need not lie on the surface.
//
// In the plane this is |d·u - v|² < rank, for v = centre - origin, divided by d. On the sphere it follows in the same
// way from the formula in place, after multiplying by 1 + d²/4.
func (c *chart) disc(centre vec3, rank float64) inequality {
	v := centre.minus(c.origin)
	k := v.squared() - rank
	return inequality{b: c.project(v), a: 1 + float64(c.surface)*(v.dot(c.origin)+k/4), k: k}
}

// bisector returns a distance beyond which all of a sector's directions are closer to another store than to the origin.
// It is infinite if there is none.
//
// For v = store - origin and k = |v|², those places are the ones with 2·v·u > k/d - curvature·k·d/4. The distance is
// the root of that in the direction that gives the least left side. Its two forms avoid cancellation.
func (c *chart) bisector(s *sector, store vec3) float64 {
	v := store.minus(c.origin)
	k := v.squared()
	least, _ := s.directionRange(c.project(v))
	root := math.Sqrt(least*least + float64(c.surface)*k*k)
	switch {
	case least > 0:
		return 2 * k / (root + least)
	case c.surface == sphere && k > 0:
		return 2 * (root - least) / k
	}
	return math.Inf(1)
}

// project returns the part of a vector that lies in the chart's plane.
func (c *chart) project(v vec3) planar { return planar{x: v.dot(c.x), y: v.dot(c.y)} }

// tangent returns the vector of a direction at the origin.
func (c *chart) tangent(u planar) vec3 { return c.x.times(u.x).plus(c.y.times(u.y)) }

// place returns the place that has a direction and a distance.
func (c *chart) place(u planar, d float64) vec3 {
	sag := c.origin.times(float64(c.surface) * d * d / 2)
	return c.origin.plus(c.tangent(u).times(d).minus(sag).times(1 / c.stretch(d)))
}

// stretch returns by how much the chart magnifies lengths at a distance.
func (c *chart) stretch(d float64) float64 { return 1 + float64(c.surface)*d*d/4 }

// ballAt returns a ball whose edge is the places at a distance. If beyond is set, the ball holds the farther places and
// not the nearer. It is then about the store's antipode, because ranks from the store lose their precision near there.
func (c *chart) ballAt(d float64) (centre vec3, rank float64, beyond bool) {
	if c.surface == sphere && d > 2 {
		return c.origin.times(-1), 4 / c.stretch(d), true
	}
	return c.origin, d * d / c.stretch(d), false
}

// nearer reports whether a place is at less than a distance.
func (c *chart) nearer(p vec3, d float64) bool {
	centre, rank, beyond := c.ballAt(d)
	return (p.minus(centre).squared() < rank) != beyond
}

// distanceOf returns the distance of the places that are a straight line of some length from the origin.
func (c *chart) distanceOf(length float64) float64 {
	// The antipode is infinitely far in the chart. This stops under 1e-14 radians short of it, within the resolution.
	const leastCosineSquared = 1e-29
	return length / math.Sqrt(max(1-float64(c.surface)*length*length/4, leastCosineSquared))
}

// sector is a closed cell of a chart. Its directions run anticlockwise from u0 to u1, over at most a right angle.
// Its distances run from d0 to d1, and d0 is above 0.
type sector struct {
	u0, u1 planar
	d0, d1 float64
}

// middle returns the direction and the distance that halve a sector on the surface.
func (c *chart) middle(s *sector) (u planar, d float64) {
	u = s.u0.plus(s.u1).unit()
	if c.surface == plane {
		return u, (s.d0 + s.d1) / 2
	}
	// This is the tangent of the mean of two angles, as the sum of their sines over the sum of their cosines.
	secant0, secant1 := math.Sqrt(c.stretch(s.d0)), math.Sqrt(c.stretch(s.d1))
	return u, (s.d0*secant1 + s.d1*secant0) / (secant0 + secant1)
}

// sides returns upper bounds on the lengths of a sector on the surface, along its radius and across it.
func (c *chart) sides(s *sector) (along, across float64) {
	const arcPerChord = 1.111 // for a right angle it is π/(2√2), and for a smaller one less
	along = (s.d1 - s.d0) / (1 + float64(c.surface)*s.d0*s.d1/4)
	// The sector is widest at its far end, or on the sphere as near as it comes to the store's equator, where d = 2.
	widest := s.d1
	if c.surface == sphere {
		along = min(along, math.Pi)
		widest = max(s.d0, min(s.d1, 2))
	}
	return along, arcPerChord * s.u1.minus(s.u0).length() * widest / c.stretch(widest)
}

// contains reports whether a place lies in a sector.
func (c *chart) contains(s *sector, p vec3) bool {
	v := p.minus(c.origin)
	u := c.project(v)
	return s.u0.cross(u) >= 0 && u.cross(s.u1) >= 0 && c.nearer(p, s.d1) && !c.nearer(p, s.d0)
}

// directionRange returns the least and the greatest value of 2·b·u in the sector.
func (s *sector) directionRange(b planar) (low, high float64) {
	low, high = b.dot(s.u0), b.dot(s.u1)
	if low > high {
		low, high = high, low
	}
	// An extreme lies between the ends only if b, or its opposite, is one of the sector's directions.
	after, before := s.u0.cross(b), b.cross(s.u1)
	if after > 0 && before > 0 {
		high = b.length()
	} else if after < 0 && before < 0 {
		low = -b.length()
	}
	return 2 * low, 2 * high
}

// distances is the range of a sector's distances, with their reciprocals.
type distances struct{ d0, d1, inverse0, inverse1 float64 }

// valueRange returns the least and the greatest value of a·d + k/d.
func (s *distances) valueRange(a, k float64) (low, high float64) {
	near, far := k*s.inverse0, k*s.inverse1
	low, high = a*s.d0+near, a*s.d1+far
	if low > high {
		low, high = high, low
	}
	// The derivative has the sign of a·d - k/d. If that changes, the extreme is where the two terms are equal.
	risesAtStart, risesAtEnd := a*s.d0 > near, a*s.d1 > far
	if risesAtEnd && !risesAtStart {
		low = 2 * math.Sqrt(a*k)
	} else if risesAtStart && !risesAtEnd {
		high = -2 * math.Sqrt(a*k)
	}
	return low, high
}
