// Package fanout sends a batch of queries to the shards that must answer them, in as few calls as it can.
//
// # Invariants
//
// Each query gets exactly one reply, at the query's own position. A shard that fails causes an error only in the
// replies to its own queries, unless it shared a call that its node refused as a whole.
package fanout

import (
	"context"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// maxCallQueries is the most queries in one call, so that a batch for one node still spreads over its cores.
const maxCallQueries = 128

// Shards reads the shards of a collection, all as of one version.
type Shards interface {
	Map() *partition.Map
	Spread() shard.Spread
	// Ask returns one answer for each query.
	Ask(ctx context.Context, shard int, asks []shard.Ask) ([]shard.Answer, error)
}

// Hosted is a Shards that can reach several shards of one node in one call.
type Hosted interface {
	Shards
	// Host returns the node that is likely to answer for a shard, or "" if the shard must get a call of its own.
	Host(shard int) string
	// AskHost returns the answers to a prefix of the parts. If it also returns an error, the other parts have failed.
	AskHost(ctx context.Context, host string, parts []Part) ([][]shard.Answer, error)
}

// Part is some of a batch's queries, all for one shard.
type Part struct {
	Shard int
	Asks  []shard.Ask

	// positions has each query's position in the batch.
	positions []int
}

// Reply is one shard's answer to one query, or why there is none.
type Reply struct {
	shard.Answer
	Shard int
	Err   error
}

// AskOwners sends each query to the shard that owns its place. Shards on one node share calls, so a batch costs little
// more as the shards grow in number.
func AskOwners(ctx context.Context, shards Shards, asks []shard.Ask) []Reply {
	m := shards.Map()
	owners := make([]int, len(asks))
	var v spatial.Vec
	for i, ask := range asks {
		v = m.Space().Embed(v[:0], ask.At)
		owners[i] = m.Owner(v)
	}
	parts := groupByShard(owners, asks)
	replies := make([]Reply, len(asks))
	hosted, ok := shards.(Hosted)
	if !ok || len(parts) == 1 {
		askSeparately(ctx, shards, parts, replies)
		return replies
	}
	calls := groupByHost(hosted, parts)
	syncx.ForEach(len(calls), func(i int) { calls[i].send(ctx, hosted, replies) })
	return replies
}

// AskEach sends asks[i] to the shard to[i]. The queries for one shard share calls, and the calls run in parallel.
func AskEach(ctx context.Context, shards Shards, to []int, asks []shard.Ask) []Reply {
	replies := make([]Reply, len(asks))
	askSeparately(ctx, shards, groupByShard(to, asks), replies)
	return replies
}

// askSeparately makes a call for each part, and fills in its replies.
func askSeparately(ctx context.Context, shards Shards, parts []Part, replies []Reply) {
	syncx.ForEach(len(parts), func(i int) {
		answers, err := shards.Ask(ctx, parts[i].Shard, parts[i].Asks)
		parts[i].setReplies(replies, answers, err)
	})
}

// setReplies gives each of the part's queries its answer, or else the error.
func (p Part) setReplies(replies []Reply, answers []shard.Answer, err error) {
	for i, position := range p.positions {
		replies[position] = Reply{Shard: p.Shard, Err: err}
		if err == nil {
			replies[position].Answer = answers[i]
		}
	}
}

// groupByShard divides queries into parts of at most maxCallQueries. The query asks[i] is for the shard to[i].
func groupByShard(to []int, asks []shard.Ask) []Part {
	var parts []Part
	// latest maps a shard to the index of its last part.
	latest := map[int]int{}
	for position, target := range to {
		p, ok := latest[target]
		if !ok || len(parts[p].positions) == maxCallQueries {
			p = len(parts)
			parts = append(parts, Part{Shard: target})
			latest[target] = p
		}
		parts[p].positions = append(parts[p].positions, position)
	}

	// The parts' queries share one allocation.
	ordered := make([]shard.Ask, 0, len(asks))
	for p := range parts {
		start := len(ordered)
		for _, position := range parts[p].positions {
			ordered = append(ordered, asks[position])
		}
		parts[p].Asks = ordered[start:]
	}
	return parts
}

// hostCall is the parts that go to one node together.
type hostCall struct {
	host    string
	parts   []Part
	queries int
}

// groupByHost divides parts into calls of at most maxCallQueries.
func groupByHost(shards Hosted, parts []Part) []hostCall {
	var calls []hostCall
	// latest maps a node to the index of its last call.
	latest := map[string]int{}
	for _, p := range parts {
		host := shards.Host(p.Shard)
		c, ok := latest[host]
		if !ok || host == "" || calls[c].queries+len(p.Asks) > maxCallQueries {
			c = len(calls)
			calls = append(calls, hostCall{host: host})
			latest[host] = c
		}
		calls[c].parts = append(calls[c].parts, p)
		calls[c].queries += len(p.Asks)
	}
	return calls
}

// send makes the call, and fills in the replies of its parts.
func (c hostCall) send(ctx context.Context, shards Hosted, replies []Reply) {
	if len(c.parts) == 1 {
		askSeparately(ctx, shards, c.parts, replies)
		return
	}
	answered, err := shards.AskHost(ctx, c.host, c.parts)
	for i, answers := range answered {
		c.parts[i].setReplies(replies, answers, nil)
	}
	rest := c.parts[len(answered):]
	if err == nil {
		// The node did not get to these parts. A call of its own finds each shard, or learns why it cannot.
		askSeparately(ctx, shards, rest, replies)
		return
	}
	for _, p := range rest {
		p.setReplies(replies, nil, err)
	}
}
