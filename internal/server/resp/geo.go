package resp

import (
	"math"
	"strconv"
	"strings"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/spatial"
)

const (
	// redisLatitudeLimit is the edge of Web Mercator, beyond which Redis's commands refuse a place.
	redisLatitudeLimit = 85.05112878
	// poleLatitude is the limit for our own commands.
	poleLatitude = 90
	// hashBitsPerAxis is the precision of a score.
	hashBitsPerAxis = 26

	radiansPerDegree = math.Pi / 180
	// wholeEarth is a radius in metres that takes in every place: half the circumference, and some to spare.
	wholeEarth = 4 * spatial.EarthRadius
)

// sphere measures as every geo collection does.
var sphere, _ = spatial.NewSpace(spatial.Geo, 2)

// metresBetween returns the distance between two places.
func metresBetween(a, b []float64) float64 {
	return sphere.Distance(sphere.Rank(sphere.Embed(nil, a), sphere.Embed(nil, b)))
}

// parseFloat parses a number, which may be infinite.
func parseFloat(text string) (float64, bool) {
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil && !math.IsNaN(x) && !strings.Contains(text, "_")
}

func parseInteger(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, errNotInteger
	}
	return n, nil
}

// parsePlace parses a longitude and a latitude.
func parsePlace(lonText, latText string, latitudeLimit float64) ([]float64, error) {
	lon, lonValid := parseFloat(lonText)
	lat, latValid := parseFloat(latText)
	if !lonValid || !latValid {
		return nil, errNotFloat
	}
	if math.Abs(lon) > 180 || math.Abs(lat) > latitudeLimit {
		return nil, errorf("invalid longitude,latitude pair %f,%f", lon, lat)
	}
	return []float64{lon, lat}, nil
}

// parseUnit returns the metres in a unit. A mile has Redis's value, which is 4 mm short.
func parseUnit(text string) (float64, error) {
	switch {
	case strings.EqualFold(text, "km"):
		return 1000, nil
	case strings.EqualFold(text, "m"):
		return 1, nil
	case strings.EqualFold(text, "mi"):
		return 1609.34, nil
	case strings.EqualFold(text, "ft"):
		return 0.3048, nil
	}
	return 0, errorf("unsupported unit provided. please use M, KM, FT, MI")
}

// score returns the number that Redis would store for a place. One nearer a pole than Redis allows gets the edge's.
func score(at []float64) int64 { return interleave(at, redisLatitudeLimit) }

// interleave returns the 52-bit geohash of a place, with the bit of the longitude first in each pair.
func interleave(at []float64, latitudeLimit float64) (hash int64) {
	cell := func(x, limit float64) int64 {
		const cells = 1 << hashBitsPerAxis
		return min(max(int64((x+limit)/(2*limit)*cells), 0), cells-1)
	}
	column, row := cell(at[0], 180), cell(at[1], latitudeLimit)
	for bit := hashBitsPerAxis - 1; bit >= 0; bit-- {
		hash = hash<<2 | (column>>bit&1)<<1 | row>>bit&1
	}
	return hash
}

// geohash returns the standard geohash of a place. As in Redis, it has ten significant characters and then a zero.
func geohash(at []float64) string {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	const bitsPerChar = 5
	hash := interleave(at, poleLatitude)
	var text []byte
	for shift := 2*hashBitsPerAxis - bitsPerChar; shift >= 0; shift -= bitsPerChar {
		text = append(text, alphabet[hash>>shift&(1<<bitsPerChar-1)])
	}
	return string(text) + "0"
}

// rectangle is the region of BYBOX, in metres from its centre. A place is inside if it is within halfHeight of the
// centre's parallel, and within halfWidth of where its own parallel meets the centre's meridian. So the sides curve.
type rectangle struct{ halfWidth, halfHeight float64 }

// boundsMargin widens a rectangle's bounds, as a share and in metres, by far more than the rounding of a distance.
// Near the antipode that is greatest, at about 1e-8 of the distance.
const boundsMargin = 1e-6

func (r rectangle) contains(centre, at []float64) bool {
	northward := math.Abs(at[1]-centre[1]) * radiansPerDegree * spatial.EarthRadius
	return northward <= r.halfHeight && metresBetween([]float64{centre[0], at[1]}, at) <= r.halfWidth
}

func widen(metres float64) float64 { return min(metres*(1+boundsMargin)+boundsMargin, wholeEarth) }

// radius returns a distance from the centre that no place inside exceeds, by the triangle inequality.
func (r rectangle) radius() float64 { return widen(r.halfWidth + r.halfHeight) }

// bounds returns a box in degrees that holds the rectangle.
func (r rectangle) bounds(centre []float64) *api.Box {
	height := widen(r.halfHeight) / spatial.EarthRadius / radiansPerDegree
	south, north := max(centre[1]-height, -poleLatitude), min(centre[1]+height, poleLatitude)
	// Two places on the parallel φ that are an angle θ apart differ in longitude by 2·asin(sin(θ/2) / cos φ).
	// That is greatest on the parallel nearest to a pole.
	angle := min(widen(r.halfWidth)/spatial.EarthRadius, math.Pi)
	sine := math.Sin(angle/2) / math.Cos(max(-south, north)*radiansPerDegree)
	if sine >= 1-boundsMargin {
		return &api.Box{Min: []float64{-180, south}, Max: []float64{180, north}}
	}
	width := 2 * math.Asin(sine) / radiansPerDegree
	return &api.Box{Min: []float64{centre[0] - width, south}, Max: []float64{centre[0] + width, north}}
}
