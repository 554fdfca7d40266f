package siting

import (
	"math"

	"github.com/catchment/catchment/spatial"
)

// vec3 is a Vec of the sphere, or of the plane with a third coordinate of 0.
type vec3 [3]float64

func toVec3(v spatial.Vec) (w vec3) {
	copy(w[:], v)
	return w
}

func (v vec3) plus(w vec3) vec3     { return vec3{v[0] + w[0], v[1] + w[1], v[2] + w[2]} }
func (v vec3) minus(w vec3) vec3    { return vec3{v[0] - w[0], v[1] - w[1], v[2] - w[2]} }
func (v vec3) times(x float64) vec3 { return vec3{v[0] * x, v[1] * x, v[2] * x} }
func (v vec3) dot(w vec3) float64   { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }
func (v vec3) length() float64      { return math.Sqrt(v.squared()) }
func (v vec3) unit() vec3           { return v.times(1 / v.length()) }

// squared returns the squared length. The conversions prevent fused operations, so that it gives the same bits
// wherever it is inlined.
func (v vec3) squared() float64 { return float64(v[0]*v[0]) + float64(v[1]*v[1]) + float64(v[2]*v[2]) }

func (v vec3) cross(w vec3) vec3 {
	return vec3{v[1]*w[2] - v[2]*w[1], v[2]*w[0] - v[0]*w[2], v[0]*w[1] - v[1]*w[0]}
}

// perpendicular returns some unit vector that is perpendicular to the unit vector v.
func (v vec3) perpendicular() vec3 {
	if math.Abs(v[2]) > 0.5 {
		return vec3{0, 1, 0}.cross(v).unit()
	}
	return vec3{0, 0, 1}.cross(v).unit()
}

// vec2 is a direction in a chart, or a place in the user's coordinates.
type vec2 [2]float64

func (v vec2) plus(w vec2) vec2     { return vec2{v[0] + w[0], v[1] + w[1]} }
func (v vec2) minus(w vec2) vec2    { return vec2{v[0] - w[0], v[1] - w[1]} }
func (v vec2) times(x float64) vec2 { return vec2{v[0] * x, v[1] * x} }
func (v vec2) dot(w vec2) float64   { return v[0]*w[0] + v[1]*w[1] }
func (v vec2) cross(w vec2) float64 { return v[0]*w[1] - v[1]*w[0] }
func (v vec2) length() float64      { return math.Sqrt(v.dot(v)) }
func (v vec2) unit() vec2           { return v.times(1 / v.length()) }

// left returns v turned a quarter anticlockwise.
func (v vec2) left() vec2 { return vec2{-v[1], v[0]} }

// surface is the unit sphere if it is 1, and the plane if it is 0. The number is the curvature, and many formulas
// serve both by using it as a factor.
type surface float64

const (
	plane  surface = 0
	sphere surface = 1
)

const degrees = 180 / math.Pi

// up returns the unit normal of the surface at p.
func (s surface) up(p vec3) vec3 {
	if s == sphere {
		return p
	}
	return vec3{0, 0, 1}
}

// coordinates returns the user's coordinates of p.
func (s surface) coordinates(p vec3) vec2 {
	if s == plane {
		return vec2{p[0], p[1]}
	}
	return s.normalize(vec2{math.Atan2(p[1], p[0]) * degrees, math.Atan2(p[2], math.Hypot(p[0], p[1])) * degrees})
}

// normalize returns the nearest valid coordinates. On the sphere, longitudes wrap round.
func (s surface) normalize(at vec2) vec2 {
	if s == plane {
		const limit = spatial.MaxCoordinate
		return vec2{max(-limit, min(at[0], limit)), max(-limit, min(at[1], limit))}
	}
	if math.Abs(at[0]) > 180 {
		at[0] = math.Remainder(at[0], 360)
	}
	return vec2{at[0], max(-90, min(at[1], 90))}
}

// offsets returns the amounts that can be added to a first coordinate without changing the place.
func (s surface) offsets() []float64 {
	if s == sphere {
		return []float64{0, -360, 360}
	}
	return []float64{0}
}
