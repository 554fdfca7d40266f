package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/syncx"
)

// maxTransferLag is how many committed entries the target of a leadership transfer may lack.
// The group takes no writes while raft brings the target up to date.
const maxTransferLag = 64

// HandOver transfers leadership to the first candidate that is a voter, has replied
// recently, is nearly up to date and has room on its disk. If candidates is nil, every other voter is one.
func (r *Replica) HandOver(ctx context.Context, candidates []Member) error {
	voters := r.voters()
	if candidates == nil {
		candidates = voters
	}
	for _, m := range candidates {
		if m == r.self || !slices.Contains(voters, m) {
			continue
		}
		p := r.transport.progress(m)
		alive := time.Since(p.lastReply) < electionTimeout
		caughtUp := p.matched+maxTransferLag >= r.raft().CommitIndex()
		if alive && caughtUp && !r.transport.isFull(m) {
			return r.transferTo(ctx, m)
		}
	}
	return fmt.Errorf("no other replica of group %d is ready to lead", r.id.Group)
}

func (r *Replica) transferTo(ctx context.Context, target Member) error {
	// Raft gives up on a transfer after its own timeout. That is still suspended on a leader elected since the last tick.
	r.setTimeout(electionTimeout)
	term := r.raft().CurrentTerm()
	server := target.server(raft.Voter)
	transfer := r.raft().LeadershipTransferToServer(server.ID, server.Address)
	return r.wait(ctx, futureFunc(func() error {
		err := transfer.Error()
		// A transfer that was refused because of another leaves that one to its own caller.
		if err != nil && !errors.Is(err, raft.ErrLeadershipTransferInProgress) {
			go r.endStuckTransfer(term, target)
		}
		return err
	}))
}

// futureFunc is a raft.Future whose Error calls a function.
type futureFunc func() error

func (f futureFunc) Error() error { return f() }

// endStuckTransfer makes sure that a transfer which began in a term, and has failed, comes to an end.
//
// Raft reports that a transfer has timed out, but goes on refusing commands until its calls to the target return. If
// the target's disk has just hung they never do, and the leader would stay in office and commit nothing.
func (r *Replica) endStuckTransfer(term uint64, target Member) {
	for syncx.Sleep(r.ctx, syncx.TickInterval) {
		if r.raft().State() != raft.Leader || r.raft().CurrentTerm() != term || !r.mayBeTransferring() {
			return
		}
		// One interruption may not be enough, since raft can make another call before it sees that the transfer is over.
		r.transport.interrupt(target)
	}
}

// mayBeTransferring reports whether raft refuses commands because of a transfer, or is too busy to say.
// The only way to ask is to send one.
func (r *Replica) mayBeTransferring() bool {
	refused := make(chan bool, 1)
	go func() {
		err := r.raft().Barrier(enqueueTimeout).Error()
		refused <- errors.Is(err, raft.ErrLeadershipTransferInProgress) || errors.Is(err, raft.ErrEnqueueTimeout)
	}()
	select {
	case isRefused := <-refused:
		return isRefused
	case <-r.ctx.Done():
		return false
	}
}
