package query

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Reverse returns, for each query, the points that have fewer than K others
// strictly closer than its place.
func Reverse(ctx context.Context, shards Shards, queries []Query) []Result {
	return run(ctx, shards, shard.Reverse, queries, gatherReverse)
}

// gatherReverse asks the shards that the home shard could not rule out, then
// verifies each hit whose ball left the cover of the shard that found it.
func gatherReverse(ctx context.Context, shards Shards, q Query, home shard.Answer, result *Result) error {
	asks := slices.Repeat([]shard.Ask{q.ask(shard.ReverseOwned)}, len(home.Others))
	var hits []spatial.Hit
	var unproved []int
	take := func(a shard.Answer) {
		for _, i := range a.Unproved {
			unproved = append(unproved, len(hits)+i)
		}
		hits = append(hits, a.Hits...)
	}
	take(home)
	for _, reply := range fanout.AskEach(ctx, shards, home.Others, asks) {
		if reply.Err != nil {
			return reply.Err
		}
		take(reply.Answer)
		result.read(reply.Shard)
		result.Candidates += reply.Count
	}

	closer, err := countCloser(ctx, shards, q, hits, unproved, result)
	if err != nil {
		return err
	}
	result.Hits = hits[:0]
	for i, hit := range hits {
		if closer[i] <= q.K { // the count includes the hit itself
			result.Hits = append(result.Hits, hit)
		}
	}
	slices.SortFunc(result.Hits, spatial.CompareHits)
	return nil
}

// countCloser returns, for each of the chosen hits, how many points are
// strictly inside its ball. A count may stop once it has passed q.K.
func countCloser(ctx context.Context, shards Shards, q Query, hits []spatial.Hit, chosen []int, result *Result) ([]int, error) {
	m, spread := shards.Map(), shards.Spread()
	ask := shard.Ask{Kind: shard.CountOwned, K: q.K + 1, Time: q.Time, Scope: q.Scope.Unbounded(), Filter: q.Filter}
	space, err := m.Space().Under(ask.Scope)
	if err != nil {
		return nil, err
	}
	var to, about []int
	var asks []shard.Ask
	for _, i := range chosen {
		ask.At, ask.Within = space.PlaceAt(nil, hits[i].Point, q.Time), hits[i].Rank
		centre := space.Embed(nil, ask.At)
		to = m.Meeting(to, spread.Extent, shard.Reached(spread, q.Time, func(b spatial.Box) bool { return space.Floor(b, centre) < ask.Within }))
		for len(asks) < len(to) {
			asks, about = append(asks, ask), append(about, i)
		}
	}
	closer := make([]int, len(hits))
	for j, reply := range fanout.AskEach(ctx, shards, to, asks) {
		if reply.Err != nil {
			return nil, reply.Err
		}
		closer[about[j]] += reply.Count
		result.read(reply.Shard)
	}
	return closer, nil
}
