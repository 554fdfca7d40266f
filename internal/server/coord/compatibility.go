package coord

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// A node of the first release would misread some points, regions and filters without an error.
// This file refuses those until every member has been upgraded.

// requireReadablePoints refuses points that some member may be unable to read.
func requireReadablePoints(state *catalog.State, all []spatial.Point) error {
	hasList := func(p spatial.Point) bool { return points.HasList(p.Data) }
	if state.ClusterVersion() >= catalog.ClusterVersion2 || !slices.ContainsFunc(all, hasList) {
		return nil
	}
	return state.Require(catalog.ClusterVersion2, "a list in a field")
}

// requireReadableQuery refuses a query that some node may answer wrongly. It leaves invalid ones to other checks.
func (v view) requireReadableQuery(q *query.Query) error {
	if v.State.ClusterVersion() >= catalog.ClusterVersion2 {
		return nil
	}
	for _, text := range [...]string{q.Filter, q.AmongFilter} {
		if text == "" {
			continue
		}
		if f, err := filter.Compile(text); err == nil && f.Extended() {
			return v.State.Require(catalog.ClusterVersion2, "a filter that mixes whole numbers with fields in this way")
		}
	}
	if q.Scope != nil && q.Scope.Polygon != nil {
		if region, err := q.Scope.Polygon.Prepare(v.space()); err == nil && region.Extended() {
			return v.State.Require(catalog.ClusterVersion2,
				"a region of several polygons, of over 20,000 corners, or with this band or cap")
		}
	}
	return nil
}
