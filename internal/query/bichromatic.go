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
	// Explain makes searches record their work.
	Explain bool
}

// Search returns a nearest-neighbour search over the points, in the form that the algorithms of package spatial take.
// It records in result which shards it reads, and how many points they return.
func (f Filtered) Search(ctx context.Context, result *Result) spatial.Search {
	return func(searches []spatial.Query) ([][]spatial.Hit, error) {
		queries := make([]Query, len(searches))
		for i, search := range searches {
			queries[i] = fromSpatial(search, f.Filter)
			queries[i].Explain = f.Explain
		}
		answers := make([][]spatial.Hit, len(searches))
		for i, r := range Nearest(ctx, f.Shards, queries) {
			if r.Err != nil {
				return nil, r.Err
			}
			answers[i] = r.Hits
			for _, read := range r.Shards {
				result.addShard(read)
			}
			result.Candidates += len(r.Hits)
			result.Work.Add(&r.Work)
		}
		return answers, nil
	}
}

// Among answers a bichromatic reverse query, whose hits come from shards and whose competitors come from a second set
// of points. It also returns which of the competitors' shards it read.
//
// q.Self names a competitor. If both sets are from the same collection, that point is left out of the hits too.
func Among(
	ctx context.Context, shards Shards, q Query, competitors Filtered, sameCollection bool,
) (result Result, competitorShards []int) {
	var competitorReads Result
	competitors.Explain = q.Explain
	sets := spatial.Bichromatic{
		Space:  shards.Map().Space(),
		Points: Filtered{Shards: shards, Filter: q.Filter, Explain: q.Explain}.Search(ctx, &result),
		Rivals: competitors.Search(ctx, &competitorReads),
	}
	hits, err := sets.Reverse(q.toBichromatic(), limits.BatchHits)
	result.Work.Add(&competitorReads.Work)
	if err != nil {
		result.Err = err
		return result, competitorReads.Shards
	}
	result.Hits = slices.DeleteFunc(hits, func(h spatial.Hit) bool { return sameCollection && h.ID == q.Self })
	return result, competitorReads.Shards
}
