package node

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/commit"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/raftfsm"
	"github.com/catchment/catchment/shard"
)

// serveWrite hands a write to the directory group's writer, which commits it as package commit describes.
func (n *Node) serveWrite(ctx context.Context, r *replica, request calls.WriteRequest) (uint64, error) {
	if err := n.awaitWriter(ctx, r, request.Target); err != nil {
		return 0, err
	}
	// Only the balancer's sweep sets AsOf. It skips the check: it rewrites only points that are stored already, and
	// a refusal would also stop its deletes, which free memory.
	if request.AsOf == 0 {
		if err := n.checkMemory(r, request.Key, request.Batch.Insert); err != nil {
			return 0, err
		}
	}
	reservation, err := n.chargeWrite(request.Batch)
	if err != nil {
		return 0, err
	}
	defer reservation.Close()
	return r.writer.Write(ctx, request.Key, request.Batch, request.AsOf)
}

// serveUpdate is serveWrite for a conditional or partial write.
func (n *Node) serveUpdate(ctx context.Context, r *replica, request calls.UpdateRequest) (directory.Receipt, error) {
	if err := n.awaitWriter(ctx, r, request.Target); err != nil {
		return directory.Receipt{}, err
	}
	reservation, err := n.admitUpdate(r, &request)
	if err != nil {
		return directory.Receipt{}, err
	}
	defer reservation.Close()
	return r.writer.Update(ctx, request.Key, &request.Part)
}

// serveUpdateSeveral queues every update before it waits for any, so that they can share a commit.
func (n *Node) serveUpdateSeveral(
	ctx context.Context, r *replica, requests calls.UpdateRequests,
) ([]directory.Receipt, error) {
	if err := n.awaitWriter(ctx, r, requests.To()); err != nil {
		return nil, err
	}
	queued := make([]commit.QueuedUpdate, len(requests))
	for i := range requests {
		request := &requests[i]
		reservation, err := n.admitUpdate(r, request)
		if err != nil {
			continue
		}
		defer reservation.Close()
		queued[i] = r.writer.QueueUpdate(ctx, request.Key, &request.Part)
	}
	receipts := make([]directory.Receipt, len(requests))
	for i, await := range queued {
		if await == nil {
			continue
		}
		if receipt, err := await(); err == nil {
			receipts[i] = receipt
		}
	}
	return receipts, nil
}

// admitUpdate checks that there is memory for an update. The caller must close the reservation.
func (n *Node) admitUpdate(r *replica, request *calls.UpdateRequest) (*admission.Reservation, error) {
	if request.Part.Mode != update.Delete {
		if err := n.checkMemory(r, request.Key, request.Part.Entries); err != nil {
			return nil, err
		}
	}
	return n.chargeWrite(shard.Batch{Insert: request.Part.Entries})
}

// awaitWriter returns nil once a replica's writer can take a write that was routed as of a target.
func (n *Node) awaitWriter(ctx context.Context, r *replica, target calls.Target) error {
	if r.writer == nil {
		return wrongKind(r, "directory")
	}
	if !r.raft.Leading() {
		return raftfsm.ErrNotLeader
	}
	// The writer must plan on a state at least as new as the one by which the caller routed the write. In an older
	// one, this group might not be serving yet.
	_, err := n.Cluster.Await(ctx, target.Version)
	return err
}

// serveApplied tells a coordinator whether a request is a retry.
func (n *Node) serveApplied(
	ctx context.Context, r *replica, request calls.AppliedRequest,
) (reply calls.AppliedReply, err error) {
	if r.directory == nil {
		return reply, wrongKind(r, "directory")
	}
	reply.LeaderHint, err = n.readAt(ctx, r, request.Target, func() error {
		reply.Any = slices.ContainsFunc(request.Keys, r.directory.HasApplied)
		return nil
	})
	return reply, err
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
