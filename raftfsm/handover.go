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
// recently and is nearly up to date. If candidates is nil, every other voter is one.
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
		if alive && caughtUp {
			return r.transferTo(ctx, m)
		}
	}
	return fmt.Errorf("no other replica of group %d is ready to lead", r.id.Group)
}

func (r *Replica) transferTo(ctx context.Context, target Member) error {
	// Raft gives up on a transfer after its own timeout. That is still suspended on a leader elected since the last tick.
	r.setTimeout(electionTimeout)
	go r.endStuckTransfer(r.raft().CurrentTerm())
	server := target.server(raft.Voter)
	return r.wait(ctx, r.raft().LeadershipTransferToServer(server.ID, server.Address))
}

// endStuckTransfer makes sure that a transfer which began in a term ends, if it does not succeed.
//
// Raft reports that a transfer has timed out, but goes on refusing commands until its calls to the target return. If
// the target's disk has just hung they never do, and the leader would stay in office and commit nothing.
func (r *Replica) endStuckTransfer(term uint64) {
	for pause := electionTimeout; syncx.Sleep(r.ctx, pause); pause = syncx.TickInterval {
		if r.raft().State() != raft.Leader || r.raft().CurrentTerm() != term || !r.isTransferring() {
			return
		}
		// One interruption may not be enough, since raft can make another call before it sees that the transfer is over.
		r.transport.interrupt()
	}
}

// isTransferring reports whether raft refuses commands because of a transfer. The only way to ask is to send one.
func (r *Replica) isTransferring() bool {
	refused := make(chan bool, 1)
	go func() {
		refused <- errors.Is(r.raft().Barrier(enqueueTimeout).Error(), raft.ErrLeadershipTransferInProgress)
	}()
	select {
	case isRefused := <-refused:
		return isRefused
	case <-r.ctx.Done():
		return false
	}
}
