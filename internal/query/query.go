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
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// chunk is the most questions in one call, so that a batch for one shard
	// still spreads over that node's cores.
	chunk = 128
	// fanOut is the most calls or unfinished queries that one step runs at once.
	fanOut = 64
)

// Shards reads the shards of a collection, all as of one version.
type Shards interface {
	Map() *partition.Map
	Spread() shard.Spread
	// Ask returns one answer for each question.
	Ask(ctx context.Context, shard int, asks []shard.Ask) ([]shard.Answer, error)
}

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
	replies := AskOwners(ctx, shards, asks)
	results, homes := make([]Result, len(queries)), make([]int, len(queries))
	var unfinished []int
	for i, reply := range replies {
		homes[i] = reply.Shard
		results[i] = Result{reply.Hits, homes[i : i+1 : i+1], reply.Count, reply.Err}
		if reply.Err == nil && !reply.Final {
			unfinished = append(unfinished, i)
		}
	}
	Each(len(unfinished), func(j int) {
		i := unfinished[j]
		if results[i].Err = finish(ctx, shards, queries[i], replies[i].Answer, &results[i]); results[i].Err != nil {
			results[i].Hits = nil
		}
	})
	return results
}

// Reply is one shard's answer to one question, or why there is none.
type Reply struct {
	shard.Answer
	Shard int
	Err   error
}

// AskOwners puts each question to the shard that owns its place.
func AskOwners(ctx context.Context, shards Shards, asks []shard.Ask) []Reply {
	m, to := shards.Map(), make([]int, len(asks))
	var v spatial.Vec
	for i, ask := range asks {
		v = m.Space().Embed(v[:0], ask.At)
		to[i] = m.Owner(v)
	}
	return AskEach(ctx, shards, to, asks)
}

// AskEach puts asks[i] to the shard to[i], with few calls that run at once.
func AskEach(ctx context.Context, shards Shards, to []int, asks []shard.Ask) []Reply {
	var calls [][]int // positions in asks
	filling := map[int]int{}
	for i, target := range to {
		call, ok := filling[target]
		if !ok || len(calls[call]) == chunk {
			call, calls = len(calls), append(calls, nil)
			filling[target] = call
		}
		calls[call] = append(calls[call], i)
	}
	replies := make([]Reply, len(asks))
	Each(len(calls), func(call int) {
		target, part := to[calls[call][0]], make([]shard.Ask, len(calls[call]))
		for j, i := range calls[call] {
			part[j] = asks[i]
		}
		answers, err := shards.Ask(ctx, target, part)
		for j, i := range calls[call] {
			if replies[i] = (Reply{Shard: target, Err: err}); err == nil {
				replies[i].Answer = answers[j]
			}
		}
	})
	return replies
}

// Each calls do for 0 to n-1, several at a time, and waits for them all.
func Each(n int, do func(i int)) {
	workers := min(n, fanOut)
	work := func(first int) {
		for i := first; i < n; i += workers {
			do(i)
		}
	}
	var others sync.WaitGroup
	for first := 1; first < workers; first++ {
		others.Go(func() { work(first) })
	}
	work(0)
	others.Wait()
}

// Try is Each for work that can fail. It returns the error of the least i that did.
func Try(n int, do func(i int) error) error {
	errs := make([]error, n)
	Each(n, func(i int) { errs[i] = do(i) })
	return cmp.Or(errs...)
}
