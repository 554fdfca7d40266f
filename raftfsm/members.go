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

// Reconfigure makes members the group's voters. A newcomer first catches up as a
// non-voter, and nobody is removed until all newcomers vote. A leader that is
// not among them hands over and returns ErrNotLeader, for the next to finish.
func (r *Replica) Reconfigure(ctx context.Context, members []Member) error {
	if _, err := r.Lead(ctx); err != nil {
		return err
	}
	for _, m := range members {
		if slices.Contains(r.voters(), m) {
			continue
		}
		if err := r.admit(ctx, m); err != nil {
			return err
		}
	}
	if !slices.Contains(members, r.self) {
		return errors.Join(ErrNotLeader, r.HandOver(ctx, members))
	}
	for _, server := range r.raft().GetConfiguration().Configuration().Servers {
		if slices.Contains(members, memberOf(server.ID)) {
			continue
		}
		if err := r.wait(ctx, r.raft().RemoveServer(server.ID, 0, enqueueTimeout)); err != nil {
			return err
		}
		_ = fault.At(fault.AfterRemove)
	}
	// The configuration just read may be one that an earlier call left uncommitted.
	return r.wait(ctx, r.raft().Barrier(enqueueTimeout))
}

func (r *Replica) admit(ctx context.Context, m Member) error {
	// With the log trimmed, the newcomer starts from a snapshot, which is sent at a limited rate.
	if first, _ := r.log.bounds(); first == 1 {
		r.snapshot(0)
	}
	server := m.server(raft.Nonvoter)
	if err := r.wait(ctx, r.raft().AddNonvoter(server.ID, server.Address, 0, enqueueTimeout)); err != nil {
		return err
	}
	_ = fault.At(fault.AfterAdd)
	// Two rounds: the second covers what was written during the first.
	for range 2 {
		target := r.raft().CommitIndex()
		err := syncx.Poll(ctx, 10*time.Millisecond, func() bool { return !r.Leading() || r.transport.progress(m).matched >= target })
		if err != nil {
			return fmt.Errorf("node %s has not caught up with group %d: %w", m.Node, r.id.Group, err)
		}
	}
	err := r.wait(ctx, r.raft().AddVoter(server.ID, server.Address, 0, enqueueTimeout))
	_ = fault.At(fault.AfterPromote)
	return err
}

// HandOver passes the lead to the first of the candidates that is a voter and
// has been heard from lately. With no candidates, any other voter will do.
func (r *Replica) HandOver(ctx context.Context, candidates []Member) error {
	voters := r.voters()
	if candidates == nil {
		candidates = voters
	}
	for _, m := range candidates {
		p := r.transport.progress(m)
		if m != r.self && slices.Contains(voters, m) && time.Since(p.heard) < 2*electionTimeout && p.matched+64 >= r.raft().CommitIndex() {
			server := m.server(raft.Voter)
			return r.wait(ctx, r.raft().LeadershipTransferToServer(server.ID, server.Address))
		}
	}
	return fmt.Errorf("no other replica of group %d is ready to lead", r.id.Group)
}
