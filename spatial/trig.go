package spatial

import "math"

// These are the Taylor coefficients of sin(x)/x - 1 and cos(x) - 1 in x², highest power first.
// Within ±π/4 the first omitted terms are x¹⁹/19! < 1e-19 and x¹⁸/18! < 3e-18, both far below rounding.
var (
	sinTerms = [...]float64{
		1. / 355687428096000, -1. / 1307674368000, 1. / 6227020800, -1. / 39916800,
		1. / 362880, -1. / 5040, 1. / 120, -1. / 6,
	}
	cosTerms = [...]float64{
		1. / 20922789888000, -1. / 87178291200, 1. / 479001600, -1. / 3628800,
		1. / 40320, -1. / 720, 1. / 24, -1. / 2,
	}
)

// sincos returns the sine and cosine of an angle in degrees, which may be at most a few full turns.
//
// Which shard holds a point depends on these bits, so they are part of the stored format. The standard library's
// results may differ between platforms and releases, whereas these use only rounded sums and products.
// Range reduction is exact in degrees, so each pole has one Vec, and longitudes 180 and -180 have the same one.
func sincos(degrees float64) (sin, cos float64) {
	// Reduce to x within ±π/4 of a multiple of 90°, and evaluate both series by Horner's rule.
	quarters := math.RoundToEven(degrees / 90)
	x := float64((degrees - float64(90*quarters)) * (math.Pi / 180))
	xx := float64(x * x)
	for i := range sinTerms {
		sin = float64((sin + sinTerms[i]) * xx)
		cos = float64((cos + cosTerms[i]) * xx)
	}
	sin = x + float64(x*sin)
	cos = 1 + cos
	// Rotate back by the quarter turns that were taken off.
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

// asin is math.Asin for x from 0 to 1, but quicker for small x. Up to 1/128, which is about 100 km on Geo, it sums
// four terms of the series. The fifth is under 0.031·x⁸ < 5e-19 of the result, which is far below rounding.
func asin(x float64) float64 {
	if x > 1./128 {
		return math.Asin(x)
	}
	xx := x * x
	return x + x*xx*(1./6+xx*(3./40+xx*(15./336)))
}

// atan2 is within 1e-15 of math.Atan2, and gives the same bits on every platform.
func atan2(y, x float64) float64 {
	// Work in the first octant, where the tangent low/high is from 0 to 1.
	low, high := min(math.Abs(x), math.Abs(y)), max(math.Abs(x), math.Abs(y))
	if high == 0 {
		return 0
	}
	// Subtract the tabulated angle with the nearest tangent, by tan(a-b) = (tan a - tan b)/(1 + tan a·tan b).
	// That leaves |t| <= 1/32, where five terms of the series are enough: the sixth is t¹¹/11 < 3e-18.
	step := int(float64(low/high*16) + 0.5)
	known := float64(step) / 16
	t := (low - float64(known*high)) / (high + float64(known*low))
	tt := float64(t * t)
	series := float64(tt * (1./3 - float64(tt*(1./5-float64(tt*(1./7-float64(tt*(1./9))))))))
	angle := atanSixteenths[step] + (t - float64(t*series))
	// Reflect the angle back into the octant of (x, y).
	if math.Abs(y) > math.Abs(x) {
		angle = math.Pi/2 - angle
	}
	if x < 0 {
		angle = math.Pi - angle
	}
	return math.Copysign(angle, y)
}

// atanSixteenths[i] is the arctangent of i/16.
var atanSixteenths = [17]float64{
	0.0, 0.06241880999595735, 0.12435499454676144, 0.18534794999569476, 0.24497866312686414, 0.3028848683749714,
	0.35877067027057225, 0.4124104415973873, 0.4636476090008061, 0.5123894603107377, 0.5585993153435624,
	0.6022873461349642, 0.6435011087932844, 0.6823165548747481, 0.7188299996216245, 0.7531512809621944,
	0.7853981633974483,
}
