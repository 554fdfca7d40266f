package query

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Sketch returns a sample of the points in the query's scope, for drawing a map. Points that lie closer together than
// grain may be represented by one of them. The sample has on the order of q.K points at most.
func Sketch(ctx context.Context, shards Shards, q Query, grain float64) ([]spatial.Hit, error) {
	targets, err := q.shardsInScope(shards)
	if err != nil {
		return nil, err
	}
	request := q.toShard(shard.SketchOwned)
	// A lone shard may send all q.K points. Each of many gets about four times an even share, because the points in
	// view are seldom spread evenly over the shards.
	request.K = max(2*minPageHits, 4*q.K/(len(targets)+3))
	request.Within = spatial.Rank(grain)
	var hits []spatial.Hit
	for _, reply := range fanout.AskEach(ctx, shards, targets, slices.Repeat([]shard.Ask{request}, len(targets))) {
		if reply.Err != nil {
			return nil, reply.Err
		}
		hits = append(hits, reply.Hits...)
	}
	return hits, nil
}
