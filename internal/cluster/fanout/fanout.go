// Package fanout sends a batch of requests to the shards that must answer them,
// in as few calls as it can.
package fanout

import (
	"context"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// chunk is the most queries in one call, so that a batch for one node
// still spreads over its cores.
const chunk = 128

// Shards reads the shards of a collection, all as of one version.
type Shards interface {
	Map() *partition.Map
	Spread() shard.Spread
	// Ask returns one answer for each query.
	Ask(ctx context.Context, shard int, asks []shard.Ask) ([]shard.Answer, error)
}

// Hosted is a Shards that can reach several of them in one call.
type Hosted interface {
	Shards
	// Host names the place where a shard is likely to be, or is "".
	Host(shard int) string
	// AskHost returns the answers to the first few parts. With an error, the rest have failed.
	AskHost(ctx context.Context, host string, parts []Part) ([][]shard.Answer, error)
}

// Part is some of a batch's queries, all for one shard.
type Part struct {
	Shard int
	Asks  []shard.Ask

	positions []int // in the batch
}

// Reply is one shard's answer to one query, or why there is none.
type Reply struct {
	shard.Answer
	Shard int
	Err   error
}

// AskOwners sends each query to the shard that owns its place. Shards on one
// host share calls, so that a batch costs little more as they grow in number.
func AskOwners(ctx context.Context, shards Shards, asks []shard.Ask) []Reply {
	m, to := shards.Map(), make([]int, len(asks))
	var v spatial.Vec
	for i, ask := range asks {
		v = m.Space().Embed(v[:0], ask.At)
		to[i] = m.Owner(v)
	}
	parts, replies := divide(to, asks), make([]Reply, len(asks))
	hosted, ok := shards.(Hosted)
	if !ok || len(parts) == 1 {
		askSingly(ctx, shards, parts, replies)
		return replies
	}
	calls := bundle(hosted, parts)
	syncx.ForEach(len(calls), func(i int) { calls[i].ask(ctx, hosted, replies) })
	return replies
}

// AskEach sends asks[i] to the shard to[i], with few calls that run at once.
func AskEach(ctx context.Context, shards Shards, to []int, asks []shard.Ask) []Reply {
	replies := make([]Reply, len(asks))
	askSingly(ctx, shards, divide(to, asks), replies)
	return replies
}

func askSingly(ctx context.Context, shards Shards, parts []Part, replies []Reply) {
	syncx.ForEach(len(parts), func(i int) {
		answers, err := shards.Ask(ctx, parts[i].Shard, parts[i].Asks)
		parts[i].fill(replies, answers, err)
	})
}

func (p Part) fill(replies []Reply, answers []shard.Answer, err error) {
	for j, i := range p.positions {
		if replies[i] = (Reply{Shard: p.Shard, Err: err}); err == nil {
			replies[i].Answer = answers[j]
		}
	}
}

func divide(to []int, asks []shard.Ask) (parts []Part) {
	filling := map[int]int{}
	for i, target := range to {
		p, ok := filling[target]
		if !ok || len(parts[p].positions) == chunk {
			p, parts = len(parts), append(parts, Part{Shard: target})
			filling[target] = p
		}
		parts[p].positions = append(parts[p].positions, i)
	}
	ordered := make([]shard.Ask, 0, len(asks))
	for p := range parts {
		for _, i := range parts[p].positions {
			ordered = append(ordered, asks[i])
		}
		parts[p].Asks, ordered = ordered, ordered[len(ordered):]
	}
	return parts
}

// call is the parts that go to a host together.
type call struct {
	host  string
	parts []Part
	asks  int
}

// ask makes the call, and then asks singly the parts that it did not get to.
func (c call) ask(ctx context.Context, shards Hosted, replies []Reply) {
	if len(c.parts) == 1 {
		askSingly(ctx, shards, c.parts, replies)
		return
	}
	answered, err := shards.AskHost(ctx, c.host, c.parts)
	for i, answers := range answered {
		c.parts[i].fill(replies, answers, nil)
	}
	rest := c.parts[len(answered):]
	if err == nil {
		askSingly(ctx, shards, rest, replies)
		return
	}
	for _, p := range rest {
		p.fill(replies, nil, err)
	}
}

func bundle(shards Hosted, parts []Part) (calls []call) {
	filling := map[string]int{}
	for _, p := range parts {
		host := shards.Host(p.Shard)
		c, ok := filling[host]
		if !ok || host == "" || calls[c].asks+len(p.Asks) > chunk {
			c, calls = len(calls), append(calls, call{host: host})
			filling[host] = c
		}
		calls[c].parts, calls[c].asks = append(calls[c].parts, p), calls[c].asks+len(p.Asks)
	}
	return calls
}
