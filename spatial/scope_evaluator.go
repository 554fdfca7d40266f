package spatial

import (
	"fmt"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// Sight evaluates one query's location and [Scope] against points and boxes. It gives their ranks from the query,
// and an infinite rank to those outside the scope. Call [Sight.Aim] before any other method.
type Sight struct {
	// Space is the query's space, with the distance function that the scope selects.
	Space       Space
	scope       *Scope
	hasLocation bool
	from        [MaxDimensions]float64 // the Vec of the query's location
	limit       Rank                   // an upper bound on the ranks within scope.Radius
	box         *Bounds                // scope.Box, normalised
	area        *polygon.Region        // scope.Polygon, prepared
	cone        resolvedCone           // scope.Cone, prepared
}

// Aim validates a query's location and scope, and sets t to evaluate them. A Sight can be aimed again and reused.
// The scope may be nil. The location may be empty if the scope has a Box or a Polygon, and no Radius or Cone;
// every rank inside the scope is then 0.
func (t *Sight) Aim(space Space, at []float64, scope *Scope) (err error) {
	t.scope = scope
	t.limit = unbounded
	t.box = nil
	t.area = nil
	t.Space, err = space.Under(scope)
	if err != nil {
		return err
	}
	t.hasLocation = len(at) > 0 || scope.needsLocation()
	if t.hasLocation {
		if err := space.Check(at); err != nil {
			return err
		}
		space.Embed(t.from[:0], at) // fills t.from
	}
	if scope == nil {
		return nil
	}

	if r := scope.Radius; r != nil {
		if !(*r >= 0 && *r <= maxLength) {
			return fmt.Errorf("radius is %v; it must be 0 to 1e150", *r)
		}
		t.limit = t.Space.RankWithin(*r)
	}
	if scope.Polygon != nil {
		t.area, err = scope.Polygon.Prepare(space)
		if err != nil {
			return err
		}
	}
	t.box = scope.Box.Normalized(space)
	if err := t.box.check(space); err != nil {
		return err
	}
	if err := t.cone.init(space, at, scope.Cone); err != nil {
		return err
	}
	return scope.Zone.check(space)
}

// From returns the Vec of the query's location.
func (t *Sight) From() Vec { return t.from[:t.Space.width] }

// Rank returns the rank from the query to the location at, whose Vec is v. It is infinite outside the scope.
func (t *Sight) Rank(at []float64, v Vec) (r Rank) {
	if t.hasLocation {
		r = t.Space.rank(t.From(), v)
	}
	if t.scope != nil && !t.holds(at, v, r) {
		return infiniteRank
	}
	return r
}

// holds reports whether a location, with Vec v and rank r, is in every region of the scope, which must not be nil.
func (t *Sight) holds(at []float64, v Vec, r Rank) bool {
	s := t.scope
	// The limit is a quick test that errs outward. The radius is then compared with the distance that a Hit reports.
	return r <= t.limit &&
		(s.Radius == nil || t.Space.distance(r) <= *s.Radius) &&
		(t.box == nil || t.box.holds(&t.Space, at)) &&
		(s.Cone == nil || t.cone.holds(t.From(), v)) &&
		(t.area == nil || t.area.Holds(polygon.Point(at))) &&
		(s.Zone == nil || s.Zone.holds(&t.Space, v))
}

// Floor returns a lower bound on the rank from the query to anywhere in the finite box b.
// It is infinite if b is known to lie outside the scope.
func (t *Sight) Floor(b Box) (r Rank) {
	if t.hasLocation {
		r = t.Space.minRank(b, t.From())
	}
	if r > t.limit || (t.scope != nil && !t.meets(b)) {
		return infiniteRank
	}
	return r
}

// meets reports whether b may intersect each region of the scope, apart from the radius. It can err towards true.
func (t *Sight) meets(b Box) bool {
	s := t.scope
	if t.box != nil || t.area != nil {
		// These two regions are in the user's coordinates, which on Geo are not those of Vecs.
		places := b
		if t.Space.metric == Geo {
			degrees := lonLatBox(b)
			places = degrees[:]
		}
		if t.box != nil && !t.box.meets(&t.Space, places) {
			return false
		}
		if t.area != nil && !t.area.Meets(rectOf(places)) {
			return false
		}
	}
	return (s.Cone == nil || t.cone.meets(t.From(), b)) && (s.Zone == nil || s.Zone.meets(&t.Space, b))
}

// rectOf converts a box in two dimensions.
func rectOf(b Box) polygon.Rect {
	return polygon.Rect{Min: polygon.Point{b[0], b[2]}, Max: polygon.Point{b[1], b[3]}}
}
