package query

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Passing returns, for each search, up to K points that may be in its scope at some moment from its time until a later
// one. If it returns fewer, they include every point that is. See [spatial.View.Passing].
//
// A node of the first release does not know the request, so the caller must have checked the cluster version.
func (f Filtered) Passing(ctx context.Context, searches []spatial.Query, until float64) ([][]spatial.Hit, error) {
	// requests[j] goes to the shard targets[j], and is for the search subjects[j].
	var requests []shard.Ask
	var targets, subjects []int
	for i, search := range searches {
		q := fromSpatial(search, f.Filter)
		request := q.toShard(shard.PassingOwned)
		request.Within = spatial.Rank(until)
		// The drift is greatest at one end of the span, and the shards in scope then include those at other times.
		if drift := f.Spread().Drift; drift.At(until) > drift.At(q.Time) {
			q.Time = until
		}
		inScope, err := q.shardsInScope(f.Shards)
		if err != nil {
			return nil, err
		}
		for _, target := range inScope {
			requests = append(requests, request)
			targets = append(targets, target)
			subjects = append(subjects, i)
		}
	}
	answers := make([][]spatial.Hit, len(searches))
	for j, reply := range fanout.AskEach(ctx, f.Shards, targets, requests) {
		if reply.Err != nil {
			return nil, reply.Err
		}
		i := subjects[j]
		room := searches[i].K - len(answers[i])
		answers[i] = append(answers[i], reply.Hits[:min(room, len(reply.Hits))]...)
	}
	return answers, nil
}
