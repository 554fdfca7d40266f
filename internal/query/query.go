package query

import (
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Query is a query that has been validated. [Query.Parse] makes one from the API's message.
type Query struct {
	Kind Kind
	// At is the place that the query asks from. A query by id has none until the coordinator has looked the id up.
	At []float64
	K  int
	// Self is the id of the stored point at At that the query asks from, if any. The query does not see that point.
	Self string
	// Time is when moving points are seen, in Unix seconds.
	Time float64
	// Scope says how distance is measured, and where hits may lie. It is nil for a plain query.
	Scope *spatial.Scope
	// Filter is a CEL expression. The query sees only the points that match it.
	Filter string
	// After makes the answer start after this hit, which is the last one of the previous page.
	After *spatial.Hit

	// Among names the collection that holds the competitors of a bichromatic reverse query.
	// AmongFilter picks those competitors.
	Among, AmongFilter string
	// Explain asks for the shards that were read, the methods that were used, and their work.
	Explain bool
}

// toShard converts the query to a request for one shard.
func (q *Query) toShard(kind shard.Kind) shard.Ask {
	return shard.Ask{
		Kind:    kind,
		At:      q.At,
		K:       q.K,
		ID:      q.Self,
		After:   q.After,
		Time:    q.Time,
		Scope:   q.Scope,
		Filter:  q.Filter,
		Explain: q.Explain,
	}
}

// toBichromatic converts the query for a spatial.Bichromatic. That applies filters through its two searches,
// and has no use for an id or a page.
func (q *Query) toBichromatic() spatial.Query {
	return spatial.Query{At: q.At, K: q.K, Time: q.Time, Scope: q.Scope}
}

// fromSpatial converts a search that an algorithm of package spatial asks for. A Go function cannot be sent to a
// shard, so the text of a filter takes the place of Keep.
func fromSpatial(q spatial.Query, filter string) Query {
	return Query{At: q.At, K: q.K, Self: q.Self, Time: q.Time, Scope: q.Scope, After: q.After, Filter: filter}
}

// ensureScope returns the query's scope, and first gives it an empty one if it has none.
func (q *Query) ensureScope() *spatial.Scope {
	if q.Scope == nil {
		q.Scope = new(spatial.Scope)
	}
	return q.Scope
}

// HasRadius reports whether the query limits the distance of its hits.
func (q *Query) HasRadius() bool { return q.Scope != nil && q.Scope.Radius != nil }

// InWedge returns a copy of the query that finds one wedge's list of the k-Semi-Yao graph. Wedges count from 1.
func (q Query) InWedge(wedge int) Query {
	scope := *q.ensureScope()
	scope.Wedge = wedge
	q.Scope = &scope
	return q
}
