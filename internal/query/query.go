// Package query answers queries across shards. It decides whom to ask and
// merges what they say, and leaves reaching them to its caller.
//
// A query goes first to the shard that owns its place. Most end there. The rest
// ask only the shards that can change the answer.
//
// # Invariants
//
// All shards are read as of one version. No point is reported twice. If a
// needed shard cannot be read, the query fails.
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

// Query is a valid question from a place.
type Query struct {
	At     []float64
	K      int
	Self   string // the id of the point at At that asks, if one does
	Time   float64
	Scope  *spatial.Scope
	Filter string
	// After makes Nearest go on after that hit.
	After *spatial.Hit
}

func (q Query) ask(kind shard.Kind) shard.Ask {
	return shard.Ask{Kind: kind, At: q.At, K: q.K, ID: q.Self, After: q.After, Time: q.Time, Scope: q.Scope, Filter: q.Filter}
}

// floors returns, for each shard, a rank that none of its own hits is nearer than. It is infinite if it has none.
func (q Query) floors(shards Shards) ([]spatial.Rank, error) {
	var sight spatial.Sight
	spread := shards.Spread()
	if err := sight.Aim(shards.Map().Space(), q.At, q.Scope); err != nil || spread.Extent == nil {
		return nil, err
	}
	return shards.Map().Floors(spread.Extent, shard.Reached(spread, q.Time, sight.Floor)), nil
}

// meeting returns the shards that may own a point in the query's scope.
func (q Query) meeting(shards Shards) (met []int, err error) {
	floors, err := q.floors(shards)
	for i, floor := range floors {
		if !math.IsInf(float64(floor), 1) {
			met = append(met, i)
		}
	}
	return met, err
}

// Result is the outcome of one query.
type Result struct {
	Hits []spatial.Hit
	// Shards has the shards that were read, the query's own first.
	Shards []int
	// Candidates is how many points a reverse query considered.
	Candidates int
	Err        error
}

func (r *Result) read(shard int) {
	if !slices.Contains(r.Shards, shard) {
		r.Shards = append(r.Shards, shard)
	}
}

// finisher completes a result from an answer that was not final.
type finisher func(context.Context, Shards, Query, shard.Answer, *Result) error

func run(ctx context.Context, shards Shards, kind shard.Kind, queries []Query, finish finisher) []Result {
	asks := make([]shard.Ask, len(queries))
	for i, q := range queries {
		asks[i] = q.ask(kind)
	}
	replies := fanout.AskOwners(ctx, shards, asks)
	results, homes := make([]Result, len(queries)), make([]int, len(queries))
	var unfinished []int
	for i, reply := range replies {
		homes[i] = reply.Shard
		results[i] = Result{reply.Hits, homes[i : i+1 : i+1], reply.Count, reply.Err}
		if reply.Err == nil && !reply.Final {
			unfinished = append(unfinished, i)
		}
	}
	syncx.ForEach(len(unfinished), func(j int) {
		i := unfinished[j]
		if results[i].Err = finish(ctx, shards, queries[i], replies[i].Answer, &results[i]); results[i].Err != nil {
			results[i].Hits = nil
		}
	})
	return results
}
