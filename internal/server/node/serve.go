package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/raftfsm"
)

// startWait is how long a call waits for a replica that is starting, before the caller is sent elsewhere.
const startWait = 250 * time.Millisecond

// registerHandlers sets the handler of every call in package calls.
func (n *Node) registerHandlers(s *rpc.Server) {
	calls.RaftUrgent.Serve(s, n.serveRaft)
	calls.RaftBulk.Serve(s, n.serveRaft)
	calls.CompareLineage.Serve(s, n.serveCompareLineage)

	calls.Propose.Serve(s, onCatalog(n, serveProposal))
	calls.ReadIndex.Serve(s, onCatalog(n, serveReadIndex))
	calls.QuorumRead.ServeInline(s, onCatalog(n, serveQuorumRead))
	calls.Follow.Serve(s, onCatalog(n, serveFollow))

	calls.Write.Serve(s, onGroup(n, n.serveWrite))
	calls.Update.Serve(s, onGroup(n, n.serveUpdate))
	calls.UpdateSeveral.Serve(s, onGroup(n, n.serveUpdateSeveral))
	calls.Applied.Serve(s, onGroup(n, n.serveApplied))
	calls.Prepare.Serve(s, onGroup(n, servePrepare))
	calls.Probe.Serve(s, onGroup(n, serveProbe))

	calls.Ask.Serve(s, n.serveAsk(limits.AnswerBytes))
	calls.AskSeveral.Serve(s, inTurn(n.serveAsk(maxSharedReplyBytes)))
	calls.Locate.Serve(s, onGroup(n, n.serveLocate))
	calls.Touches.Serve(s, onGroup(n, n.serveTouches))
	calls.Writes.Serve(s, onGroup(n, n.serveWrites))
	calls.Summarize.Serve(s, onGroup(n, n.serveSummarize))
	calls.Sweep.Serve(s, onGroup(n, n.serveSweep))
	calls.DescribeFields.Serve(s, onGroup(n, n.serveDescribeFields))
	calls.StorePolygon.Serve(s, serveStorePolygon)

	calls.OpenScan.Serve(s, onGroup(n, n.serveOpenScan))
	calls.NextPage.Serve(s, n.cursors.nextPage)
	calls.Pin.Serve(s, onGroup(n, n.servePin))
	calls.AskPinned.Serve(s, n.serveAskPinned)
	calls.Unpin.Serve(s, n.cursors.close)

	calls.Inspect.Serve(s, n.serveInspect)
	calls.Reconfigure.Serve(s, n.serveReconfigure)
	calls.TransferLeadership.Serve(s, n.serveTransferLeadership)
}

// onCatalog returns a handler that runs handle on the node's replica of the catalog.
func onCatalog[Request, Reply any](
	n *Node, handle func(context.Context, *replica, Request) (Reply, error),
) func(context.Context, Request) (Reply, error) {
	return func(ctx context.Context, request Request) (Reply, error) {
		var none Reply
		r := n.replica(catalog.GroupID)
		if r == nil || !r.isRunning() {
			return none, n.redirect("", "has no replica of it")
		}
		// An older copy may have forgotten a later term, so its own must not count in the quorum of a strict read.
		if n.lineage.rolledBack.Load() {
			return none, n.redirect("", "has an older copy of its data folder")
		}
		reply, err := handle(ctx, r, request)
		return reply, n.callerError(r, err)
	}
}

// onGroup returns a handler that runs handle on the node's replica of the shard or directory that a request names.
func onGroup[Request calls.GroupRequest, Reply any](
	n *Node, handle func(context.Context, *replica, Request) (Reply, error),
) func(context.Context, Request) (Reply, error) {
	return func(ctx context.Context, request Request) (Reply, error) {
		var none Reply
		r, err := n.findReplica(ctx, request.To())
		if err != nil {
			return none, err
		}
		if r.participant == nil {
			return none, wrongKind(r, "shard or directory")
		}
		reply, err := handle(ctx, r, request)
		return reply, n.callerError(r, err)
	}
}

// wrongKind returns the error for a call to a group that is not of the kind that the call needs.
func wrongKind(r *replica, kind string) error {
	return status.Errorf(codes.Unknown, "group %d is not a %s", r.id.Group, kind)
}

// redirect returns an error that sends the caller to another node, or to any other if to is "". The caller lists the
// reasons after the name of the group, so a reason may refer to the group as "it".
func (n *Node) redirect(to, reason string) error {
	return &rpc.RedirectError{To: to, Reason: fmt.Sprintf("node %s %s", n.config.Name, reason)}
}

// callerError turns a handler's error into the one that the caller gets. A fault of this replica alone becomes a
// redirect, since another replica may do better.
func (n *Node) callerError(r *replica, err error) error {
	if _, hasCode := status.FromError(err); hasCode {
		// The error is nil, or the handler chose it for the caller.
		return err
	}
	switch {
	case errors.Is(err, raftfsm.ErrNotLeader):
		return n.redirect(r.raft.Leader(), "is not its leader")
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded), errors.Is(err, codec.ErrMalformed):
		return err
	}
	return n.redirect("", "says: "+err.Error())
}

// findReplica returns the running replica of a target's group. The caller may have heard of a new group before this
// node has, so it waits up to startWait for the node to catch up.
func (n *Node) findReplica(ctx context.Context, target calls.Target) (*replica, error) {
	if r := n.replica(target.Group); r != nil && r.isRunning() {
		return r, nil
	}
	ctx, cancel := context.WithTimeout(ctx, startWait)
	defer cancel()
	state, err := n.Cluster.Await(ctx, target.Version)
	if err != nil {
		return nil, n.redirect("", "has not heard of it")
	}
	g := state.Group(target.Group)
	if g == nil && target.Group <= state.LastID {
		// Ids are never reused, so no node will serve this group again.
		return nil, status.Errorf(codes.Aborted, "group %d is gone", target.Group)
	}
	if g == nil || !slices.ContainsFunc(g.Hosts(), func(m catalog.Member) bool { return m.Node == n.id }) {
		return nil, n.redirect("", "has no replica of it")
	}
	var r *replica
	added := func() bool {
		r = n.replica(target.Group)
		return r != nil
	}
	if err := n.replicaAdded.Until(ctx, added); err == nil {
		select {
		case <-r.started:
			return r, nil
		case <-ctx.Done():
		}
	}
	return nil, n.redirect("", "is starting its replica")
}
