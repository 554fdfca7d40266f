package node

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/raftfsm"
)

// serveWrite hands a write to the directory group's writer, which commits it as package commit describes.
func (n *Node) serveWrite(ctx context.Context, r *replica, request calls.WriteRequest) (uint64, error) {
	if r.writer == nil {
		return 0, wrongKind(r, "directory")
	}
	if !r.raft.Leading() {
		return 0, raftfsm.ErrNotLeader
	}
	// The writer must plan on a state at least as new as the one by which the caller routed the write. In an older
	// one, this group might not be serving yet.
	if _, err := n.Cluster.Await(ctx, request.Version); err != nil {
		return 0, err
	}
	return r.writer.Write(ctx, request.Key, request.Batch, request.AsOf)
}

// servePrepare returns once the entry is committed in the group's log, and so will survive the loss of this node.
func servePrepare(ctx context.Context, r *replica, request calls.PrepareRequest) (calls.None, error) {
	return calls.None{}, r.propose(ctx, request.Entry())
}

// serveProbe returns once the replica has proved that it leads, and has applied the target's last commit.
func serveProbe(ctx context.Context, r *replica, target calls.Target) (calls.None, error) {
	if err := r.raft.CheckQuorum(ctx); err != nil {
		return calls.None{}, err
	}
	return calls.None{}, r.participant.WaitApplied(ctx, target.LastCommit)
}
