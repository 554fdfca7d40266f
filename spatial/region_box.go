package spatial

import (
	"cmp"
	"fmt"
	"math"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// Bounds is a closed box in the user's coordinates, from the corner Min to the corner Max.
// On Geo, a Min that is east of Max means a box that crosses the antimeridian.
// Longitudes may lie beyond ±180, as a panned map gives them.
type Bounds struct {
	Min []float64 `json:"min"`
	Max []float64 `json:"max"`
}

// Normalized returns the same box with its longitudes from -180 to 180, and with any coordinate that is within 1e-9°
// of its limit on that limit. It returns b itself, which may be nil, if there is nothing to change.
func (b *Bounds) Normalized(space Space) *Bounds {
	if b == nil || space.metric != Geo || len(b.Min) != 2 || len(b.Max) != 2 {
		return b
	}
	least, most := polygon.Snap(polygon.Point(b.Min)), polygon.Snap(polygon.Point(b.Max))
	switch span := most[0] - least[0]; {
	case math.IsInf(span, 0) || math.IsNaN(span):
		return b // check refuses it
	case span >= 360:
		least[0], most[0] = -180, 180
	default:
		// Remainder is exact, and leaves a longitude from -180 to 180 as it is.
		least = polygon.Snap(polygon.Point{math.Remainder(least[0], 360), least[1]})
		most = polygon.Snap(polygon.Point{math.Remainder(most[0], 360), most[1]})
	}
	if least == polygon.Point(b.Min) && most == polygon.Point(b.Max) {
		return b
	}
	return &Bounds{Min: []float64{least[0], least[1]}, Max: []float64{most[0], most[1]}}
}

// check validates a normalised b, which may be nil.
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

// holds reports whether b contains a location.
func (b *Bounds) holds(space *Space, at []float64) bool {
	var buffer [2 * MaxDimensions]float64
	places := Around(buffer[:0], at, 0)
	if space.metric == Geo && math.Abs(at[1]) == 90 {
		places[0], places[1] = -180, 180 // a pole has every longitude
	}
	return b.meets(space, places)
}

// meets reports whether b intersects a box in the user's coordinates. On Geo that box's longitudes may pass ±180.
func (b *Bounds) meets(space *Space, places Box) bool {
	for axis, least := range b.Min {
		most := b.Max[axis]
		lo, hi := places[2*axis], places[2*axis+1]
		if lo <= most && least <= hi {
			continue
		}
		// The two intervals do not overlap as numbers. Only longitudes can overlap in another way.
		if space.metric != Geo || axis != 0 {
			return false
		}
		// If b crosses the antimeridian, it is the two intervals up to most and from least.
		overlapsPart := least > most && (lo <= most || least <= hi)
		// If places reaches the antimeridian, it continues on the other side.
		overlapsWrapped := (hi >= 180 && hi-360 >= least) || (lo <= -180 && lo+360 <= most)
		if !overlapsPart && !overlapsWrapped {
			return false
		}
	}
	return true
}
