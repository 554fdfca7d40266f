package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// catchUpPollInterval is how often a leader checks whether a new member has caught up.
const catchUpPollInterval = 10 * time.Millisecond

// Reconfigure makes members the group's voters, by one single-server change at a time. A new member
// first catches up as a non-voter. A leader that is not among the members transfers its leadership and
// returns ErrNotLeader. After any error, calling it again on the current leader continues the change.
func (r *Replica) Reconfigure(ctx context.Context, members []Member) error {
	if _, err := r.Lead(ctx); err != nil {
		return err
	}

	// All additions come before any removal, so the group never has fewer replicas than it should.
	for _, m := range members {
		if slices.Contains(r.voters(), m) {
			continue
		}
		if err := r.addVoter(ctx, m); err != nil {
			return err
		}
	}

	// A leader that removed itself would leave the group without one until an election timeout.
	if !slices.Contains(members, r.self) {
		return errors.Join(ErrNotLeader, r.HandOver(ctx, members))
	}

	// This also removes the non-voters that an abandoned change has left.
	for _, server := range r.servers() {
		if slices.Contains(members, memberOf(server.ID)) {
			continue
		}
		if err := r.wait(ctx, r.raft().RemoveServer(server.ID, 0, enqueueTimeout)); err != nil {
			return err
		}
		_ = fault.At(fault.AfterRemove)
	}

	// Raft reports its latest configuration, which an earlier call may have left uncommitted.
	// The barrier commits it, so that the caller can safely destroy the replicas that were removed.
	return r.wait(ctx, r.raft().Barrier(enqueueTimeout))
}

// addVoter adds a member as a non-voter, and promotes it once it has caught up.
// A voter that was far behind would enlarge the quorum without being able to help commit.
func (r *Replica) addVoter(ctx context.Context, m Member) error {
	// A snapshot is sent at a limited rate, and log entries are not.
	// Trimming a log that is still whole makes the new member start from a snapshot.
	if first, _ := r.log.bounds(); first == 1 {
		r.takeSnapshot(0)
	}
	server := m.server(raft.Nonvoter)
	if err := r.wait(ctx, r.raft().AddNonvoter(server.ID, server.Address, 0, enqueueTimeout)); err != nil {
		return err
	}
	_ = fault.At(fault.AfterAdd)

	// The second round of catching up covers what was written during the first.
	for range 2 {
		target := r.raft().CommitIndex()
		err := syncx.Poll(ctx, catchUpPollInterval, func() bool {
			// A deposed leader stops waiting, and AddVoter then fails.
			return !r.Leading() || r.transport.progress(m).matched >= target
		})
		if err != nil {
			return fmt.Errorf("node %s has not caught up with group %d: %w", m.Node, r.id.Group, err)
		}
	}

	err := r.wait(ctx, r.raft().AddVoter(server.ID, server.Address, 0, enqueueTimeout))
	_ = fault.At(fault.AfterPromote)
	return err
}

// servers returns the voters and non-voters of the latest configuration, which may be uncommitted.
func (r *Replica) servers() []raft.Server {
	return r.raft().GetConfiguration().Configuration().Servers
}

// parsedConfiguration is a list of raft's servers as members. None of it may be changed.
type parsedConfiguration struct {
	servers         []raft.Server
	members, voters []Member
}

// configuration returns the latest configuration. Every group's is read at every tick, so it is parsed only once.
func (r *Replica) configuration() *parsedConfiguration {
	servers := r.servers()
	if cached := r.parsed.Load(); cached != nil && slices.Equal(cached.servers, servers) {
		return cached
	}
	parsed := &parsedConfiguration{servers: slices.Clone(servers)}
	for _, server := range servers {
		m := memberOf(server.ID)
		parsed.members = append(parsed.members, m)
		if server.Suffrage == raft.Voter {
			parsed.voters = append(parsed.voters, m)
		}
	}
	r.parsed.Store(parsed)
	return parsed
}

// voters returns a list that the caller must not change.
func (r *Replica) voters() []Member { return r.configuration().voters }

func (r *Replica) hasServer(id raft.ServerID) bool {
	return slices.ContainsFunc(r.servers(), func(server raft.Server) bool { return server.ID == id })
}
