package cluster

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// Prepare appends an entry to a group's log, and returns once the group has committed it. It looks for the group's
// leader for up to retryTimeout. The entry may be appended more than once, which does no harm.
func (c *Client) Prepare(ctx context.Context, request calls.PrepareRequest, retryTimeout time.Duration) error {
	_, err := calls.Prepare.Do(ctx, c.Latest(), c.toGroup(request.To().Group, retryTimeout), request)
	return err
}

// Reachable reports, without waiting, whether this member is connected to a majority of a group's nodes.
func (c *Client) Reachable(g *catalog.Group) bool {
	connected := 0
	for _, m := range g.Members {
		if c.Pool.Connected(m.Node) {
			connected++
		}
	}
	return connected > len(g.Members)/2
}

// Probe returns once a group's leader has passed a quorum check and has applied the target's last commit. It looks
// for the leader for up to retryTimeout. After a success, Leader names that node.
func (c *Client) Probe(ctx context.Context, target calls.Target, retryTimeout time.Duration) error {
	_, err := calls.Probe.Do(ctx, c.Latest(), c.toGroup(target.Group, retryTimeout), target)
	return err
}

// Reconfigure has a group's leader change its Raft voters to carry out a move. The move is named by its version,
// which is the group's Moving field in the catalog.
func (c *Client) Reconfigure(ctx context.Context, group, move uint64) error {
	target := calls.Target{Group: group, Version: move}
	_, err := calls.Reconfigure.Do(ctx, c.Latest(), c.toGroup(group, RetryTimeout), target)
	return err
}

// TransferLeadership asks the node that leads a group to hand the leadership to another member. It tries once.
func (c *Client) TransferLeadership(ctx context.Context, leader string, group uint64, to catalog.Member) error {
	request := calls.TransferRequest{Group: group, To: to}
	_, err := calls.TransferLeadership.Do(ctx, c.Latest(), c.toNode(leader), request)
	return err
}
