package node

import (
	"context"
	"crypto/sha256"
	"runtime"
	"sync"
	"weak"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/internal/summary"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func (n *Node) serveSummarize(
	ctx context.Context, r *replica, request calls.SummarizeRequest,
) (calls.SummarizeReply, error) {
	view, hint, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return calls.SummarizeReply{}, err
	}
	table, err := n.answerer.summarize(ctx, r.shard.Space(), view, request)
	if err != nil {
		return calls.SummarizeReply{}, err
	}
	return calls.SummarizeReply{LeaderHint: hint, Table: table}, nil
}

// summarize returns the encoded totals of a view's points.
func (a answerer) summarize(
	ctx context.Context, space spatial.Space, view shard.View, request calls.SummarizeRequest,
) ([]byte, error) {
	turn, err := a.slots.acquire(ctx, false)
	if err != nil {
		return nil, err
	}
	defer turn.release()

	held := memory.Growing{Budget: a.memory}
	defer held.End()
	spec := summary.Spec{Sum: request.Sum, By: request.By, Reserve: func(bytes int) error {
		if held.Try(bytes) {
			return nil
		}
		return status.Errorf(codes.ResourceExhausted,
			"node %s has too little memory free for the summary; try again, or ask for fewer groups or sums", a.node)
	}}
	if len(request.Zones) > 0 {
		spec.Zones, err = lastZones.decode(ctx, a, space, request.Zones)
		if err != nil {
			return nil, err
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
		return nil, ctx.Err()
	}
	if status.Code(err) == codes.ResourceExhausted {
		return nil, err
	}
	if err != nil {
		// The query itself is at fault, and would fail in the same way on every replica.
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	if bound := table.EncodedBound(); bound > smallReplyBytes {
		if err := spec.Reserve(bound); err != nil {
			return nil, err
		}
	}
	return table.Encode(), nil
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

// decode returns a set that holds a reservation for as long as anything refers to it. The size of a set is known only
// once it is decoded, but the lock lets only one at a time be without its reservation.
func (c *zoneCache) decode(ctx context.Context, a answerer, space spatial.Space, encoded []byte) (*zones.Set, error) {
	digest := sha256.Sum256(encoded)
	c.mu.Lock()
	defer c.mu.Unlock()
	if set := c.set.Value(); set != nil && c.digest == digest && c.metric == space.Metric() {
		return set, nil
	}
	set, err := zones.Decode(space, encoded)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	if size := set.Size(); size > smallReplyBytes {
		reservation, err := a.reserve(ctx, size, "the index of the zones")
		if err != nil {
			return nil, err
		}
		runtime.AddCleanup(set, (*memory.Reservation).End, reservation)
	}
	c.digest = digest
	c.metric = space.Metric()
	c.set = weak.Make(set)
	return set, nil
}
