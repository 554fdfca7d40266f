package query

import (
	"context"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Shards reads the shards of a collection, all as of one version.
type Shards = fanout.Shards

// Result is the outcome of one query.
type Result struct {
	Hits []spatial.Hit
	// Shards lists the shards that were read, with the home shard first.
	Shards []int
	// Candidates is how many points a reverse query considered.
	Candidates int
	// Work is the sum of what the shards report. They report nothing unless the query has Explain.
	Work spatial.Work
	Err  error
}

// addShard records that a shard was read.
func (r *Result) addShard(shard int) {
	if !slices.Contains(r.Shards, shard) {
		r.Shards = append(r.Shards, shard)
	}
}

// A finisher completes a result by reading other shards, after the home shard's answer was not final.
type finisher func(ctx context.Context, shards Shards, q Query, home shard.Answer, result *Result) error

// runFromHome sends each query to its home shard, and calls finish for each answer that is not final.
func runFromHome(ctx context.Context, shards Shards, kind shard.Kind, queries []Query, finish finisher) []Result {
	requests := make([]shard.Ask, len(queries))
	for i := range queries {
		requests[i] = queries[i].toShard(kind)
	}
	replies := fanout.AskOwners(ctx, shards, requests)

	results := make([]Result, len(queries))
	// The results' lists of shards share one allocation. Each has a capacity of one, so an append copies it.
	homes := make([]int, len(queries))
	var unfinished []int
	for i, reply := range replies {
		homes[i] = reply.Shard
		results[i] = Result{Hits: reply.Hits, Shards: homes[i : i+1 : i+1], Candidates: reply.Count, Err: reply.Err}
		results[i].Work.Add(reply.Work)
		if reply.Err == nil && !reply.Final {
			unfinished = append(unfinished, i)
		}
	}
	syncx.ForEach(len(unfinished), func(j int) {
		i := unfinished[j]
		result := &results[i]
		result.Err = finish(ctx, shards, queries[i], replies[i].Answer, result)
		if result.Err != nil {
			result.Hits = nil // a partial answer must not be mistaken for a whole one
		}
	})
	return results
}

// lowerBounds returns, for each shard, a lower bound on the rank of any hit that the shard owns.
// The bound is infinite for a shard that can own no hit.
func (q *Query) lowerBounds(shards Shards) ([]spatial.Rank, error) {
	var sight spatial.Sight
	if err := sight.Aim(shards.Map().Space(), q.At, q.Scope); err != nil {
		return nil, err
	}
	spread := shards.Spread()
	if spread.Extent == nil {
		return nil, nil // the collection has never had a point
	}
	return shards.Map().Floors(spread.Extent, shard.Reached(spread, q.Time, sight.Floor)), nil
}

// shardsInScope returns the shards that may own a point in the query's scope.
func (q *Query) shardsInScope(shards Shards) ([]int, error) {
	bounds, err := q.lowerBounds(shards)
	if err != nil {
		return nil, err
	}
	var inScope []int
	for i, bound := range bounds {
		if !math.IsInf(float64(bound), 1) {
			inScope = append(inScope, i)
		}
	}
	return inScope, nil
}
