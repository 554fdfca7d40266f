package query

import (
	"context"
	"math"
	"slices"

	"github.com/catchment/catchment/merge"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// firstSubheap is k₁. A round trip costs about as much as this many hits.
const firstSubheap = 32

// Nearest returns the first K points from each query's place.
func Nearest(ctx context.Context, shards Shards, queries []Query) []Result {
	return run(ctx, shards, shard.Nearest, queries, mergeNearest)
}

// mergeNearest makes every shard's own points a source, keyed by the distance
// to its cells. What the home shard has already sent is the start of its source.
func mergeNearest(ctx context.Context, shards Shards, q Query, home shard.Answer, result *Result) error {
	floors, err := q.floors(shards)
	if err != nil {
		return err
	}
	var sources []merge.Source[*spatial.Hit]
	for i, floor := range floors {
		if math.IsInf(float64(floor), 1) {
			continue
		}
		var held []spatial.Hit
		if i == result.Shards[0] {
			held = home.Hits
		}
		ask := q.ask(shard.NearestOwned)
		// With no id, a floor precedes the hits that tie with it, so its source is opened.
		source := merge.Source[*spatial.Hit]{Floor: &spatial.Hit{Rank: floor}}
		source.Next = func(n int) ([]*spatial.Hit, error) {
			if len(held) < n {
				if ask.K = n - len(held); len(held) > 0 {
					ask.After = &held[len(held)-1]
				}
				result.read(i)
				answers, err := shards.Ask(ctx, i, []shard.Ask{ask})
				if err != nil {
					return nil, err
				}
				held = append(slices.Clip(held), answers[0].Hits...)
			}
			next := make([]*spatial.Hit, min(n, len(held)))
			for j := range next {
				next[j], ask.After = &held[j], &held[j]
			}
			held = held[len(next):]
			return next, nil
		}
		sources = append(sources, source)
	}
	selected, err := merge.Select(q.K, firstSubheap, sources, func(a, b *spatial.Hit) bool { return spatial.CompareHits(*a, *b) < 0 })
	result.Hits = make([]spatial.Hit, len(selected))
	for i, hit := range selected {
		result.Hits[i] = *hit
	}
	slices.SortFunc(result.Hits, spatial.CompareHits)
	return err
}
