package cluster

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
)

// Snapshot reads a collection as of one version. It holds nothing on the nodes, which keep a replaced version for
// VersionRetention. A read that takes longer needs a Cursor, or Pinned.
type Snapshot struct {
	State      *catalog.State
	Collection *catalog.Collection
	// Version is the version that is read. It is that of State, unless the snapshot came from AtVersion.
	Version uint64
	// Node, if set, is the only node that is called.
	Node string
	// Received, if set, is told the size of each reply before it is decoded, and may refuse it with an error.
	Received func(bytes int) error
	// Borrows lets hits share memory with this node's indexes. Each then keeps a whole run of points in memory, so
	// they must be dropped soon.
	Borrows bool

	client *Client
	// pins has a cursor for each shard if the snapshot came from Pinned.
	pins []*Cursor
	// calls is a semaphore for the calls in flight, or nil. Copies of the snapshot share it.
	calls chan struct{}
}

// Snapshot returns a snapshot of a collection as of a state of the catalog.
func (c *Client) Snapshot(state *catalog.State, collection *catalog.Collection) *Snapshot {
	return &Snapshot{State: state, Collection: collection, Version: state.Version, client: c}
}

// Other returns a snapshot of another collection, as of s.State.
func (s *Snapshot) Other(collection *catalog.Collection) *Snapshot {
	other := s.client.Snapshot(s.State, collection)
	other.Received = s.Received
	other.calls = s.calls
	return other
}

// Map returns the collection's partition map.
func (s *Snapshot) Map() *partition.Map { return s.Collection.Topology.Map }

// Spread returns bounds on the extent and the drift of the collection's points at the snapshot's version.
func (s *Snapshot) Spread() shard.Spread {
	c := s.Collection
	if s.Version < c.SweptAt {
		// A sweep has tightened the current bound since this version, so only the retained bound is sure to hold.
		return shard.Spread{Extent: c.Extent, Drift: c.RetainedDrift()}
	}
	return shard.Spread{Extent: c.Extent, Drift: c.Bounds.Drift}
}

// target names a group as of the snapshot's version. For a past version, the last commit is still that of s.State.
// This is safe, because it only makes the replica catch up further than the read needs.
func (s *Snapshot) target(group uint64) calls.Target {
	target := calls.TargetOf(s.State, group)
	target.Version = s.Version
	return target
}

// shardView names shard i as of the snapshot's version.
func (s *Snapshot) shardView(i int) calls.ShardView {
	topology := s.Collection.Topology
	return calls.ShardView{Target: s.target(topology.Shards[i]), Topology: topology.ID, Spread: s.Spread()}
}

// admitReply gives the snapshot's owner the chance to refuse a reply of the given size.
func (s *Snapshot) admitReply(bytes int) error {
	if s.Received == nil {
		return nil
	}
	return s.Received(bytes)
}

// read makes a call to any replica that has caught up with the request's target. It also returns that replica's node.
func read[Request calls.GroupRequest, Reply calls.ReadReply](
	ctx context.Context, s *Snapshot, call *calls.Call[Request, Reply], request Request,
) (Reply, string, error) {
	group := request.To().Group
	node := s.Node
	send := func(ctx context.Context, method rpc.Method, message []byte) (reply []byte, err error) {
		if err := s.startCall(ctx); err != nil {
			return nil, err
		}
		defer s.endCall()
		if s.Node == "" {
			reply, node, err = s.client.route(ctx, group, method, message, RetryTimeout)
		} else {
			reply, err = s.client.send(ctx, s.Node, method, message)
		}
		if err != nil {
			return nil, err
		}
		return reply, s.admitReply(len(reply))
	}
	reply, err := call.Do(ctx, s.State, send, request)
	if err != nil {
		return reply, node, err
	}
	s.client.followHint(group, reply.Hint())
	return reply, node, nil
}
