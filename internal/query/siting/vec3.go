package siting

import (
	"math"

	"github.com/catchment/catchment/spatial"
)

// vec3 is a Vec of the sphere, or of the plane with a z of 0. It is a struct because the compiler keeps one in
// registers, which it does not do for an array.
type vec3 struct{ x, y, z float64 }

func toVec3(v spatial.Vec) vec3 {
	if len(v) == 2 {
		return vec3{x: v[0], y: v[1]}
	}
	return vec3{x: v[0], y: v[1], z: v[2]}
}

func (v vec3) array() [3]float64    { return [3]float64{v.x, v.y, v.z} }
func (v vec3) plus(w vec3) vec3     { return vec3{x: v.x + w.x, y: v.y + w.y, z: v.z + w.z} }
func (v vec3) minus(w vec3) vec3    { return vec3{x: v.x - w.x, y: v.y - w.y, z: v.z - w.z} }
func (v vec3) times(f float64) vec3 { return vec3{x: v.x * f, y: v.y * f, z: v.z * f} }
func (v vec3) dot(w vec3) float64   { return v.x*w.x + v.y*w.y + v.z*w.z }
func (v vec3) length() float64      { return math.Sqrt(v.squared()) }
func (v vec3) unit() vec3           { return v.times(1 / v.length()) }

// squared returns the squared length. The conversions prevent fused operations, so that it gives the same bits
// wherever it is inlined.
func (v vec3) squared() float64 { return float64(v.x*v.x) + float64(v.y*v.y) + float64(v.z*v.z) }

func (v vec3) cross(w vec3) vec3 {
	return vec3{x: v.y*w.z - v.z*w.y, y: v.z*w.x - v.x*w.z, z: v.x*w.y - v.y*w.x}
}

// perpendicular returns some unit vector that is perpendicular to the unit vector v.
func (v vec3) perpendicular() vec3 {
	if math.Abs(v.z) > 0.5 {
		return vec3{y: 1}.cross(v).unit()
	}
	return vec3{z: 1}.cross(v).unit()
}

// planar is a vector in the plane of a chart.
type planar struct{ x, y float64 }

func (v planar) plus(w planar) planar   { return planar{x: v.x + w.x, y: v.y + w.y} }
func (v planar) minus(w planar) planar  { return planar{x: v.x - w.x, y: v.y - w.y} }
func (v planar) dot(w planar) float64   { return v.x*w.x + v.y*w.y }
func (v planar) cross(w planar) float64 { return v.x*w.y - v.y*w.x }
func (v planar) length() float64        { return math.Sqrt(v.dot(v)) }

func (v planar) unit() planar {
	length := v.length()
	return planar{x: v.x / length, y: v.y / length}
}

// left returns v turned a quarter anticlockwise.
func (v planar) left() planar { return planar{x: -v.y, y: v.x} }

// vec2 is a place or an offset in the user's coordinates.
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
	return vec3{z: 1}
}

// coordinates returns the user's coordinates of p.
func (s surface) coordinates(p vec3) vec2 {
	if s == plane {
		return vec2{p.x, p.y}
	}
	return s.normalize(vec2{math.Atan2(p.y, p.x) * degrees, math.Atan2(p.z, math.Hypot(p.x, p.y)) * degrees})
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
