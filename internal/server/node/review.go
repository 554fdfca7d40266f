package node

import (
	"context"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/commit"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// One review of a shard deletes, and files anew, at most so many points and bytes.
const mostExpired, mostStrays, mostDueBytes = 50_000, 5000, 16 << 20

func (n *Node) review(ctx context.Context, c call) ([]byte, error) {
	view, reply, err := n.view(ctx, c)
	if err != nil {
		return nil, err
	}
	var outlook catalog.TimeBounds
	var due shard.Batch
	now, size := c.body.Float(), 0
	expired := func(p spatial.Point) bool { expiry := points.Expiry(p.Data); return expiry != 0 && expiry <= now }
	for p := range view.Owned() {
		if outlook = outlook.Union(commit.BoundsOf(c.shard.Space(), p)); expired(p) && len(due.Remove) < mostExpired {
			due.Remove = append(due.Remove, spatial.Point{ID: p.ID})
		}
	}
	for _, p := range view.Drifted(mostStrays) {
		if size += shard.Size(p); !expired(p) && size < mostDueBytes {
			due.Insert = append(due.Insert, p)
		}
	}
	cluster.EncodeDrift(&reply, outlook.Drift)
	reply.Float(outlook.Expiry)
	return due.Encode(reply), c.body.End()
}
