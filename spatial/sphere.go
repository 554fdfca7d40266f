package spatial

import "math"

// Taylor coefficients in x², highest first. Within ±π/4 the first term left
// out of each is below 1e-19.
var (
	sinTerms = [...]float64{1. / 355687428096000, -1. / 1307674368000, 1. / 6227020800, -1. / 39916800, 1. / 362880, -1. / 5040, 1. / 120, -1. / 6}
	cosTerms = [...]float64{1. / 20922789888000, -1. / 87178291200, 1. / 479001600, -1. / 3628800, 1. / 40320, -1. / 720, 1. / 24, -1. / 2}
)

// sincos returns the sine and cosine of an angle in -180..180 degrees.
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
