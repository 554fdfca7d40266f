package node

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func (n *Node) serveDescribeFields(
	ctx context.Context, r *replica, request calls.FieldsRequest,
) (calls.FieldsReply, error) {
	view, hint, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return calls.FieldsReply{}, err
	}
	// The first call may scan the shard, so it takes its turn as a query does.
	turn, err := n.answerer.slots.acquire(ctx, false)
	if err != nil {
		return calls.FieldsReply{}, err
	}
	defer turn.release()
	return calls.FieldsReply{LeaderHint: hint, Fields: view.DescribeFields(request.Uses)}, nil
}

func serveStorePolygon(_ context.Context, p *spatial.Polygon) (calls.None, error) {
	shard.StorePolygon(p)
	return calls.None{}, nil
}
