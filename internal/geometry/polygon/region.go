package polygon

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// MaxRegionCorners is the greatest number of corners of a Region, as [Corners] counts them.
	MaxRegionCorners = 500_000
	// firstReleaseCorners is the greatest number that the first release takes. It counts a closing corner too.
	firstReleaseCorners = 20_000
	// maxCoordinate keeps the products in the orientation predicate finite.
	maxCoordinate = 1e100
	// maxWarnings bounds the warnings of one Region.
	maxWarnings = 3
)

// Rings is one polygon: its shell, and then any holes. A ring may repeat its first corner at its end.
type Rings = [][]Point

// Region is the union of some polygons, validated and indexed. It is closed: the edges of shells and of holes belong
// to it. It is safe for concurrent use.
//
// A test of a point takes about logarithmic time in the number of edges, and usually constant time in a large
// Region. Building one takes about linear time.
type Region struct {
	onGlobe  bool
	shells   ringSet
	holes    []ringSet // The holes of each shell.
	warnings []string
	extended bool
}

// Open returns a ring without a last corner that repeats the first, unless that would leave fewer than three.
func Open(ring []Point) []Point {
	if n := len(ring); n > 3 && ring[0] == ring[n-1] {
		return ring[:n-1]
	}
	return ring
}

// Corners counts the corners of polygons, apart from those that only close a ring.
func Corners(polygons []Rings) (count int) {
	for _, rings := range polygons {
		for _, ring := range rings {
			count += len(Open(ring))
		}
	}
	return count
}

// NewRegion returns the union of polygons, which it neither changes nor keeps. If onGlobe is set, their corners are
// longitudes and latitudes, and each ring is read by the rule in reading.go.
func NewRegion(polygons []Rings, onGlobe bool) (*Region, error) {
	if n := Corners(polygons); n == 0 || n > MaxRegionCorners {
		return nil, fmt.Errorf("it has %d corners; it must have 3 to %d", n, MaxRegionCorners)
	}
	r := &Region{onGlobe: onGlobe, extended: len(polygons) > 1}
	shells := make([]ring, len(polygons))
	r.holes = make([]ringSet, len(polygons))
	written := 0
	for i, rings := range polygons {
		// Errors and warnings name a ring by its place in the GeoJSON.
		name := func(j int) string {
			if len(polygons) == 1 {
				return fmt.Sprintf("ring %d", j)
			}
			return fmt.Sprintf("ring %d of polygon %d", j, i)
		}
		indexed, err := r.indexPolygon(rings, name)
		if err != nil {
			return nil, err
		}
		shells[i] = indexed[0]
		r.holes[i] = newRingSet(indexed[1:])
		for _, ring := range rings {
			written += len(ring)
		}
	}
	r.shells = newRingSet(shells)
	r.extended = r.extended || written > firstReleaseCorners
	return r, nil
}

// indexPolygon validates and indexes a shell and its holes.
func (r *Region) indexPolygon(rings Rings, name func(int) string) ([]ring, error) {
	if len(rings) == 0 {
		return nil, errors.New("a polygon has no rings")
	}
	indexed := make([]ring, len(rings))
	shell := 0
	for j, given := range rings {
		corners, err := r.checkCorners(given)
		if err != nil {
			return nil, err
		}
		distinct := distinctCorners(corners)
		indexed[j], err = newRing(distinct, r.onGlobe)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name(j), err)
		}
		if r.onGlobe && !indexed[j].matchesFirstRelease(corners) {
			r.extended = true
		}
		if pole := indexed[j].pole; pole != 0 && !liesOnPole(given, pole) {
			r.warn("%s circles the globe, so it is taken to hold the nearer pole, the %s one", name(j), poleName(pole))
		}
		// D3 and TopoJSON write Antarctica as a ring along the pole, which is one place, and then its coast.
		if j == 1 && indexed[j].pole != 0 && liesOnPole(rings[0], indexed[j].pole) {
			shell = 1
			r.extended = true
		}
		if j == shell {
			continue
		}
		reachesInside, hasCornerOutside := indexed[shell].place(&indexed[j], distinct)
		const hint = "every ring after the first is a hole, so give separate areas as a MultiPolygon"
		switch {
		case !reachesInside && r.onGlobe:
			return nil, fmt.Errorf("%s is a hole outside its shell; %s", name(j), hint)
		case !reachesInside:
			r.warn("%s is a hole outside its shell; %s", name(j), hint)
		case hasCornerOutside:
			r.warn("%s is a hole that lies partly outside its shell; that part is not in the region", name(j))
		}
	}
	return indexed[shell:], nil
}

// liesOnPole reports whether all of a ring's corners are at the pole of a latitude.
func liesOnPole(corners []Point, latitude float64) bool {
	return !slices.ContainsFunc(corners, func(p Point) bool { return Snap(p)[1] != latitude })
}

func poleName(latitude float64) string {
	if latitude > 0 {
		return "north"
	}
	return "south"
}

func (r *Region) warn(format string, args ...any) {
	if len(r.warnings) < maxWarnings {
		r.warnings = append(r.warnings, "polygon: "+fmt.Sprintf(format, args...))
	}
}

// checkCorners validates a ring's corners. On the globe it returns them snapped.
func (r *Region) checkCorners(ring []Point) ([]Point, error) {
	if len(ring) < 3 {
		return nil, errors.New("a ring has fewer than 3 corners")
	}
	if r.onGlobe {
		ring = slices.Clone(ring)
	}
	for i, corner := range ring {
		for axis, x := range corner {
			if !(math.Abs(x) <= maxCoordinate) {
				return nil, fmt.Errorf("coordinate %d is %v; coordinates must be finite, and at most %v in size",
					axis, x, maxCoordinate)
			}
		}
		if !r.onGlobe {
			continue
		}
		ring[i] = Snap(corner)
		if math.Abs(ring[i][0]) > 180 {
			return nil, fmt.Errorf("longitude %v is outside -180..180", corner[0])
		}
		if math.Abs(ring[i][1]) > 90 {
			return nil, fmt.Errorf("latitude %v is outside -90..90", corner[1])
		}
	}
	return ring, nil
}

// Holds reports whether the region contains a point. On the globe, the point must be a valid place.
func (r *Region) Holds(p Point) bool {
	at := Rect{Min: p, Max: p}
	return r.shells.any(at, func(i int) bool {
		holes := &r.holes[i]
		return r.shells.rings[i].position(p) != outside &&
			!holes.any(at, func(j int) bool { return holes.rings[j].position(p) == inside })
	})
}

// Meets reports whether the region may intersect a finite rectangle. It errs towards true only by ignoring holes.
// On the globe, the rectangle may pass the limits of latitude, and those of longitude by up to 360°.
func (r *Region) Meets(rect Rect) bool {
	if !r.onGlobe {
		return r.meetsShell(rect)
	}
	for _, shift := range [...]float64{0, -360, 360} {
		piece := Rect{
			Min: Point{max(rect.Min[0]+shift, -180), max(rect.Min[1], -90)},
			Max: Point{min(rect.Max[0]+shift, 180), min(rect.Max[1], 90)},
		}
		if piece.Min[0] <= piece.Max[0] && piece.Min[1] <= piece.Max[1] && r.meetsShell(piece) {
			return true
		}
	}
	return false
}

func (r *Region) meetsShell(rect Rect) bool {
	return r.shells.any(rect, func(i int) bool { return r.shells.rings[i].meets(rect) })
}

// Bounds returns rectangles, which may overlap, that together contain every point that the region holds. On the
// globe none crosses the antimeridian, and they contain a pole or a place on the antimeridian by any of its longitudes.
func (r *Region) Bounds() (bounds []Rect) {
	for i := range r.shells.rings {
		bounds = append(bounds, r.shells.rings[i].bounds...)
	}
	return bounds
}

// Warnings returns sentences on what was assumed in reading the polygons. The caller must not change them.
func (r *Region) Warnings() []string { return r.warnings }

// Extended reports whether the first release would refuse the polygons for their number or size,
// or would read them differently.
func (r *Region) Extended() bool { return r.extended }
