package spatial

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// MaxCorners is the most that a polygon, or the boundary of a Geodesic space, can have.
const MaxCorners = 20_000

// Bounds is the places between two. On Geo, a Min east of Max crosses the antimeridian.
type Bounds struct {
	Min []float64 `json:"min"`
	Max []float64 `json:"max"`
}

func (b *Bounds) check(space Space) error {
	if b == nil {
		return nil
	}
	if err := cmp.Or(space.checkCoordinates(b.Min), space.checkCoordinates(b.Max)); err != nil {
		return fmt.Errorf("box: %w", err)
	}
	for axis, least := range b.Min {
		if least > b.Max[axis] && (space.metric != Geo || axis != 0) {
			return fmt.Errorf("box: on axis %d its min, %v, is above its max, %v", axis, least, b.Max[axis])
		}
	}
	return nil
}

func (b *Bounds) holds(space *Space, at []float64) bool {
	var buffer [2 * MaxDimensions]float64
	places := Around(buffer[:0], at, 0)
	if space.metric == Geo && math.Abs(at[1]) == 90 {
		places[0], places[1] = -180, 180
	}
	return b.meets(space, places)
}

// meets takes a box of places. On Geo its longitudes may run past ±180.
func (b *Bounds) meets(space *Space, places Box) bool {
	for axis, least := range b.Min {
		lo, hi, most := places[2*axis], places[2*axis+1], b.Max[axis]
		switch {
		case lo <= most && least <= hi:
		case space.metric != Geo || axis != 0:
			return false
		case least > most && (lo <= most || least <= hi):
		case hi >= 180 && hi-360 >= least || lo <= -180 && lo+360 <= most:
		default:
			return false
		}
	}
	return true
}

// Polygon is a ring, and then any holes in it.
//
// On Geo its edges are straight in longitude and latitude, and one that spans over
// 180° crosses the antimeridian. A ring that goes round the globe holds the nearer pole.
type Polygon struct {
	Rings [][][2]float64 `json:"rings"`

	prepared [2]struct { // in the plane, and on Geo
		once sync.Once
		area *area
		err  error
	}
}

// area is a Polygon made ready for tests.
type area struct {
	rings []*polygon.Area
	turns []float64 // what may be added to a longitude to find it in a ring
	poles []float64 // the latitudes of those that are corners
}

func (s *Space) checkRings(rings ...[][2]float64) error {
	corners := 0
	for _, ring := range rings {
		if corners += len(ring); len(ring) < 3 {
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

func (p *Polygon) prepare(space Space) (*area, error) {
	if space.dims != 2 {
		return nil, fmt.Errorf("a polygon has no meaning in %d dimensions; use a box", space.dims)
	}
	prepared := &p.prepared[space.width-2]
	prepared.once.Do(func() {
		if err := space.checkRings(p.Rings...); err != nil {
			prepared.err = fmt.Errorf("polygon: %w", err)
			return
		}
		a := &area{turns: []float64{0}}
		for i, ring := range p.Rings {
			if space.metric == Geo {
				ring, a.turns = unwrap(ring), []float64{0, 360, -360}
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

// unwrap lays a ring out flat, with longitudes that run on past the antimeridian.
func unwrap(ring [][2]float64) (flat [][2]float64) {
	var turn, latitudes float64
	for i, corner := range append(slices.Clip(ring), ring[0]) {
		if span := corner[0] - ring[max(i-1, 0)][0]; math.Abs(span) > 180 {
			turn -= math.Copysign(360, span)
		}
		flat, latitudes = append(flat, [2]float64{corner[0] + turn, corner[1]}), latitudes+corner[1]
	}
	if pole := math.Copysign(90, latitudes); turn != 0 {
		return append(flat, [2]float64{ring[0][0] + turn, pole}, [2]float64{ring[0][0], pole})
	}
	if !slices.ContainsFunc(ring, func(corner [2]float64) bool { return math.Abs(corner[0]) != 180 }) {
		return ring // a band round the globe, which would otherwise shrink to a line
	}
	return flat
}

func (a *area) holds(at []float64) bool {
	in := func(test func(polygon.Point) bool) bool {
		return slices.ContainsFunc(a.turns, func(turn float64) bool { return test(polygon.Point{at[0] + turn, at[1]}) })
	}
	for _, hole := range a.rings[1:] {
		if in(func(p polygon.Point) bool { return hole.Covers(polygon.Rect{Min: p, Max: p}) }) {
			return false
		}
	}
	return in(a.rings[0].Holds) || slices.Contains(a.poles, at[1])
}

func (a *area) meets(places Box) bool {
	return slices.ContainsFunc(a.turns, func(turn float64) bool {
		return a.rings[0].Meets(polygon.Rect{Min: polygon.Point{places[0] + turn, places[2]}, Max: polygon.Point{places[1] + turn, places[3]}})
	})
}
