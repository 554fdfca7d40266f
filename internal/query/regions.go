package query

import (
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/spatial"
)

// normalizeRegions brings the corners of a box or a polygon that has just been parsed within the limits of longitude
// and latitude. Package spatial would do so for itself, but a node of the first release does not.
func (q *Query) normalizeRegions(space spatial.Space) {
	if q.Scope == nil || space.Metric() != spatial.Geo {
		return
	}
	q.Scope.Box = q.Scope.Box.Normalized(space)
	if q.Scope.Polygon == nil {
		return
	}
	for _, rings := range q.Scope.Polygon.Parts() {
		for _, ring := range rings {
			for i := range ring {
				ring[i] = polygon.Snap(ring[i])
			}
		}
	}
}
