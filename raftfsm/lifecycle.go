package raftfsm

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// commitTimeout sets how soon the followers of a group that has gone idle hear of its last commit.
const commitTimeout = 600 * time.Millisecond

// startReplica opens a replica's stores, bootstraps its group if that is new, and starts raft.
func startReplica(h *Host, id ReplicaID, machine Machine, initialVoters []Member) (r *Replica, err error) {
	defer recoverError(&err)
	r = &Replica{host: h, id: id, self: Member{Node: h.node, Since: id.Since}, fsm: &fsm{machine: machine}}
	r.barriers.Check = r.runBarrier
	r.quorumChecks.Check = r.runQuorumCheck
	r.transport = newTransport(r)

	if err := h.register(id); err != nil {
		return nil, err
	}
	r.log, err = openLogStore(h, id, r.leadsOtherVoters)
	if err != nil {
		return nil, err
	}
	r.snapshots, err = openSnapshotStore(h.replicaFolder(id), r.log, r.raftLogger())
	if err != nil {
		return nil, err
	}
	empty := r.log.last == 0 && r.snapshots.index.Load() == 0
	bootstrapping := empty && slices.Contains(initialVoters, r.self)
	if bootstrapping {
		if err := r.bootstrap(initialVoters); err != nil {
			return nil, err
		}
	}

	restored, err := r.admitStoredSnapshot()
	if err != nil {
		return nil, err
	}
	defer restored()

	r.ctx, r.cancel = context.WithCancel(h.ctx)
	if err := r.startRaft(); err != nil {
		r.cancel()
		return nil, err
	}
	close(r.transport.ready)

	// A new group, or a group of one, need not wait for an election timeout.
	// Only the first of a new group's voters campaigns, so that the vote is not split.
	firstOfNewGroup := bootstrapping && initialVoters[0] == r.self
	onlyVoter := slices.Equal(r.voters(), []Member{r.self})
	if firstOfNewGroup || onlyVoter {
		r.campaign()
	}
	return r, nil
}

// recoverError, when deferred, turns raft's panic over an unreadable log into an error.
func recoverError(err *error) {
	p := recover()
	if p == nil {
		return
	}
	cause, ok := p.(error)
	if !ok {
		panic(p)
	}
	*err = errors.Join(*err, cause)
}

// bootstrap stores what raft.BootstrapCluster would: term 1, and the voters as entry 1. That function
// refuses to run again after a crash between its two writes, whereas this one can be repeated.
func (r *Replica) bootstrap(voters []Member) error {
	currentTermKey := []byte("CurrentTerm") // raft's own key
	term, err := r.log.GetUint64(currentTermKey)
	if err != nil {
		return err
	}
	if term == 0 {
		if err := r.log.SetUint64(currentTermKey, 1); err != nil {
			return err
		}
	}
	var configuration raft.Configuration
	for _, m := range voters {
		configuration.Servers = append(configuration.Servers, m.server(raft.Voter))
	}
	data := raft.EncodeConfiguration(configuration)
	return r.log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: data})
}

// startRaft starts a raft instance from the stored state.
func (r *Replica) startRaft() error {
	instance, err := raft.NewRaft(r.raftConfig(), r.fsm, r.log, r.log, r.snapshots, r.transport)
	if err != nil {
		// Raft only logs why it could not load a snapshot, so the causes are added here.
		return errors.Join(r.snapshots.openError.load(), r.fsm.restoreError.load(), err)
	}
	instance.RegisterObserver(raft.NewObserver(nil, false, r.observe))
	r.instance.Store(instance)
	return nil
}

func (r *Replica) raftConfig() *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID = r.self.server(raft.Voter).ID
	c.HeartbeatTimeout = electionTimeout
	c.ElectionTimeout = electionTimeout
	c.LeaderLeaseTimeout = electionTimeout
	c.CommitTimeout = commitTimeout
	c.MaxAppendEntries = 32
	c.BatchApplyCh = true
	// Raft's own trigger for snapshots counts entries. It is turned off, since snapshotIfDue counts bytes.
	c.SnapshotInterval = time.Hour
	c.SnapshotThreshold = 1 << 62
	c.ShutdownOnRemove = false // a removed replica runs until Host.Destroy
	c.NoLegacyTelemetry = true
	c.Logger = r.raftLogger()
	return c
}

// raftLogger shows raft's log only at debug level, because raft logs each missed heartbeat as an error.
func (r *Replica) raftLogger() hclog.Logger {
	logger := r.host.config.Logger
	if !logger.Enabled(context.Background(), slog.LevelDebug) {
		return hclog.NewNullLogger()
	}
	output := debugWriter{logger: logger.With("group", r.id.Group)}
	return hclog.New(&hclog.LoggerOptions{Level: hclog.Info, DisableTime: true, Output: output})
}

// debugWriter logs each line that is written to it at debug level.
type debugWriter struct{ logger *slog.Logger }

func (w debugWriter) Write(line []byte) (int, error) {
	w.logger.Debug(strings.TrimSpace(string(line)))
	return len(line), nil
}

// observe is the filter of a raft.Observer, which raft calls synchronously for each event.
// It does its work there and passes nothing on, so the observer needs no channel or goroutine.
func (r *Replica) observe(o *raft.Observation) bool {
	switch o.Data {
	case raft.Leader:
		r.countElection()
		r.roleChanged.Broadcast()
	case raft.Follower:
		r.roleChanged.Broadcast()
		r.transport.unpark.Broadcast()
	case raft.Candidate, raft.Shutdown:
		r.transport.unpark.Broadcast()
	}
	return false
}

// campaign starts an election at once, by sending the replica the message that ends a leadership transfer.
func (r *Replica) campaign() {
	r.transport.inbox <- raft.RPC{
		Command:  &raft.TimeoutNowRequest{RPCHeader: rpcHeader(r.self)},
		RespChan: make(chan raft.RPCResponse, 1),
	}
}

func (r *Replica) stop() {
	r.cancel()
	// The lock keeps receiveSnapshot from starting a new raft instance after this one is shut down.
	r.receiving.Lock()
	defer r.receiving.Unlock()
	_ = r.raft().Shutdown().Error()
	r.roleChanged.Broadcast()
}
