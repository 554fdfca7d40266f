package query

import (
	"context"
	"math"

	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/spatial"
)

// CheckDelete is [Use.Check] for a delete by query. It also refuses a query that would select more than its author
// can have meant.
func CheckDelete(m *api.Query) error {
	if err := UseDelete.Check(m); err != nil {
		return err
	}
	if m.GetFilter() == "" && !hasRegion(m) {
		return invalid("query: give a filter or a region; to delete every point, drop the collection")
	}
	if len(m.GetAt()) > 0 && m.Radius == nil && m.GetCone() == nil {
		return invalid("query.at selects nothing without a radius or a cone")
	}
	return nil
}

func hasRegion(m *api.Query) bool {
	return m.Radius != nil || m.GetBox() != nil || m.GetCone() != nil ||
		m.GetPolygon() != nil || m.GetPackedPolygon() != nil
}

// WithRegion returns m if it has a region, and otherwise a copy whose box is the whole space.
func WithRegion(m *api.Query, space spatial.Space) *api.Query {
	if hasRegion(m) {
		return m
	}
	bounded := proto.CloneOf(m)
	everywhere := Everywhere(space)
	bounded.Box = &api.Box{Min: everywhere.Min, Max: everywhere.Max}
	return bounded
}

// AllByID calls use with successive pages of all the points in the query's scope. They are in order of id, even if the
// scope has a radius.
func AllByID(ctx context.Context, shards Shards, q Query, use func(Result) error) error {
	q.K = math.MaxInt
	return withinByID(ctx, shards, q, use)
}
