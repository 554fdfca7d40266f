package node

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/commit"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// The limits of one sweep of a shard. What is left over is found by the next.
const (
	maxSweepExpired      = 50_000
	maxSweepDrifted      = 5000
	maxSweepDriftedBytes = 16 << 20
)

// serveSweep finds a shard's expired and drifted points. It changes nothing: the balancer writes them through the
// usual commit protocol, on the condition that they have not been written since.
func (n *Node) serveSweep(ctx context.Context, r *replica, request calls.SweepRequest) (calls.SweepReply, error) {
	view, hint, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return calls.SweepReply{}, err
	}
	reply := calls.SweepReply{LeaderHint: hint}
	for p := range view.Owned() {
		// The bounds include the points that are due, because the writes that follow may fail.
		reply.Bounds = reply.Bounds.Union(commit.BoundsOf(r.shard.Space(), p))
		if expired(p, request.Now) && len(reply.Due.Remove) < maxSweepExpired {
			reply.Due.Remove = append(reply.Due.Remove, spatial.Point{ID: p.ID})
		}
	}
	size := 0
	for _, p := range view.Drifted(maxSweepDrifted) {
		size += shard.Size(p)
		if !expired(p, request.Now) && size < maxSweepDriftedBytes {
			reply.Due.Insert = append(reply.Due.Insert, p)
		}
	}
	return reply, nil
}

// expired reports whether a point's time to live has ended by the Unix time now.
func expired(p spatial.Point, now float64) bool {
	expiry := points.Expiry(p.Data)
	return expiry != 0 && expiry <= now
}
