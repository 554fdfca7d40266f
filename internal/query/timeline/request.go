package timeline

import (
	"errors"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Request is a query over a span of time.
type Request struct {
	Space spatial.Space
	// Points has the points that can be hits.
	Points Source
	// Rivals has the competitors of a bichromatic reverse query. If it is nil, the points compete with each other.
	Rivals *Source
	// Drift bounds the motion of all those points.
	Drift spatial.Drift

	// From is the query point. If it has an id it is a stored point, which is left out of the answers and of the
	// competitors. It has no place if the query needs none.
	From spatial.Point
	K    int
	// Reverse makes it a reverse query. ByID makes it a within query whose hits are the K least ids in the scope.
	Reverse, ByID bool
	// KeepSelf is set if From is a competitor from another collection, so that a point with its id can be a hit.
	KeepSelf bool
	// Scope may be nil. For Run it may have a metric and axes, and nothing else.
	Scope      *spatial.Scope
	Start, End float64
}

// Check returns an error if the request cannot be served.
func (r Request) Check() error {
	if r.Space.Metric() == spatial.Geodesic {
		return errors.New("a timeline has no meaning under metric geodesic, whose points cannot move")
	}
	if _, err := r.Space.Under(r.Scope); err != nil {
		return err
	}
	if err := r.Drift.Check(r.Start); err != nil {
		return err
	}
	return r.Drift.Check(r.End)
}

// Source reads some points, all as of one version.
type Source struct {
	// Search runs nearest queries.
	Search spatial.Search
	// Passing is [spatial.View.Passing] for a batch of queries.
	Passing func(queries []spatial.Query, until float64) ([][]spatial.Hit, error)
}

// SourceOfView returns a source that reads an index in this process.
func SourceOfView(view spatial.View) Source {
	passing := func(queries []spatial.Query, until float64) (answers [][]spatial.Hit, err error) {
		answers = make([][]spatial.Hit, len(queries))
		for i, q := range queries {
			answers[i], err = view.Passing(nil, q, until)
			if err != nil {
				return nil, err
			}
		}
		return answers, nil
	}
	return Source{Search: view.Search(nil), Passing: passing}
}

// SourceOfSearch returns a source that needs only nearest queries, for nodes that know no other. Its Passing takes
// every point to be as fast as the drift allows, and serves only a scope that is a radius or a zone.
func SourceOfSearch(space spatial.Space, search spatial.Search, drift spatial.Drift) Source {
	passing := func(queries []spatial.Query, until float64) ([][]spatial.Hit, error) {
		queries = slices.Clone(queries)
		for i := range queries {
			q := &queries[i]
			travel := drift.Speed(q.Time, until) * (until - q.Time) / 2 * roundingMargin
			measured, err := space.Under(q.Scope)
			if err != nil {
				return nil, err
			}
			if measured.Metric() == spatial.L1 {
				travel *= math.Sqrt(float64(space.Width())) // since the drift is a Euclidean length
			}
			q.Time = (q.Time + until) / 2
			scope := *q.Scope
			if zone := scope.Zone; zone != nil {
				// A move can take a point nearer to the site, and as much farther from a competitor.
				scope.Zone = &spatial.Zone{Site: zone.Site.Widened(nil, 2*travel), K: zone.K, Rivals: zone.Rivals}
			}
			if scope.Radius != nil {
				if space.Metric() == spatial.Geo {
					travel *= spatial.EarthRadius
				}
				scope.Radius = new(min(*scope.Radius+travel, maxRadius))
			}
			q.Scope = &scope
		}
		return search(queries)
	}
	return Source{Search: search, Passing: passing}
}
