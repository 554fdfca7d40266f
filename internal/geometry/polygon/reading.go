package polygon

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// This file decides what a ring of longitudes and latitudes means. Its edges are straight on a flat map. A long
// edge, one of over 180°, is ambiguous: it may run across the map, or the short way over the antimeridian.
//
//   - A ring is read as drawn if it is simple on the map, and its only long edges run from -180 to 180.
//   - Otherwise every long edge crosses the antimeridian. A ring that then circles the globe holds the nearer pole.

// limitMargin is how close, in degrees, a coordinate must be to its limit to be on it. Reprojected outlines often
// have corners such as 180.00000000000006.
const limitMargin = 1e-9

// Snap returns a longitude and latitude in which a coordinate within 1e-9° of its limit is on that limit.
func Snap(p Point) Point {
	for axis, limit := range [...]float64{180, 90} {
		if math.Abs(math.Abs(p[axis])-limit) <= limitMargin {
			p[axis] = math.Copysign(limit, p[axis])
		}
	}
	return p
}

// turns returns 1 if the short way from a to b crosses the antimeridian eastward, -1 if westward, and otherwise 0.
func turns(a, b Point) int {
	switch span := b[0] - a[0]; {
	case span < -180:
		return 1
	case span > 180:
		return -1
	}
	return 0
}

func onAntimeridian(p Point) bool { return math.Abs(p[0]) == 180 }

// reading is what a ring means on the globe.
type reading struct {
	// wraps says that the ring's long edges cross the antimeridian.
	wraps bool
	// pole is the latitude of the pole that the ring holds because it circles the globe, or 0.
	pole float64
}

// readRing reads a ring of distinct corners.
func readRing(corners []Point) (reading, error) {
	n := len(corners)
	hasLongEdge := false
	onlyAcrossMap := true
	winding := 0
	// The integral of latitude over longitude. Unlike a mean of the corners, it does not change when one is added.
	var latitudeIntegral float64
	for i, a := range corners {
		b := corners[(i+1)%n]
		turn := turns(a, b)
		winding += turn
		latitudeIntegral += float64((a[1] + b[1]) / 2 * (b[0] - a[0] + 360*float64(turn)))
		if turn != 0 {
			hasLongEdge = true
			onlyAcrossMap = onlyAcrossMap && runsAcrossMap(corners, i)
		}
	}
	if !hasLongEdge {
		return reading{}, nil
	}
	if onlyAcrossMap && n >= 3 {
		err := NewArea(corners).checkEdges()
		if err == nil {
			return reading{}, nil
		}
		if errors.Is(err, errTooIntricate) {
			return reading{}, fmt.Errorf("%w; to have it read as drawn, "+
				"add a corner at longitude 0 to each edge from -180 to 180", err)
		}
	}
	if winding%2 == 0 {
		return reading{wraps: true}, nil
	}
	// The margin gives a ring that is centred on the equator the north pole, whatever the rounding.
	if meanLatitude := latitudeIntegral / (360 * float64(winding)); meanLatitude < -limitMargin {
		return reading{wraps: true, pole: -90}, nil
	}
	return reading{wraps: true, pole: 90}, nil
}

// runsAcrossMap reports whether the edge from corner i runs from -180 to 180 or back. Corners that lie exactly on
// such an edge do not end it, so that adding one to a band changes nothing.
func runsAcrossMap(corners []Point, i int) bool {
	n := len(corners)
	// reaches follows the straight line from one corner through the next, until it turns or meets the antimeridian.
	reaches := func(from, step int) bool {
		previous, at := corners[from], (from+step)%n
		for !onAntimeridian(corners[at]) {
			next := (at + step) % n
			goesOn := compare(previous, corners[at]) == compare(corners[at], corners[next])
			if !goesOn || orientation(previous, corners[at], corners[next]) != 0 {
				return false
			}
			previous = corners[at]
			at = next
		}
		return true
	}
	return reaches(i, 1) && reaches((i+1)%n, n-1)
}

// matchesFirstRelease reports whether the first release reads a ring in the same way. That release wraps every long
// edge, unless all corners are on the antimeridian, and picks the pole by the sum of the corners' latitudes.
// It is given the ring as the user wrote it, apart from snapping.
func (r reading) matchesFirstRelease(corners []Point) bool {
	winding := 0
	latitudeSum := corners[0][1]
	var longEdges []edge
	for i, a := range corners {
		b := corners[(i+1)%len(corners)]
		latitudeSum += a[1]
		if turn := turns(a, b); turn != 0 {
			winding += turn
			longEdges = append(longEdges, edge{a, b})
		}
	}
	if len(longEdges) == 0 {
		return true
	}
	if winding == 0 {
		allOnAntimeridian := !slices.ContainsFunc(corners, func(p Point) bool { return !onAntimeridian(p) })
		return r.wraps != allOnAntimeridian
	}
	pole := math.Copysign(90, latitudeSum)
	if r.wraps {
		return r.pole == pole
	}
	// An outline such as Antarctica's, whose long edge lies along the pole, is the same under both readings.
	return len(longEdges) == 1 && longEdges[0][0][1] == pole && longEdges[0][1][1] == pole
}
