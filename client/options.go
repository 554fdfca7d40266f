package client

import (
	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
)

// Query is a question asked from a place or from a stored point.
type Query struct {
	// Set At or ID. A query by ID does not see that point.
	At []float64
	ID string
	K  int

	// Filter, in CEL, hides the points that do not match, as hits and as rivals.
	Filter string
	// Metric is L1, L2 or LInf, for a collection that has one of those.
	Metric Metric
	// Axes, if set, are the only ones that distance counts, from 0.
	Axes []int
	// Time is when moving points are seen. The default is now.
	Time *float64

	// A hit lies in each of these closed regions that is set. Rivals need not.
	Radius *float64
	Box    *Box
	// Polygon is a ring, and then any holes in it.
	Polygon []Ring
	Cone    *Cone

	// Among names the collection of a reverse query's rivals. Then ID names one of
	// those, and AmongFilter picks them.
	Among, AmongFilter string

	// Stale accepts an answer from a slightly earlier state, which saves a round trip.
	Stale bool
	// Explain asks for an Explanation.
	Explain bool
}

// Box is the places between two. On Geo, a Min east of Max crosses the antimeridian.
type Box struct{ Min, Max []float64 }

// Ring is the corners of a polygon. The last need not repeat the first.
type Ring = [][2]float64

// Cone is the places within HalfAngle degrees of a direction from the query's place.
type Cone struct {
	// On Geo leave Direction nil, and set Bearing, in degrees clockwise from north.
	Direction []float64
	Bearing   float64
	HalfAngle float64
}

// Kind is a kind of query, for the calls that take several.
type Kind string

// Watch takes the first three, and Timeline the first two. Graph takes the first and the last two.
const (
	Nearest   Kind = "nearest"
	Reverse   Kind = "reverse"
	Within    Kind = "within"
	SemiYao   Kind = "semi_yao"
	Influence Kind = "influence"
)

// light reports whether the query is cheap, and shares no memory with its caller but At.
func (q *Query) light() bool {
	return q.K <= convoyK && q.Axes == nil && q.Box == nil && q.Polygon == nil && q.Cone == nil && q.Among == ""
}

func copyOf(x *float64) *float64 {
	if x == nil {
		return nil
	}
	return new(*x)
}

// encode fills in all but the collection and the consistency.
func (q *Query) encode(into *api.Query) error {
	into.At, into.Id, into.K, into.Explain = q.At, q.ID, narrow(q.K), q.Explain
	into.Filter, into.Metric, into.Among, into.AmongFilter = q.Filter, string(q.Metric), q.Among, q.AmongFilter
	into.Time, into.Radius, into.Polygon = copyOf(q.Time), copyOf(q.Radius), apiconv.EncodePolygon(q.Polygon...)
	for _, axis := range q.Axes {
		into.Axes = append(into.Axes, narrow(axis))
	}
	if q.Box != nil {
		into.Box = &api.Box{Min: q.Box.Min, Max: q.Box.Max}
	}
	if c := q.Cone; c != nil {
		if into.Cone = (&api.Cone{Direction: c.Direction, HalfAngle: new(c.HalfAngle)}); c.Direction == nil || c.Bearing != 0 {
			into.Cone.Bearing = new(c.Bearing)
		}
	}
	if q.Polygon != nil && into.GetPolygon() == nil {
		return invalid("polygon: it has no ring")
	}
	if err := limits.CheckID(q.ID); err != nil && q.ID != "" {
		return invalid("%v", err)
	}
	return nil
}

// message returns the query with its consistency. The collection is empty inside another request.
func (q *Query) message(collection string) (*api.Query, error) {
	m := &api.Query{Collection: collection, Consistency: consistency(q.Stale)}
	return m, q.encode(m)
}
