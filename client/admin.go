package client

import (
	"context"
	"slices"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/syncx"
)

// Status returns the state of the cluster's nodes and Raft groups.
func (c *Client) Status(ctx context.Context) (*api.StatusResponse, error) {
	return read(ctx, c, api.CatchmentClient.Status, new(api.StatusRequest))
}

// DecommissionOptions change what Decommission does.
type DecommissionOptions struct {
	// FewerReplicas goes ahead even if fewer than three live nodes are left.
	FewerReplicas bool
}

// Decommission moves a node's replicas elsewhere, whether it is alive or dead,
// and waits until it has left the cluster. If ctx ends first, the cluster continues the work.
// It is refused, with ErrInvalid, where a group would lose its quorum.
func (c *Client) Decommission(ctx context.Context, node string, options DecommissionOptions) error {
	request := &api.DecommissionRequest{Node: node, FewerReplicas: options.FewerReplicas}
	reply, err := write(ctx, c, api.CatchmentClient.Decommission, request)
	if err != nil {
		return err
	}
	// The node is followed by its id, because a new node may take its name.
	isLeaving := func(n *api.NodeStatus) bool { return n.GetId() == reply.GetId() }
	return syncx.Poll(ctx, 250*time.Millisecond, func() bool {
		status, err := c.Status(ctx)
		return err == nil && !slices.ContainsFunc(status.GetNodes(), isLeaving)
	})
}
