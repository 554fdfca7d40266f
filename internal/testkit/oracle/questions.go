package oracle

import (
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Motion draws one, or nil. Some are whole numbers, which keep a lattice full of ties.
func (w *World) Motion() *spatial.Motion {
	if !w.Moving || w.IntN(5) == 0 {
		return nil
	}
	m, whole := &spatial.Motion{Since: float64(w.IntN(5) - 2)}, w.IntN(2) == 0
	if w.Space.Metric() == spatial.Geo {
		m.Speed, m.Heading = []float64{0, 30, 1e4, 2e6}[w.IntN(4)], float64(w.IntN(8))*45
		if !whole {
			m.Heading = w.Float64() * 360
		}
		return m
	}
	for range 1 + w.IntN(2)*w.IntN(3) {
		term := make([]float64, w.Space.Dimensions())
		for i := range term {
			if term[i] = float64(w.IntN(3) - 1); !whole {
				term[i] = w.NormFloat64() / float64(1+9*len(m.Terms))
			}
		}
		m.Terms = append(m.Terms, term)
	}
	return m
}

// Question draws a query from a place or from one of c's points, with no options but a time.
func (w *World) Question(c Collection, ids int) spatial.Query {
	q := spatial.Query{K: w.K(), Time: []float64{0, 1, -3, 0.37, 12.5, 1e4}[w.IntN(6)]}
	if self := w.ID(ids); w.IntN(4) == 0 && c.Places[self] != nil {
		q.At, q.Self = c.PlaceAt(self, q.Time), self
	} else {
		q.At = w.Place()
	}
	return q
}

// Filter draws one over the field that Fields gives, as text and as a test of ids. It may be none.
func (w *World) Filter() (string, func(id, data string, v spatial.Vec) bool) {
	if w.IntN(3) > 0 {
		return "", nil
	}
	below := []int{1, 3, 9}[w.IntN(3)]
	return fmt.Sprint("digit < ", below), func(id, _ string, _ spatial.Vec) bool { return Fields(id)["digit"].(float64) < float64(below) }
}

// Fields returns those that tests give the point with an id.
func Fields(id string) map[string]any { return map[string]any{"digit": float64(id[len(id)-1] - '0')} }

// Ruler draws a scope that has at most a metric and axes. It may be nil.
func (w *World) Ruler() *spatial.Scope {
	if metric := w.Space.Metric(); metric == spatial.Geo || metric == spatial.Geodesic || w.IntN(2) == 0 {
		return nil
	}
	scope := &spatial.Scope{Metric: []spatial.Metric{"", spatial.L1, spatial.L2, spatial.LInf}[w.IntN(4)]}
	if dims := w.Space.Dimensions(); w.IntN(2) == 0 {
		scope.Axes = w.Perm(dims)[:1+w.IntN(dims)]
	}
	return scope
}

// Scope draws any combination of options for a query from a place. It may be nil.
func (w *World) Scope(at []float64) *spatial.Scope {
	scope := w.Ruler()
	if w.IntN(3) == 0 {
		return scope
	} else if scope == nil {
		scope = new(spatial.Scope)
	}
	space, _ := w.Space.Under(scope)
	if w.IntN(3) == 0 { // exactly as far as some place
		scope.Radius = new(space.Distance(space.Rank(space.Embed(nil, at), space.Embed(nil, w.Place()))))
	}
	if w.IntN(3) == 0 {
		scope.Box = w.Box()
	}
	if w.IntN(3) == 0 && space.Dimensions() == 2 {
		scope.Polygon = new(spatial.Polygon)
		for range 1 + w.IntN(2) {
			var ring [][2]float64
			for range 3 + w.IntN(4) {
				ring = append(ring, [2]float64(w.Place()))
			}
			scope.Polygon.Rings = append(scope.Polygon.Rings, ring)
		}
	}
	if w.IntN(3) == 0 {
		scope.Cone = &spatial.Cone{HalfAngle: []float64{0, 10, 45, 90, 135, 180}[w.IntN(6)]}
		if space.Metric() == spatial.Geo {
			scope.Cone.Bearing = new(float64(w.IntN(24)) * 15)
			return scope
		}
		for range space.Dimensions() {
			scope.Cone.Direction = append(scope.Cone.Direction, float64(w.IntN(3)-1))
		}
		scope.Cone.Direction[0] = math.Copysign(1, scope.Cone.Direction[0])
	}
	return scope
}

// Box draws one whose sides pass through places.
func (w *World) Box() *spatial.Bounds {
	b := &spatial.Bounds{Min: slices.Clone(w.Place()), Max: slices.Clone(w.Place())}
	for range w.Space.Dimensions() {
		for axis, x := range w.Place() {
			b.Min[axis], b.Max[axis] = min(b.Min[axis], b.Max[axis], x), max(b.Min[axis], b.Max[axis], x)
		}
	}
	if w.Space.Metric() == spatial.Geo && w.IntN(2) == 0 {
		b.Min[0], b.Max[0] = b.Max[0], b.Min[0]
	}
	return b
}
