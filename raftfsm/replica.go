package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/syncx"
)

// enqueueTimeout bounds the wait for raft to accept a request, which no context can end.
const enqueueTimeout = 2 * time.Second

// Replica is this node's member of one Raft group.
type Replica struct {
	host      *Host
	id        ReplicaID
	self      Member
	log       *logStore
	fsm       *fsm
	snapshots *snapshotStore
	transport *transport
	instance  atomic.Pointer[raft.Raft] // replaced if receiveSnapshot has to restart raft
	ctx       context.Context           // ends when the replica stops
	cancel    context.CancelFunc

	roleChanged     syncx.Signal
	obstacleChanged syncx.Signal // raised when obstacleToCommit may have changed

	silentTicks       atomic.Int64 // for how long a follower has not heard from its leader
	dueSince          uint64       // the tick since which it has waited to stand, or 0; only tickElections uses it
	unplannedCampaign atomic.Bool  // whether its last campaign was to replace a silent leader
	reloading         sync.Mutex   // held while raft's settings are changed

	parsed atomic.Pointer[parsedConfiguration] // see configuration

	barrierTerm     atomic.Uint64 // the last term in which it led with all earlier entries applied
	barriers        syncx.SingleFlight[uint64]
	quorumChecks    syncx.SingleFlight[uint64]
	responsiveVoter atomic.Pointer[Member] // the voter that most recently agreed in a quorum check

	receiving       sync.Mutex // held while raft handles a message that may change the log
	snapshotting    sync.Mutex // held while a snapshot is taken
	recentSnapshots []uint64   // the last index of each, oldest first; guarded by snapshotting
}

func (r *Replica) raft() *raft.Raft { return r.instance.Load() }

// leadsOtherVoters may be called while raft is still starting.
func (r *Replica) leadsOtherVoters() bool {
	return r.raft() != nil && r.Leading() && len(r.voters()) > 1
}

// wait returns the error of a future that needs a commit, with every way of not leading turned into ErrNotLeader.
// It gives up as soon as a disk is known to prevent the commit.
func (r *Replica) wait(ctx context.Context, future raft.Future) error {
	return r.waitUnless(ctx, future, r.obstacleToCommit)
}

// waitUnless is like wait, but gives up when obstacle returns an error.
func (r *Replica) waitUnless(ctx context.Context, future raft.Future, obstacle func() error) error {
	// A future takes no context, and may never finish once raft has been shut down.
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	for {
		changed := r.obstacleChanged.Changed()
		if err := obstacle(); err != nil {
			return err
		}
		select {
		case err := <-done:
			if meansNotLeader(err) {
				return ErrNotLeader
			}
			return err
		case <-changed:
		case <-r.ctx.Done():
			return ErrNotLeader
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func meansNotLeader(err error) bool {
	return errors.Is(err, raft.ErrNotLeader) ||
		errors.Is(err, raft.ErrLeadershipLost) ||
		errors.Is(err, raft.ErrLeadershipTransferInProgress) ||
		errors.Is(err, raft.ErrRaftShutdown)
}

// Propose appends an entry to the log, waits until it is committed and applied here, and returns the
// result of Machine.Apply. After an error the outcome is unknown: the entry may still be committed.
func (r *Replica) Propose(ctx context.Context, entry []byte) (any, error) {
	if !r.Leading() {
		return nil, ErrNotLeader
	}
	if err := r.obstacleToCommit(); err != nil {
		return nil, err
	}
	if err := r.host.admitCommand(len(entry)); err != nil {
		return nil, err
	}
	future := r.raft().Apply(entry, enqueueTimeout)
	if err := r.wait(ctx, future); err != nil {
		return nil, fmt.Errorf("group %d: %w", r.id.Group, err)
	}
	return future.Response(), nil
}

// Leading reports whether the replica believes that it leads its group.
func (r *Replica) Leading() bool { return r.raft().State() == raft.Leader && !r.withdrawn() }

// withdrawn reports whether a stalled disk has cut the replica off from other voters. Raft's own view
// is then out of date, because its main loop may be blocked in a write and unable to step down.
func (r *Replica) withdrawn() bool { return r.host.stalled.Load() && len(r.voters()) > 1 }

// Changed returns a channel that is closed when Leading may have changed.
func (r *Replica) Changed() <-chan struct{} { return r.roleChanged.Changed() }

// Leader returns the node that the replica believes to be the leader, or "".
func (r *Replica) Leader() string {
	if r.withdrawn() {
		return ""
	}
	_, id := r.raft().LeaderWithID()
	return memberOf(id).Node
}

// Status is a replica's view of its group.
type Status struct {
	Leading bool
	Term    uint64
	Voters  []Member
	Applied uint64 // the index of the last entry that was queued for the machine, which may not have applied it yet
}

// Status returns the replica's current view of its group.
func (r *Replica) Status() Status {
	return Status{
		Leading: r.Leading(),
		Term:    r.raft().CurrentTerm(),
		Voters:  slices.Clone(r.voters()),
		Applied: r.raft().AppliedIndex(),
	}
}

// Lag returns how many entries a leader's slowest voter lacks. It is 0 on a follower.
func (r *Replica) Lag() (lag uint64) {
	last := r.raft().LastIndex()
	for _, m := range r.voters() {
		if m != r.self && r.Leading() {
			matched := min(last, r.transport.progress(m).matched)
			lag = max(lag, last-matched)
		}
	}
	return lag
}
