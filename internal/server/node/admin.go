package node

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/raftfsm"
)

// serveReconfigure makes a group's Raft voters match the members that the catalog lists for a move.
func (n *Node) serveReconfigure(ctx context.Context, target calls.Target) (calls.None, error) {
	r, err := n.findReplica(ctx, target)
	if err != nil {
		return calls.None{}, err
	}
	// The move is checked under the lock, so that a delayed call for an old move cannot run after a newer one.
	r.reconfigureMu.Lock()
	defer r.reconfigureMu.Unlock()
	state, err := n.Cluster.Await(ctx, target.Version)
	if err != nil {
		return calls.None{}, err
	}
	g := state.Group(target.Group)
	if g == nil || g.Moving != target.Version {
		return calls.None{}, status.Error(codes.Aborted, "the move has ended, or another has replaced it")
	}
	err = r.raft.Reconfigure(ctx, raftMembers(g.Members))
	return calls.None{}, n.callerError(r, err)
}

func (n *Node) serveTransferLeadership(ctx context.Context, request calls.TransferRequest) (calls.None, error) {
	r, err := n.findReplica(ctx, calls.Target{Group: request.Group})
	if err != nil {
		return calls.None{}, err
	}
	err = r.raft.HandOver(ctx, []raftfsm.Member{raftfsm.Member(request.To)})
	return calls.None{}, n.callerError(r, err)
}

func (n *Node) serveInspect(context.Context, calls.None) (calls.Report, error) {
	report := calls.Report{Stopping: n.stopping.Load(), Ready: n.ready.Load(), FreeBytes: n.host.Free()}
	report.ReserveBytes = n.config.DiskReserve
	if budget := n.config.Memory; budget != nil {
		report.MemoryLimit = budget.Limit()
		report.MemoryRoom = budget.Room()
	}
	report.Problems = n.Problems.All()
	report.Ready = report.Ready && !n.lineage.rolledBack.Load()
	report.Behind = n.checkReplicas() != nil
	for _, r := range n.runningReplicas() {
		report.Replicas = append(report.Replicas, r.report(n.id))
	}
	slices.SortFunc(report.Replicas, func(a, b calls.ReplicaReport) int { return cmp.Compare(a.Group, b.Group) })
	return report, nil
}

// report returns the state of a running replica on the given node.
func (r *replica) report(node string) calls.ReplicaReport {
	raftStatus := r.raft.Status()
	report := calls.ReplicaReport{
		Group:   r.id.Group,
		Leading: raftStatus.Leading,
		Voting:  slices.Contains(raftStatus.Voters, raftfsm.Member{Node: node, Since: r.id.Since}),
		Term:    raftStatus.Term,
		Applied: raftStatus.Applied,
	}
	var failure error
	if r.catalog != nil {
		var state *catalog.State
		state, failure = r.catalog.State()
		report.AppliedVersion = state.Version
	} else {
		report.AppliedVersion = r.participant.AppliedVersion()
		report.Prepared = r.participant.Prepared()
		report.Points = r.store.Len()
		if raftStatus.Leading {
			copied, _ := r.bytes()
			report.Bytes = int64(copied)
		}
		failure = r.participant.Err()
	}
	if r.shard != nil {
		report.Queries = r.shard.Questions()
		report.Changes = r.shard.Changes()
	}
	if failure != nil {
		report.Error = failure.Error()
	}
	return report
}
