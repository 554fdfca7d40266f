package spatial

import "math"

// Taylor coefficients in x², highest first. Within ±π/4 the first term left
// out of each is below 1e-19.
var (
	sinTerms = [...]float64{1. / 355687428096000, -1. / 1307674368000, 1. / 6227020800, -1. / 39916800, 1. / 362880, -1. / 5040, 1. / 120, -1. / 6}
	cosTerms = [...]float64{1. / 20922789888000, -1. / 87178291200, 1. / 479001600, -1. / 3628800, 1. / 40320, -1. / 720, 1. / 24, -1. / 2}
)

// sincos returns the sine and cosine of an angle of a few turns at most, in degrees.
//
// Which shard holds a point depends on these bits, so they are part of the
// stored format. The standard library's may differ between platforms and
// releases; these use only rounded sums and products. Reducing in degrees is
// exact, so each pole has one vector, and so has longitude ±180.
func sincos(degrees float64) (sin, cos float64) {
	quarters := math.RoundToEven(degrees / 90)
	x := float64((degrees - float64(90*quarters)) * (math.Pi / 180))
	xx := float64(x * x)
	for i := range sinTerms {
		sin = float64((sin + sinTerms[i]) * xx)
		cos = float64((cos + cosTerms[i]) * xx)
	}
	sin, cos = x+float64(x*sin), 1+cos
	switch int(quarters) & 3 {
	case 1:
		return cos, -sin
	case 2:
		return -sin, -cos
	case 3:
		return -cos, sin
	}
	return sin, cos
}

func unitVector(at []float64) [3]float64 {
	sinLon, cosLon := sincos(at[0])
	sinLat, cosLat := sincos(at[1])
	return [3]float64{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// asin is math.Asin for x in 0..1, but quicker for neighbours: below 1/128,
// about 100 km, four terms of the series are exact to the last bit.
func asin(x float64) float64 {
	if x > 1./128 {
		return math.Asin(x)
	}
	xx := x * x
	return x + x*xx*(1./6+xx*(3./40+xx*(15./336)))
}

// tangents returns two unit vectors at right angles to each other and to the
// unit vector q.
func tangents(q Vec) (u, v [3]float64) {
	// Cross q with an axis that it is far from parallel to.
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

// Occupies reports whether a place of this space can lie in b. On Geo that
// rules out boxes wholly inside or outside the unit sphere.
func (s Space) Occupies(b Box) bool {
	if s.metric != Geo {
		return true
	}
	centre := Vec{0, 0, 0}
	return b.Rank(centre) <= 1+1e-9 && b.farRank(centre) >= 1-1e-9
}

// heading returns the unit vector along the ground at a place, so many degrees
// clockwise from north. At a pole, north is as seen from just short of it.
func heading(at []float64, degrees float64) [3]float64 {
	sinLon, cosLon := sincos(at[0])
	sinLat, cosLat := sincos(at[1])
	east, north := sincos(degrees)
	outward := float64(north * sinLat)
	return [3]float64{-float64(outward*cosLon) - float64(east*sinLon), float64(east*cosLon) - float64(outward*sinLon), north * cosLat}
}

// atan2 is math.Atan2 with the same bits on every platform, to within 1e-15.
func atan2(y, x float64) float64 {
	low, high := min(math.Abs(x), math.Abs(y)), max(math.Abs(x), math.Abs(y))
	if high == 0 {
		return 0
	}
	// Turn by a known angle to within 1/32 of zero, where five terms of the series do.
	step := int(float64(low/high*16) + 0.5)
	known := float64(step) / 16
	t := (low - float64(known*high)) / (high + float64(known*low))
	tt := float64(t * t)
	series := float64(tt * (1./3 - float64(tt*(1./5-float64(tt*(1./7-float64(tt*(1./9))))))))
	angle := sixteenths[step] + (t - float64(t*series))
	if math.Abs(y) > math.Abs(x) {
		angle = math.Pi/2 - angle
	}
	if x < 0 {
		angle = math.Pi - angle
	}
	return math.Copysign(angle, y)
}

// sixteenths has the angle whose tangent is i/16.
var sixteenths = [17]float64{
	0.0, 0.06241880999595735, 0.12435499454676144, 0.18534794999569476, 0.24497866312686414, 0.3028848683749714,
	0.35877067027057225, 0.4124104415973873, 0.4636476090008061, 0.5123894603107377, 0.5585993153435624, 0.6022873461349642,
	0.6435011087932844, 0.6823165548747481, 0.7188299996216245, 0.7531512809621944, 0.7853981633974483,
}

// placeOf returns the longitude and latitude in the direction of v.
func placeOf(v [3]float64) (lon, lat float64) {
	const degrees = 180 / math.Pi
	return atan2(v[1], v[0]) * degrees, atan2(v[2], math.Sqrt(dot(v[:2], v[:2]))) * degrees
}

// degreesOf returns a box of longitudes and latitudes that holds every place whose
// Vec lies in b. Its longitudes may run past ±180.
func degreesOf(b Box) [4]float64 {
	const degrees, margin = 180 / math.Pi, 1e-5 // an arcsine near 1 loses half its digits
	south, north := math.Asin(max(-1, min(b[4], 1)))*degrees-margin, math.Asin(max(-1, min(b[5], 1)))*degrees+margin
	if b[:4].Rank(Vec{0, 0}) < 1e-20 {
		return [4]float64{-180, 180, south, north}
	}
	// The box misses the axis, so it spans under 180° and its corners are its extremes.
	middle := atan2(b[2]+b[3], b[0]+b[1]) * degrees
	west, east := middle, middle
	for corner := range 4 {
		lon := atan2(b[2+corner/2], b[corner%2]) * degrees
		lon -= 360 * math.Round((lon-middle)/360)
		west, east = min(west, lon), max(east, lon)
	}
	return [4]float64{west - margin, east + margin, south, north}
}
