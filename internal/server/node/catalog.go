package node

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/raftfsm"
)

// followWait is how long a Follow call waits for a new record.
const followWait = time.Second

// serveProposal appends a record to the catalog, and returns its version or the reason why the catalog refused it.
func serveProposal(ctx context.Context, r *replica, request calls.ProposeRequest) (uint64, error) {
	if err := admitRecord(ctx, r, request.Record); err != nil {
		return 0, err
	}
	if request.Record.Commit != nil {
		_ = fault.At(fault.BeforeCommit)
	}
	result, err := r.raft.Propose(ctx, request.Entry())
	if err != nil {
		return 0, err
	}
	outcome := result.(catalog.Outcome)
	return outcome.Version, outcome.Refusal
}

// serveReadIndex is the leader's side of a strict read.
func serveReadIndex(ctx context.Context, r *replica, _ calls.None) (uint64, error) {
	// The quorum check proves that no other leader had been elected when the call arrived. So every write that was
	// acknowledged by then was acknowledged by this replica or an earlier leader, and this replica has applied it.
	if err := r.raft.CheckQuorum(ctx); err != nil {
		return 0, err
	}
	// The reply is the state machine's version and not Raft's commit index. That also counts entries which never
	// reach the machine, such as changes of voters, and a mirror would wait for those for ever.
	state, err := r.catalog.State()
	return state.Version, err
}

// noWait is a context that has already ended.
var noWait = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// serveQuorumRead is a voter's side of a strict read that takes one round trip. Package cluster has the argument.
func serveQuorumRead(_ context.Context, r *replica, _ calls.None) (calls.VoterState, error) {
	// Lead succeeds at once only on a leader that has applied the records of earlier terms.
	term, notLeading := r.raft.Lead(noWait)
	status := r.raft.Status()
	reply := calls.VoterState{Since: r.id.Since, Term: status.Term}
	if notLeading != nil {
		return reply, nil //nolint:nilerr // A follower reports only its term.
	}
	state, err := r.catalog.State()
	if err != nil {
		return reply, err
	}
	// The voters and the version are those of this term only if it had not ended when they were read.
	if still, err := r.raft.Lead(noWait); err != nil || still != term {
		return reply, raftfsm.ErrNotLeader
	}
	reply.Version = state.Version
	reply.Voters = make([]catalog.Member, len(status.Voters))
	for i, voter := range status.Voters {
		reply.Voters[i] = catalog.Member(voter)
	}
	return reply, nil
}

// serveFollow returns the records after a version. If there are none yet, it waits up to followWait for one.
func serveFollow(ctx context.Context, r *replica, after uint64) ([]byte, error) {
	if after == 0 {
		// A new mirror must not start from a deposed leader's old state. Its node may have acted on later records
		// before it restarted, and would delete the replicas that they gave it.
		if err := r.raft.CheckQuorum(ctx); err != nil {
			return nil, err
		}
	}
	// Subscribing before looking means that no change is missed.
	recordApplied := r.catalog.Changed()
	leadershipChanged := r.raft.Changed()
	if _, err := r.raft.Lead(ctx); err != nil {
		return nil, err
	}
	state, err := r.catalog.State()
	if err != nil {
		return nil, err
	}
	if state.Version <= after {
		select {
		case <-recordApplied:
		case <-leadershipChanged:
		case <-time.After(followWait):
		case <-ctx.Done():
		}
		// Only a leader may feed a mirror, and this replica may have been deposed while it waited.
		if _, err := r.raft.Lead(ctx); err != nil {
			return nil, err
		}
	}
	return r.catalog.Feed(after)
}
