package oracle

import (
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Motion draws a motion, or nil for a still point. Half have whole-number terms, which keep a lattice
// full of ties.
func (w *World) Motion() *spatial.Motion {
	if !w.Moving || w.IntN(5) == 0 {
		return nil
	}
	m := &spatial.Motion{Since: float64(w.IntN(5) - 2)}
	whole := w.IntN(2) == 0
	if w.Space.Metric() == spatial.Geo {
		m.Speed = pick[float64](w, 0, 30, 1e4, 2e6)
		m.Heading = float64(w.IntN(8)) * 45
		if !whole {
			m.Heading = w.Float64() * 360
		}
		return m
	}
	for range 1 + w.IntN(2)*w.IntN(3) {
		term := make([]float64, w.Space.Dimensions())
		for i := range term {
			term[i] = float64(w.IntN(3) - 1)
			if !whole {
				term[i] = w.NormFloat64() / float64(1+9*len(m.Terms))
			}
		}
		m.Terms = append(m.Terms, term)
	}
	return m
}

// Query draws a query from a place or from one of c's points, with no options but a time.
// The points' ids must be those that ID(ids) draws.
func (w *World) Query(c Collection, ids int) spatial.Query {
	q := spatial.Query{K: w.K(), Time: pick(w, 0, 1, -3, 0.37, 12.5, 1e4)}
	self := w.ID(ids)
	if w.IntN(4) == 0 && c.Places[self] != nil {
		q.At = c.PlaceAt(self, q.Time)
		q.Self = self
	} else {
		q.At = w.Place()
	}
	return q
}

// Filter draws a filter on the field that Fields gives. It returns the CEL text, and the same filter
// as a predicate on ids. Two times in three it returns no filter.
func (w *World) Filter() (string, func(id, data string, v spatial.Vec) bool) {
	if w.IntN(3) > 0 {
		return "", nil
	}
	below := pick(w, 1, 3, 9)
	keep := func(id, _ string, _ spatial.Vec) bool { return Fields(id)["digit"].(float64) < float64(below) }
	return fmt.Sprint("digit < ", below), keep
}

// Fields returns the fields that tests give the point with an id: its last digit.
func Fields(id string) map[string]any { return map[string]any{"digit": float64(id[len(id)-1] - '0')} }

// DistanceScope draws a distance function: a scope with at most a metric and axes. It may be nil.
func (w *World) DistanceScope() *spatial.Scope {
	metric := w.Space.Metric()
	if metric == spatial.Geo || metric == spatial.Geodesic || w.IntN(2) == 0 {
		return nil
	}
	scope := &spatial.Scope{Metric: pick(w, "", spatial.L1, spatial.L2, spatial.LInf)}
	if w.IntN(2) == 0 {
		dims := w.Space.Dimensions()
		scope.Axes = w.Perm(dims)[:1+w.IntN(dims)]
	}
	return scope
}

// Scope draws any combination of options for a query from a place. It may be nil.
func (w *World) Scope(at []float64) *spatial.Scope {
	scope := w.DistanceScope()
	if w.IntN(3) == 0 {
		return scope
	}
	if scope == nil {
		scope = new(spatial.Scope)
	}
	space, _ := w.Space.Under(scope)
	if w.IntN(3) == 0 {
		// The radius is exactly the distance to some place, to test the boundary.
		scope.Radius = new(space.Distance(space.Rank(space.Embed(nil, at), space.Embed(nil, w.Place()))))
	}
	if w.IntN(3) == 0 {
		scope.Box = w.Box()
	}
	if w.IntN(3) == 0 && space.Dimensions() == 2 {
		scope.Polygon = spatial.NewPolygon(w.Rings())
		if w.IntN(3) == 0 {
			scope.Polygon.Others = append(scope.Polygon.Others, w.Rings())
		}
	}
	if w.IntN(3) == 0 {
		scope.Cone = &spatial.Cone{HalfAngle: pick[float64](w, 0, 10, 45, 90, 135, 180)}
		if space.Metric() == spatial.Geo {
			scope.Cone.Bearing = new(float64(w.IntN(24)) * 15)
			return scope
		}
		for range space.Dimensions() {
			scope.Cone.Direction = append(scope.Cone.Direction, float64(w.IntN(3)-1))
		}
		// The direction must not be zero.
		scope.Cone.Direction[0] = math.Copysign(1, scope.Cone.Direction[0])
	}
	return scope
}

// Rings draws a shell, and perhaps a hole, whose corners are places. They may cross themselves and each other.
func (w *World) Rings() (rings [][][2]float64) {
	for range 1 + w.IntN(2) {
		var ring [][2]float64
		for range 3 + w.IntN(4) {
			ring = append(ring, [2]float64(w.Place()))
		}
		rings = append(rings, ring)
	}
	if _, err := spatial.NewPolygon(rings).Prepare(w.Space); err != nil {
		return rings[:1] // The hole is outside the shell.
	}
	return rings
}

// Box draws a box whose sides pass through places. On geo, half of them cross the antimeridian.
func (w *World) Box() *spatial.Bounds {
	b := &spatial.Bounds{Min: slices.Clone(w.Place()), Max: slices.Clone(w.Place())}
	for range w.Space.Dimensions() {
		for axis, x := range w.Place() {
			low, high := b.Min[axis], b.Max[axis]
			b.Min[axis] = min(low, high, x)
			b.Max[axis] = max(low, high, x)
		}
	}
	if w.Space.Metric() == spatial.Geo && w.IntN(2) == 0 {
		b.Min[0], b.Max[0] = b.Max[0], b.Min[0]
	}
	return b
}
