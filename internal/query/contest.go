package query

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

// Filtered is the points of a collection that match a filter.
type Filtered struct {
	Shards
	Filter string
}

// Search returns a search of the side. It notes the shards that it reads in result.
func (s Filtered) Search(ctx context.Context, result *Result) spatial.Search {
	return func(asked []spatial.Query) ([][]spatial.Hit, error) {
		queries, answers := make([]Query, len(asked)), make([][]spatial.Hit, len(asked))
		for i, q := range asked {
			queries[i] = Query{At: q.At, K: q.K, Self: q.Self, Time: q.Time, Scope: q.Scope, Filter: s.Filter, After: q.After}
		}
		for i, r := range Nearest(ctx, s.Shards, queries) {
			if answers[i] = r.Hits; r.Err != nil {
				return nil, r.Err
			}
			for _, shard := range r.Shards {
				result.read(shard)
			}
			result.Candidates += len(r.Hits)
		}
		return answers, nil
	}
}

// Among is Reverse with the rivals from another side. It also returns the shards of that which it read.
//
// The query's Self is a rival. If the two sides are of one collection, it is hidden from the hits too.
func Among(ctx context.Context, shards Shards, q Query, rivals Filtered, same bool) (result Result, theirs []int) {
	var other Result
	contest := spatial.Bichromatic{Space: shards.Map().Space(), Points: Filtered{shards, q.Filter}.Search(ctx, &result), Rivals: rivals.Search(ctx, &other)}
	hits, err := contest.Reverse(spatial.Query{At: q.At, K: q.K, Time: q.Time, Scope: q.Scope}, limits.BatchHits)
	if result.Err = err; err == nil {
		result.Hits = slices.DeleteFunc(hits, func(h spatial.Hit) bool { return same && h.ID == q.Self })
	}
	return result, other.Shards
}
