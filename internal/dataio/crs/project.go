package crs

import (
	"fmt"
	"math"
)

const (
	// The WGS 84 ellipsoid. That of NAD83 and ETRS89 differs from it by 0.1 mm.
	semiMajorAxis = 6378137.0
	flattening    = 1 / 298.257223563

	utmScale         = 0.9996
	utmEasting       = 500_000
	utmSouthNorthing = 10_000_000

	degreesPerRadian = 180 / math.Pi
)

// ToLonLat converts a place in a system that passes Check.
func (s System) ToLonLat(x, y float64) (lon, lat float64, err error) {
	switch {
	case s.mercator && math.Abs(x) <= math.Pi*semiMajorAxis+1 && !math.IsNaN(y):
		lon = max(-180, min(180, x/semiMajorAxis*degreesPerRadian))
		return lon, math.Atan(math.Sinh(y/semiMajorAxis)) * degreesPerRadian, nil
	case s.utm != nil && math.Abs(x-utmEasting) <= 3e6 && math.Abs(y) <= 2e7:
		lon, lat = s.utm.toLonLat(x, y)
		return lon, lat, nil
	case s.Projected():
		return 0, 0, fmt.Errorf("%.1f, %.1f is outside the area of %s", x, y, s.Name)
	}
	return x, y, nil
}

type utmZone struct {
	meridian float64
	south    bool
}

// toLonLat inverts the transverse Mercator projection by Krüger's series, to the fourth power of the third
// flattening n. Since n⁵ is about 1e-14, the terms left out are well under a millimetre.
func (z utmZone) toLonLat(easting, northing float64) (lon, lat float64) {
	const (
		n  = flattening / (2 - flattening)
		n2 = n * n
		n3 = n2 * n
		n4 = n3 * n
		// radius is that of the circle as long as a meridian.
		radius = semiMajorAxis / (1 + n) * (1 + n2/4 + n4/64)
	)
	toSphere := [...]float64{
		n/2 - 2*n2/3 + 37*n3/96 - n4/360,
		n2/48 + n3/15 - 437*n4/1440,
		17*n3/480 - 37*n4/840,
		4397 * n4 / 161280,
	}
	toGeodetic := [...]float64{
		2*n - 2*n2/3 - 2*n3 + 116*n4/45,
		7*n2/3 - 8*n3/5 - 227*n4/45,
		56*n3/15 - 136*n4/35,
		4279 * n4 / 630,
	}
	if z.south {
		northing -= utmSouthNorthing
	}
	north := northing / (utmScale * radius)
	east := (easting - utmEasting) / (utmScale * radius)

	// Move to the transverse Mercator projection of a sphere, which has a closed inverse.
	xi, eta := north, east
	for j, coefficient := range toSphere {
		k := float64(2 * (j + 1))
		xi -= coefficient * math.Sin(k*north) * math.Cosh(k*east)
		eta -= coefficient * math.Cos(k*north) * math.Sinh(k*east)
	}
	conformal := math.Asin(math.Sin(xi) / math.Cosh(eta))
	lon = z.meridian + math.Atan2(math.Sinh(eta), math.Cos(xi))*degreesPerRadian

	lat = conformal
	for j, coefficient := range toGeodetic {
		lat += coefficient * math.Sin(float64(2*(j+1))*conformal)
	}
	return math.Remainder(lon, 360), lat * degreesPerRadian
}
