package query

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Reverse returns the reverse k nearest neighbours (RkNN) for each query: the points that have fewer than K other
// points strictly closer to them than the query's place is.
func Reverse(ctx context.Context, shards Shards, queries []Query) []Result {
	return runFromHome(ctx, shards, shard.Reverse, queries, gatherReverse)
}

// gatherReverse completes a reverse query in two rounds.
//
// A shard judges a point against the competitors in its own cover. More competitors can only disqualify a point, so
// a shard never misses a hit that it owns, but it may report a false one. The first round collects candidates from
// the shards that the home shard could not rule out. The second verifies each candidate whose ball (centred on the
// candidate, and reaching the query's place) leaves the cover of the shard that reported it.
func gatherReverse(ctx context.Context, shards Shards, q Query, home shard.Answer, result *Result) error {
	var candidates []spatial.Hit
	var unproved []int // positions in candidates
	collect := func(answer shard.Answer) {
		for _, i := range answer.Unproved {
			unproved = append(unproved, len(candidates)+i)
		}
		candidates = append(candidates, answer.Hits...)
	}
	collect(home)
	requests := slices.Repeat([]shard.Ask{q.toShard(shard.ReverseOwned)}, len(home.Others))
	for _, reply := range fanout.AskEach(ctx, shards, home.Others, requests) {
		if reply.Err != nil {
			return reply.Err
		}
		collect(reply.Answer)
		result.addShard(reply.Shard)
		result.Candidates += reply.Count
		result.Work.Add(reply.Work)
	}

	closer, err := countCloser(ctx, shards, q, candidates, unproved, result)
	if err != nil {
		return err
	}
	result.Hits = candidates[:0]
	for i, candidate := range candidates {
		// The count includes the candidate itself, so K means K-1 competitors. A proved candidate has a count of 0.
		if closer[i] <= q.K {
			result.Hits = append(result.Hits, candidate)
		}
	}
	slices.SortFunc(result.Hits, spatial.CompareHits)
	return nil
}

// countCloser returns, for each candidate whose position is in unproved, how many points of the whole collection lie
// strictly inside its ball. A count may stop once it has passed q.K.
func countCloser(
	ctx context.Context, shards Shards, q Query, candidates []spatial.Hit, unproved []int, result *Result,
) ([]int, error) {
	layout, spread := shards.Map(), shards.Spread()
	// The query's regions confine its hits and not their competitors, so the count leaves the regions out.
	request := shard.Ask{
		Kind:    shard.CountOwned,
		K:       q.K + 1,
		Time:    q.Time,
		Scope:   q.Scope.Unbounded(),
		Filter:  q.Filter,
		Explain: q.Explain,
	}
	space, err := layout.Space().Under(request.Scope)
	if err != nil {
		return nil, err
	}
	// requests[j] goes to the shard targets[j], and is about the candidate subjects[j].
	var requests []shard.Ask
	var targets, subjects []int
	for _, i := range unproved {
		request.At = space.PlaceAt(nil, candidates[i].Point, q.Time)
		request.Within = candidates[i].Rank
		centre := space.Embed(nil, request.At)
		meetsBall := func(b spatial.Box) bool { return space.Floor(b, centre) < request.Within }
		targets = layout.Meeting(targets, spread.Extent, shard.Reached(spread, q.Time, meetsBall))
		for len(requests) < len(targets) {
			requests = append(requests, request)
			subjects = append(subjects, i)
		}
	}
	// Each shard counts only the points that it owns, so the counts add up without duplicates.
	closer := make([]int, len(candidates))
	for j, reply := range fanout.AskEach(ctx, shards, targets, requests) {
		if reply.Err != nil {
			return nil, reply.Err
		}
		closer[subjects[j]] += reply.Count
		result.Work.Add(reply.Work)
		result.addShard(reply.Shard)
	}
	return closer, nil
}
