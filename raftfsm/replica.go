package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/syncx"
)

// electionTimeout is how long a follower waits for its leader. Raft looks every
// one to two of these, so a dead leader is replaced within about three.
const electionTimeout = 600 * time.Millisecond

// Replica is this node's part in one group.
type Replica struct {
	host      *Host
	id        ReplicaID
	self      Member
	log       *log
	fsm       *fsm
	snapshots *snapshots
	transport *transport
	instance  atomic.Pointer[raft.Raft]
	ctx       context.Context // ends when the replica stops
	cancel    context.CancelFunc

	settled  atomic.Uint64 // the last term in which it led with all earlier entries applied
	barriers syncx.SingleFlight[uint64]
	confirms syncx.SingleFlight[uint64]
	changed  syncx.Signal
	witness  atomic.Pointer[Member] // the voter that last confirmed soonest

	receiving    sync.Mutex // held while raft handles a message that may change the log
	snapshotting sync.Mutex
}

func startReplica(h *Host, id ReplicaID, machine Machine, founders []Member) (r *Replica, err error) {
	defer recovered(&err)
	r = &Replica{host: h, id: id, self: Member{h.node, id.Since}, fsm: &fsm{machine: machine}}
	r.barriers.Check, r.confirms.Check = r.barrier, r.confirm
	r.transport = newTransport(r)
	if known, err := h.disk.get(id.key(replicaKeys)); err != nil {
		return nil, err
	} else if known == nil {
		if err := h.disk.write(set(id.key(replicaKeys), []byte{replicaLive})); err != nil {
			return nil, err
		}
	}
	if r.log, err = openLog(h, id, r.backed); err != nil {
		return nil, err
	}
	if r.snapshots, err = openSnapshots(h.folder(id), r.log, r.raftConfig().Logger); err != nil {
		return nil, err
	}
	fresh := r.log.last == 0 && r.snapshots.index.Load() == 0 && slices.Contains(founders, r.self)
	if fresh {
		if err := r.found(founders); err != nil {
			return nil, err
		}
	}
	r.ctx, r.cancel = context.WithCancel(h.ctx)
	if err := r.boot(); err != nil {
		r.cancel()
		return nil, err
	}
	close(r.transport.ready)
	if voters := r.voters(); fresh && founders[0] == r.self || slices.Equal(voters, []Member{r.self}) {
		r.campaign()
	}
	return r, nil
}

func (r *Replica) raft() *raft.Raft { return r.instance.Load() }

func (r *Replica) backed() bool { return r.raft() != nil && r.Leading() && len(r.voters()) > 1 }

// boot starts raft from what is stored.
func (r *Replica) boot() error {
	instance, err := raft.NewRaft(r.raftConfig(), r.fsm, r.log, r.log, r.snapshots, r.transport)
	if err != nil {
		return errors.Join(r.snapshots.refusal(), r.fsm.refusal(), err)
	}
	instance.RegisterObserver(raft.NewObserver(nil, false, r.observe))
	r.instance.Store(instance)
	return nil
}

// found stores what raft.BootstrapCluster would. That takes two writes, and
// after a crash between them it refuses to go on.
func (r *Replica) found(founders []Member) error {
	var members raft.Configuration
	for _, m := range founders {
		members.Servers = append(members.Servers, m.server(raft.Voter))
	}
	currentTerm := []byte("CurrentTerm")
	term, err := r.log.GetUint64(currentTerm)
	if err == nil && term == 0 {
		err = r.log.SetUint64(currentTerm, 1)
	}
	if err != nil {
		return err
	}
	return r.log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members)})
}

func (r *Replica) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = r.self.server(raft.Voter).ID
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = electionTimeout, electionTimeout, electionTimeout
	c.CommitTimeout = electionTimeout // only how soon idle followers hear of a commit
	c.MaxAppendEntries, c.BatchApplyCh = 32, true
	c.SnapshotInterval, c.SnapshotThreshold = time.Hour, 1<<62 // upkeep decides, by bytes
	c.ShutdownOnRemove, c.NoLegacyTelemetry = false, true
	c.Logger = hclog.NewNullLogger()
	if logger := r.host.config.Logger; logger.Enabled(context.Background(), slog.LevelDebug) {
		c.Logger = hclog.New(&hclog.LoggerOptions{Level: hclog.Info, DisableTime: true, Output: debugLines{logger.With("group", r.id.Group)}})
	}
	return c
}

// debugLines demotes raft's log, which counts each missed heartbeat as an error.
type debugLines struct{ *slog.Logger }

func (l debugLines) Write(line []byte) (int, error) {
	l.Debug(strings.TrimSpace(string(line)))
	return len(line), nil
}

func (r *Replica) observe(o *raft.Observation) bool {
	switch o.Data {
	case raft.Leader:
		r.host.elections.Add(1)
		r.changed.Broadcast()
	case raft.Follower:
		r.changed.Broadcast()
	}
	return false
}

// campaign starts an election at once, so that a new group need not wait out a timeout.
func (r *Replica) campaign() {
	r.transport.inbox <- raft.RPC{Command: &raft.TimeoutNowRequest{RPCHeader: header(r.self)}, RespChan: make(chan raft.RPCResponse, 1)}
}

func (r *Replica) stop() {
	r.cancel()
	r.receiving.Lock()
	defer r.receiving.Unlock()
	_ = r.raft().Shutdown().Error()
	r.changed.Broadcast()
}

// wait returns a future's error. Raft may never answer once it is shut down.
func (r *Replica) wait(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		for _, lost := range []error{raft.ErrNotLeader, raft.ErrLeadershipLost, raft.ErrLeadershipTransferInProgress, raft.ErrRaftShutdown} {
			if errors.Is(err, lost) {
				return ErrNotLeader
			}
		}
		return err
	case <-r.ctx.Done():
		return ErrNotLeader
	case <-ctx.Done():
		return ctx.Err()
	}
}

// enqueueTimeout bounds the wait for raft to take a request, which no context can end.
const enqueueTimeout = 2 * time.Second

// Propose appends an entry to the log, and returns what the machine made of it.
// After an error the entry may still be committed.
func (r *Replica) Propose(ctx context.Context, entry []byte) (any, error) {
	if !r.Leading() {
		return nil, ErrNotLeader
	}
	future := r.raft().Apply(entry, enqueueTimeout)
	if err := r.wait(ctx, future); err != nil {
		return nil, fmt.Errorf("group %d: %w", r.id.Group, err)
	}
	return future.Response(), nil
}

// Leading reports whether the replica believes that it leads its group.
func (r *Replica) Leading() bool { return r.raft().State() == raft.Leader }

// Changed returns a channel that is closed when Leading may have changed.
func (r *Replica) Changed() <-chan struct{} { return r.changed.Changed() }

// Leader returns the node that the replica takes for the leader, or "".
func (r *Replica) Leader() string {
	_, id := r.raft().LeaderWithID()
	return memberOf(id).Node
}

// Status is how a replica stands.
type Status struct {
	Leading bool
	Term    uint64
	Voters  []Member
	Applied uint64 // the index of the last entry that was handed on for applying
}

// Status returns how the replica stands now.
func (r *Replica) Status() Status {
	return Status{r.Leading(), r.raft().CurrentTerm(), r.voters(), r.raft().AppliedIndex()}
}

// Lag returns, for a leader, how many entries its slowest voter lacks.
func (r *Replica) Lag() (lag uint64) {
	last := r.raft().LastIndex()
	for _, m := range r.voters() {
		if m != r.self && r.Leading() {
			lag = max(lag, last-min(last, r.transport.progress(m).matched))
		}
	}
	return lag
}
