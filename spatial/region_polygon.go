package spatial

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// MaxCorners is the greatest number of vertices in a [Polygon], or in the boundary of a Geodesic space.
const MaxCorners = 20_000

// Polygon is a closed region in two dimensions. It must not be changed once a query has used it.
//
// On Geo its edges are straight in longitude and latitude, and an edge that spans over 180° crosses the antimeridian.
// A ring that goes round the globe contains the nearer pole.
type Polygon struct {
	// Rings lists the outer ring and then any holes.
	Rings [][][2]float64 `json:"rings"`

	// prepared caches the polygon's area: first for the plane, and then for Geo.
	prepared [2]struct {
		once sync.Once
		area *area
		err  error
	}
}

// area is a Polygon that has been validated and indexed for containment tests.
type area struct {
	rings   []*polygon.Area // the outer ring and then the holes
	offsets []float64       // the multiples of 360° to try adding to a longitude, since unwrapped rings can pass ±180
	poles   []float64       // the latitudes of the poles that are vertices of the outer ring
}

// checkRings validates the sizes and coordinates of rings.
func (s *Space) checkRings(rings ...[][2]float64) error {
	corners := 0
	for _, ring := range rings {
		corners += len(ring)
		if len(ring) < 3 {
			return errors.New("a ring has fewer than 3 corners")
		}
		for _, corner := range ring {
			if err := s.checkCoordinates(corner[:]); err != nil {
				return err
			}
		}
	}
	if corners == 0 || corners > MaxCorners {
		return fmt.Errorf("it has %d corners; it must have 3 to %d", corners, MaxCorners)
	}
	return nil
}

// prepare returns the polygon's area in a space. It is computed once, and shared by concurrent queries.
func (p *Polygon) prepare(space Space) (*area, error) {
	if space.dims != 2 {
		return nil, fmt.Errorf("a polygon has no meaning in %d dimensions; use a box", space.dims)
	}
	prepared := &p.prepared[space.width-2] // a Vec has 2 coordinates in the plane, and 3 on Geo
	prepared.once.Do(func() {
		if err := space.checkRings(p.Rings...); err != nil {
			prepared.err = fmt.Errorf("polygon: %w", err)
			return
		}
		a := &area{offsets: []float64{0}}
		if space.metric == Geo {
			a.offsets = []float64{0, 360, -360}
		}
		for i, ring := range p.Rings {
			if space.metric == Geo {
				ring = unwrap(ring)
				for _, corner := range ring {
					if i == 0 && math.Abs(corner[1]) == 90 {
						a.poles = append(a.poles, corner[1])
					}
				}
			}
			a.rings = append(a.rings, polygon.NewArea(ring))
		}
		prepared.area = a
	})
	return prepared.area, prepared.err
}

// unwrap turns a ring on the globe into one in the plane, by letting its longitudes continue past the antimeridian.
func unwrap(ring [][2]float64) (flat [][2]float64) {
	var offset float64 // 360° for each crossing of the antimeridian eastward, less those westward
	var latitudeSum float64
	closed := append(slices.Clip(ring), ring[0])
	for i, corner := range closed {
		previous := ring[max(i-1, 0)]
		if span := corner[0] - previous[0]; math.Abs(span) > 180 {
			offset -= math.Copysign(360, span)
		}
		flat = append(flat, [2]float64{corner[0] + offset, corner[1]})
		latitudeSum += corner[1]
	}
	if offset != 0 {
		// The ring goes round the globe, and so ends 360° from its start. Close it by way of the nearer pole.
		pole := math.Copysign(90, latitudeSum)
		return append(flat, [2]float64{ring[0][0] + offset, pole}, [2]float64{ring[0][0], pole})
	}
	offAntimeridian := func(corner [2]float64) bool { return math.Abs(corner[0]) != 180 }
	if !slices.ContainsFunc(ring, offAntimeridian) {
		return ring // a band round the globe, from -180 to 180, which unwrapping would collapse to a line
	}
	return flat
}

// holds reports whether the area contains a location. The edges of the outer ring and of holes belong to the area.
func (a *area) holds(at []float64) bool {
	atAnyOffset := func(test func(polygon.Point) bool) bool {
		return slices.ContainsFunc(a.offsets, func(offset float64) bool {
			return test(polygon.Point{at[0] + offset, at[1]})
		})
	}
	for _, hole := range a.rings[1:] {
		// Unlike Holds, Covers is false on the ring itself.
		if atAnyOffset(func(p polygon.Point) bool { return hole.Covers(polygon.Rect{Min: p, Max: p}) }) {
			return false
		}
	}
	return atAnyOffset(a.rings[0].Holds) || slices.Contains(a.poles, at[1])
}

// meets reports whether the area may intersect a box in the user's coordinates. It ignores holes.
func (a *area) meets(places Box) bool {
	return slices.ContainsFunc(a.offsets, func(offset float64) bool {
		return a.rings[0].Meets(polygon.Rect{
			Min: polygon.Point{places[0] + offset, places[2]},
			Max: polygon.Point{places[1] + offset, places[3]},
		})
	})
}
