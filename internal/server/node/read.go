package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// catchUpWait is how long a read waits for a replica that is behind, before the caller is sent elsewhere.
const catchUpWait = 250 * time.Millisecond

// readAt calls read once the replica has applied the target's last commit, and returns the hint for the reply.
//
// The replica need not be the leader. The caller got the version from the catalog, along with the group's last commit
// as of that version, so any replica that has applied that commit holds exactly the right data.
func (n *Node) readAt(
	ctx context.Context, r *replica, target calls.Target, read func() error,
) (calls.LeaderHint, error) {
	n.Cluster.Hurry() // the replica learns of commits from the mirror
	var hint calls.LeaderHint
	if !r.raft.Leading() {
		hint.Leader = r.raft.Leader()
	}
	if applied := r.participant.AppliedVersion(); applied < target.LastCommit {
		if hint.Leader != "" && !mirrorSuffices(n.Cluster.Latest().Group(target.Group), applied, target.LastCommit) {
			// The leader has every prepared batch already, so it will catch up sooner.
			return hint, n.redirect(hint.Leader, "is behind")
		}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, catchUpWait)
		defer cancel()
	}
	err := r.participant.Read(ctx, target.LastCommit, read)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return hint, n.redirect("", "is behind")
	case errors.Is(err, spatial.ErrForgotten):
		return hint, cluster.Forgotten(target.Version)
	}
	return hint, err
}

// mirrorSuffices reports whether a replica that has applied one version can reach another with the batches in its
// node's mirror of the group. It is then about to, with no help from its leader.
func mirrorSuffices(g *catalog.Group, applied, wanted uint64) bool {
	if g == nil || applied < g.TrimmedThrough || g.LastCommit < wanted {
		return false
	}
	needsLog := func(d catalog.Decision) bool { return d.Version <= wanted && !d.Inline() }
	return !slices.ContainsFunc(g.After(applied), needsLog)
}

// openView returns the view of a shard that a request names. The view stays valid whatever is applied later.
func (n *Node) openView(
	ctx context.Context, r *replica, request calls.ShardView,
) (view shard.View, hint calls.LeaderHint, err error) {
	// A topology's id is the version that created it.
	state, err := n.Cluster.Await(ctx, request.Topology)
	if err != nil {
		return view, hint, err
	}
	collection, cover, err := coverOf(state, request.Group, request.Topology)
	if err != nil {
		return view, hint, err
	}
	// Only queries make a shard build its empty balls, so this is soon enough to learn of a change.
	r.shard.SetReverseK(collection.ReverseK)
	hint, err = n.readAt(ctx, r, request.Target, func() (err error) {
		view, err = r.shard.View(request.Version, cover, request.Spread)
		return err
	})
	return view, hint, err
}

// coverOf returns a shard's collection, and the shard's cover in one of that collection's topologies.
func coverOf(state *catalog.State, group, topologyID uint64) (*catalog.Collection, partition.Cover, error) {
	if g := state.Group(group); g != nil {
		collection := state.Collection(g.Collection)
		for _, topology := range collection.Topologies() {
			if i := slices.Index(topology.Shards, group); topology.ID == topologyID && i >= 0 {
				return collection, partition.Cover{Map: topology.Map, Shard: i}, nil
			}
		}
	}
	err := status.Errorf(codes.Aborted, "group %d is not a shard of topology %d", group, topologyID)
	return nil, partition.Cover{}, err
}

func (n *Node) serveLocate(
	ctx context.Context, r *replica, request calls.LocateRequest,
) (reply calls.LocateReply, err error) {
	if r.directory == nil {
		return reply, wrongKind(r, "directory")
	}
	reply.LeaderHint, err = n.readAt(ctx, r, request.Target, func() (err error) {
		reply.Places, err = r.directory.Locate(request.Version, request.IDs)
		return err
	})
	return reply, err
}

func (n *Node) serveTouches(
	ctx context.Context, r *replica, request calls.TouchesRequest,
) (reply calls.TouchesReply, err error) {
	if r.directory == nil {
		return reply, wrongKind(r, "directory")
	}
	reply.LeaderHint, err = n.readAt(ctx, r, request.Target, func() (err error) {
		reply.Encoded, err = r.directory.Touches(nil, request.After, request.Version)
		return err
	})
	return reply, err
}

// writePageBytes is the size at which a page of writes stops growing. That is some thousands of writes.
const writePageBytes = 256 << 10

func (n *Node) serveWrites(
	ctx context.Context, r *replica, request calls.TouchesRequest,
) (reply calls.WritesReply, err error) {
	if r.directory == nil {
		return reply, wrongKind(r, "directory")
	}
	reply.LeaderHint, err = n.readAt(ctx, r, request.Target, func() (err error) {
		reply.Encoded, reply.Through, err = r.directory.Writes(nil, request.After, request.Version, writePageBytes)
		return err
	})
	return reply, err
}
