package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/raftfsm"
	"github.com/catchment/catchment/shard"
)

// startWait is how long a call waits for a replica that is starting, before it tries another.
const startWait = 250 * time.Millisecond

func (n *Node) handle(s *rpc.Server) {
	s.Handle(cluster.RaftUrgent, n.host.Handle)
	s.Handle(cluster.RaftBulk, n.host.Handle)
	s.Handle(cluster.Propose, n.onCatalog(n.propose))
	s.Handle(cluster.ReadIndex, n.onCatalog(n.current))
	s.Handle(cluster.Follow, n.onCatalog(n.feed))
	s.Handle(cluster.Prepare, n.onGroup(n.stage))
	s.Handle(cluster.Write, n.onGroup(n.write))
	s.Handle(cluster.Probe, n.onGroup(n.probe))
	s.Handle(cluster.Ask, n.onGroup(n.ask))
	s.Handle(cluster.AskSeveral, several(n.onGroup(n.ask)))
	s.Handle(cluster.Locate, n.onGroup(n.locate))
	s.Handle(cluster.OpenScan, n.onGroup(n.openScan))
	s.Handle(cluster.NextPage, n.scans.next)
	s.Handle(cluster.Pin, n.onGroup(n.pin))
	s.Handle(cluster.AskPinned, n.askPinned)
	s.Handle(cluster.Unpin, n.scans.close)
	s.Handle(cluster.Touches, n.onGroup(n.touches))
	s.Handle(cluster.Sweep, n.onGroup(n.review))
	cluster.Inspect.Serve(s, n.inspect)
	cluster.Reconfigure.Serve(s, n.reconfigure)
	cluster.TransferLeadership.Serve(s, n.handOver)
}

// call is a request for a shard or directory replica.
type call struct {
	*replica
	cluster.Target
	body *codec.Decoder
}

func (n *Node) onGroup(handle func(context.Context, call) ([]byte, error)) rpc.Handler {
	return func(ctx context.Context, request []byte) ([]byte, error) {
		d := codec.NewDecoder(request)
		target := cluster.DecodeTarget(d)
		r, err := n.find(ctx, target)
		if err != nil {
			return nil, err
		}
		if r.participant == nil {
			return nil, codec.ErrMalformed
		}
		reply, err := handle(ctx, call{r, target, d})
		return reply, n.explain(r, err)
	}
}

func (n *Node) redirect(to, reason string) error {
	return &rpc.RedirectError{To: to, Reason: fmt.Sprintf("node %s %s", n.config.Name, reason)}
}

// explain turns a replica's own trouble into a redirect. Errors that have a code pass.
func (n *Node) explain(r *replica, err error) error {
	if _, coded := status.FromError(err); coded {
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

// find returns the running replica of a target's group.
func (n *Node) find(ctx context.Context, target cluster.Target) (*replica, error) {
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
		return nil, status.Errorf(codes.Aborted, "group %d is gone", target.Group)
	}
	if g == nil || !slices.ContainsFunc(g.Hosts(), func(m catalog.Member) bool { return m.Node == n.id }) {
		return nil, n.redirect("", "has no replica of it")
	}
	var r *replica
	if n.assigned.Until(ctx, func() bool { r = n.replica(target.Group); return r != nil }) == nil {
		select {
		case <-r.started:
			return r, nil
		case <-ctx.Done():
		}
	}
	return nil, n.redirect("", "is starting its replica")
}

func (n *Node) stage(ctx context.Context, c call) ([]byte, error) {
	return nil, c.propose(ctx, c.body.Rest())
}

func (n *Node) write(ctx context.Context, c call) ([]byte, error) {
	key, asOf := directory.DecodeKey(c.body), c.body.Uint()
	batch, err := shard.DecodeBatch(c.body.Rest())
	if err != nil || c.body.End() != nil || c.writer == nil {
		return nil, codec.ErrMalformed
	}
	if !c.raft.Leading() {
		return nil, raftfsm.ErrNotLeader
	}
	if _, err := n.Cluster.Await(ctx, c.Version); err != nil {
		return nil, err
	}
	version, err := c.writer.Write(ctx, key, batch, asOf)
	return cluster.Number(version), err
}

func (n *Node) probe(ctx context.Context, c call) ([]byte, error) {
	if err := c.raft.CheckQuorum(ctx); err != nil {
		return nil, err
	}
	return nil, c.participant.Read(ctx, c.Need, func() error { return nil })
}

func (n *Node) reconfigure(ctx context.Context, target cluster.Target) (struct{}, error) {
	r, err := n.find(ctx, target)
	if err != nil {
		return struct{}{}, err
	}
	r.moving.Lock()
	defer r.moving.Unlock()
	state, err := n.Cluster.Await(ctx, target.Version)
	if err != nil {
		return struct{}{}, err
	}
	g := state.Group(target.Group)
	if g == nil || g.Moving != target.Version {
		return struct{}{}, status.Error(codes.Aborted, "the move has been overtaken")
	}
	return struct{}{}, n.explain(r, r.raft.Reconfigure(ctx, members(g.Members)))
}

func (n *Node) handOver(ctx context.Context, s cluster.TransferRequest) (struct{}, error) {
	r, err := n.find(ctx, cluster.Target{Group: s.Group})
	if err != nil {
		return struct{}{}, err
	}
	return struct{}{}, n.explain(r, r.raft.HandOver(ctx, []raftfsm.Member{raftfsm.Member(s.To)}))
}

func (n *Node) inspect(context.Context, struct{}) (cluster.Report, error) {
	report := cluster.Report{Stopping: n.stopping.Load(), Ready: n.ready.Load(), FreeBytes: n.host.Free()}
	for _, r := range n.running() {
		s := r.raft.Status()
		one := cluster.ReplicaReport{
			Group: r.id.Group, Leading: s.Leading, Term: s.Term, Applied: s.Applied,
			Voting: slices.Contains(s.Voters, raftfsm.Member{Node: n.id, Since: r.id.Since}),
		}
		var err error
		if r.catalog != nil {
			var state *catalog.State
			state, err = r.catalog.State()
			one.AppliedVersion = state.Version
		} else {
			one.AppliedVersion, one.Prepared, one.Points, err = r.participant.AppliedVersion(), r.participant.Prepared(), r.store.Len(), r.participant.Err()
		}
		if r.shard != nil {
			one.Queries, one.Changes = r.shard.Questions(), r.shard.Changes()
		}
		if err != nil {
			one.Error = err.Error()
		}
		report.Replicas = append(report.Replicas, one)
	}
	slices.SortFunc(report.Replicas, func(a, b cluster.ReplicaReport) int { return cmp.Compare(a.Group, b.Group) })
	return report, nil
}
