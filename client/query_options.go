package client

import (
	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
)

// Query describes a search from a place or from a stored point.
type Query struct {
	// Set At or ID. A query by ID does not see that point.
	At []float64
	ID string
	K  int

	// Filter, in CEL, hides the points that do not match, as hits and as competitors.
	Filter string
	// Metric is L1, L2 or LInf, for a collection that has one of those.
	Metric Metric
	// Axes, if set, are the only ones that distance counts, from 0.
	Axes []int
	// Time is when moving points are seen. The default is now.
	Time *float64

	// A hit lies in each of these closed regions that is set. The regions do not limit competitors.
	Radius *float64
	Box    *Box
	// Polygon is a ring, and then any holes in it.
	Polygon []Ring
	// Polygons lists any number of those. With Polygon, they form one region: their union. See ParseRegion.
	Polygons [][]Ring
	Cone     *Cone

	// Among names the collection of a reverse query's competitors, which makes the query
	// bichromatic. Then ID names one of those, and AmongFilter selects them.
	Among, AmongFilter string

	// Stale accepts an answer from a slightly earlier state, which saves a round trip.
	Stale bool
	// MinVersion is the earliest version that a stale answer may be from. See Client.WrittenVersion.
	MinVersion uint64
	// Explain asks for an Explanation.
	Explain bool
}

// Box is an axis-aligned box between two corners. On Geo, a Min east of Max crosses the antimeridian,
// and longitudes may lie beyond ±180.
type Box struct{ Min, Max []float64 }

// Ring is the corners of a polygon. The last need not repeat the first.
type Ring = [][2]float64

// ParseRegion returns the value of Query.Polygons for a GeoJSON Polygon or MultiPolygon,
// or for a Feature or FeatureCollection of those.
func ParseRegion(geoJSON []byte) ([][]Ring, error) { return apiconv.ParseRegion(geoJSON) }

// Cone is the places within HalfAngle degrees of a direction from the query's place.
type Cone struct {
	// On Geo leave Direction nil, and set Bearing, in degrees clockwise from north.
	Direction []float64
	Bearing   float64
	HalfAngle float64
}

// Kind is a kind of query, for the calls that take several.
type Kind string

// Watch takes Nearest, Reverse or Within. Timeline takes Nearest or Reverse.
// Graph takes Nearest, SemiYao or Influence.
const (
	Nearest   Kind = "nearest"
	Reverse   Kind = "reverse"
	Within    Kind = "within"
	SemiYao   Kind = "semi_yao"
	Influence Kind = "influence"
)

// maxBatchedK is the greatest K of a query that is batched with others. A larger one would delay them.
const maxBatchedK = 100

// batchable reports whether a batcher may send the query. It must be cheap, and once
// encoded it must share no memory with the caller except At, which the batcher copies.
func (q *Query) batchable() bool {
	return q.K <= maxBatchedK && q.Axes == nil && q.Box == nil && !q.hasPolygon() && q.Cone == nil && q.Among == ""
}

func (q *Query) hasPolygon() bool { return q.Polygon != nil || q.Polygons != nil }

// message returns the query as a request. Inside another request, the collection is left empty.
func (q *Query) message(collection string) (*api.Query, error) {
	m := &api.Query{Collection: collection, Consistency: encodeConsistency(q.Stale)}
	return m, q.encode(m)
}

// encode fills in every field but the collection and the consistency, which the queries of a batch share.
func (q *Query) encode(into *api.Query) error {
	into.At = q.At
	into.Id = q.ID
	into.K = clampInt32(q.K)
	into.Filter = q.Filter
	into.Metric = string(q.Metric)
	for _, axis := range q.Axes {
		into.Axes = append(into.Axes, clampInt32(axis))
	}
	into.Time = cloneFloat(q.Time)
	into.Radius = cloneFloat(q.Radius)
	if q.Box != nil {
		into.Box = &api.Box{Min: q.Box.Min, Max: q.Box.Max}
	}
	if q.Cone != nil {
		into.Cone = q.Cone.encode()
	}
	into.Among = q.Among
	into.AmongFilter = q.AmongFilter
	into.Explain = q.Explain
	into.MinVersion = q.MinVersion

	if q.hasPolygon() {
		polygons := q.Polygons
		if q.Polygon != nil {
			polygons = append([][]Ring{q.Polygon}, polygons...)
		}
		if err := apiconv.SetRegion(into, polygons); err != nil {
			return invalid("polygon: %v", err)
		}
	}
	// An id that is not UTF-8 would otherwise fail in protobuf, with a less helpful error.
	if q.ID != "" {
		if err := limits.CheckID(q.ID); err != nil {
			return invalid("%v", err)
		}
	}
	return nil
}

func (c *Cone) encode() *api.Cone {
	encoded := &api.Cone{Direction: c.Direction, HalfAngle: new(c.HalfAngle)}
	// Without a Direction, a Bearing of 0 means north. If both are set, both are sent for the server to refuse.
	if c.Direction == nil || c.Bearing != 0 {
		encoded.Bearing = new(c.Bearing)
	}
	return encoded
}

// encodeConsistency leaves out "strict", which is the default.
func encodeConsistency(stale bool) string {
	if stale {
		return "stale"
	}
	return ""
}

func cloneFloat(x *float64) *float64 {
	if x == nil {
		return nil
	}
	return new(*x)
}
