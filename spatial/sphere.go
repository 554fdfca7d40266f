package spatial

import "math"

// unitVector returns the unit vector of a [longitude, latitude] in degrees. The z axis points to the north pole.
func unitVector(at []float64) [3]float64 {
	sinLon, cosLon := sincos(at[0])
	sinLat, cosLat := sincos(at[1])
	return [3]float64{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// tangents returns two unit vectors that are perpendicular to each other and to the unit vector q.
func tangents(q Vec) (u, v [3]float64) {
	// u is the cross product of q with an axis that is far from parallel to it, and v is that of q with u.
	u = [3]float64{-q[1], q[0], 0}
	if math.Abs(q[2]) > 0.5 {
		u = [3]float64{0, -q[2], q[1]}
	}
	length := math.Sqrt(u[0]*u[0] + u[1]*u[1] + u[2]*u[2])
	for i := range u {
		u[i] /= length
	}
	return u, [3]float64{q[1]*u[2] - q[2]*u[1], q[2]*u[0] - q[0]*u[2], q[0]*u[1] - q[1]*u[0]}
}

// Occupies reports whether b may contain the Vec of some location. It is false only on Geo, for a box that is wholly
// inside or wholly outside the unit sphere.
func (s Space) Occupies(b Box) bool {
	if s.metric != Geo {
		return true
	}
	centre := Vec{0, 0, 0}
	// The margin covers the few u by which a computed unit vector is off the sphere.
	return b.Rank(centre) <= 1+geometryMargin && b.maxRank(centre) >= 1-geometryMargin
}

// bearingVector returns the unit tangent at a location that points the given degrees clockwise from north.
// At a pole, north is its limit on approaching the pole along the location's longitude.
func bearingVector(at []float64, degrees float64) [3]float64 {
	sinLon, cosLon := sincos(at[0])
	sinLat, cosLat := sincos(at[1])
	east, north := sincos(degrees)
	// This is east·(-sinLon, cosLon, 0) + north·(-sinLat·cosLon, -sinLat·sinLon, cosLat).
	towardsAxis := float64(north * sinLat)
	return [3]float64{
		-float64(towardsAxis*cosLon) - float64(east*sinLon),
		float64(east*cosLon) - float64(towardsAxis*sinLon),
		north * cosLat,
	}
}

// lonLatOf returns the longitude and latitude, in degrees, of the direction of v, which need not be a unit vector.
func lonLatOf(v [3]float64) (lon, lat float64) {
	const degrees = 180 / math.Pi
	lon = atan2(v[1], v[0]) * degrees
	lat = atan2(v[2], math.Sqrt(dot(v[:2], v[:2]))) * degrees
	return lon, lat
}

// The margins of lonLatBox.
const (
	// degreesMargin covers the arcsine of a z near ±1, where an error e moves the result by √(2e) radians.
	// For e = 4u that is 3e-8 radians, or 2e-6 degrees. Longitudes err by far less.
	degreesMargin = 1e-5
	// polarAxisRank is the squared distance from the polar axis within which a box is given every longitude.
	// It is a margin, of under a millimetre, around the axis itself, where longitude is undefined.
	polarAxisRank = 1e-20
)

// lonLatBox returns a box in degrees, as west, east, south and north, that contains every location whose Vec lies
// in b. Its longitudes may pass ±180.
func lonLatBox(b Box) [4]float64 {
	const degrees = 180 / math.Pi
	// Latitude depends on z alone, and longitude on x and y alone.
	south := math.Asin(max(-1, min(b[4], 1)))*degrees - degreesMargin
	north := math.Asin(max(-1, min(b[5], 1)))*degrees + degreesMargin
	if b[:4].Rank(Vec{0, 0}) < polarAxisRank {
		return [4]float64{-180, 180, south, north}
	}
	// The box misses the axis, so it spans under 180° of longitude, and has its extremes at corners.
	middle := atan2(b[2]+b[3], b[0]+b[1]) * degrees
	west, east := middle, middle
	for corner := range 4 {
		lon := atan2(b[2+corner/2], b[corner%2]) * degrees
		lon -= 360 * math.Round((lon-middle)/360) // to the same side of the antimeridian as the middle
		west = min(west, lon)
		east = max(east, lon)
	}
	return [4]float64{west - degreesMargin, east + degreesMargin, south, north}
}
