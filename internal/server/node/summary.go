package node

import (
	"context"
	"crypto/sha256"
	"sync"
	"weak"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/internal/summary"
	"github.com/catchment/catchment/spatial"
)

func (n *Node) serveSummarize(
	ctx context.Context, r *replica, request calls.SummarizeRequest,
) (calls.SummarizeReply, error) {
	view, hint, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return calls.SummarizeReply{}, err
	}
	turn, err := n.answerer.slots.acquire(ctx, false)
	if err != nil {
		return calls.SummarizeReply{}, err
	}
	defer turn.release()

	space := r.shard.Space()
	spec := summary.Spec{Sum: request.Sum, By: request.By}
	if len(request.Zones) > 0 {
		spec.Zones, err = lastZones.decode(space, request.Zones)
		if err != nil {
			return calls.SummarizeReply{}, status.Error(codes.InvalidArgument, err.Error())
		}
	}
	table := summary.NewTable(spec)
	added := 0
	err = view.Aggregate(ctx, request.Ask, func(p spatial.Point) error {
		// Reading the clock for every point would cost as much as adding it.
		const pointsPerYield = 1024
		added++
		if added%pointsPerYield == 0 {
			if err := turn.yield(ctx); err != nil {
				return err
			}
		}
		return table.Add(space, p, request.Ask.Time)
	})
	if ctx.Err() != nil {
		return calls.SummarizeReply{}, ctx.Err()
	}
	if err != nil {
		// The query itself is at fault, and would fail in the same way on every replica.
		return calls.SummarizeReply{}, status.Error(codes.InvalidArgument, err.Error())
	}
	return calls.SummarizeReply{LeaderHint: hint, Table: table.Encode()}, nil
}

// lastZones lets the shards of one summary share an index of its zones.
var lastZones zoneCache

// zoneCache remembers the last set of zones, for as long as the garbage collector leaves it.
type zoneCache struct {
	mu     sync.Mutex
	digest [sha256.Size]byte
	metric spatial.Metric
	set    weak.Pointer[zones.Set]
}

func (c *zoneCache) decode(space spatial.Space, encoded []byte) (*zones.Set, error) {
	digest := sha256.Sum256(encoded)
	c.mu.Lock()
	defer c.mu.Unlock()
	if set := c.set.Value(); set != nil && c.digest == digest && c.metric == space.Metric() {
		return set, nil
	}
	set, err := zones.Decode(space, encoded)
	if err != nil {
		return nil, err
	}
	c.digest = digest
	c.metric = space.Metric()
	c.set = weak.Make(set)
	return set, nil
}
