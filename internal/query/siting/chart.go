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
}

func newChart(s surface, store int32, origin vec3) chart {
	up := s.up(origin)
	x := up.perpendicular()
	return chart{surface: s, store: store, origin: origin, x: x, y: up.cross(x)}
}

// inequality is the set of the places at which 2·b·u > a·d + k/d.
type inequality struct {
	b    vec2
	a, k float64
}

// disc returns the places whose rank from centre is below rank. The centre need not lie on the surface.
//
// In the plane this is |d·u - v|² < rank, for v = centre - origin, divided by d. On the sphere it follows in the same
// way from the formula in place, after multiplying by 1 + d²/4.
func (c *chart) disc(centre vec3, rank float64) inequality {
	v := centre.minus(c.origin)
	k := v.squared() - rank
	return inequality{b: vec2{v.dot(c.x), v.dot(c.y)}, a: 1 + float64(c.surface)*(v.dot(c.origin)+k/4), k: k}
}

// closerTo returns the places that are closer to another store than to the chart's own.
func (c *chart) closerTo(store vec3) inequality {
	v := store.minus(c.origin)
	k := v.squared()
	return inequality{b: vec2{v.dot(c.x), v.dot(c.y)}, a: -float64(c.surface) * k / 4, k: k}
}

// tangent returns the vector of a direction at the origin.
func (c *chart) tangent(u vec2) vec3 { return c.x.times(u[0]).plus(c.y.times(u[1])) }

// place returns the place that has a direction and a distance.
func (c *chart) place(u vec2, d float64) vec3 {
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
	u0, u1 vec2
	d0, d1 float64
}

// middle returns the direction and the distance that halve a sector on the surface.
func (c *chart) middle(s *sector) (u vec2, d float64) {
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
	u := vec2{v.dot(c.x), v.dot(c.y)}
	return s.u0.cross(u) >= 0 && u.cross(s.u1) >= 0 && c.nearer(p, s.d1) && !c.nearer(p, s.d0)
}

// directionRange returns the least and the greatest value of 2·b·u in the sector.
func (s *sector) directionRange(b vec2) (low, high float64) {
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

// distanceRange returns the least and the greatest value of a·d + k/d in the sector.
func (s *sector) distanceRange(a, k float64) (low, high float64) {
	near, far := k/s.d0, k/s.d1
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

// within reports whether all of the sector satisfies an inequality.
func (s *sector) within(q inequality) bool {
	least, _ := s.directionRange(q.b)
	_, most := s.distanceRange(q.a, q.k)
	return least > most
}
