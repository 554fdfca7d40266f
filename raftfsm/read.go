package raftfsm

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// hedgeAfter is how long a confirmation waits on a bare majority before it asks the other voters.
const hedgeAfter = 10 * time.Millisecond

// Lead returns the term in which the replica leads, once its machine has applied
// every entry of earlier terms. The replica may have been deposed unawares.
func (r *Replica) Lead(ctx context.Context) (term uint64, err error) {
	if term = r.raft().CurrentTerm(); !r.Leading() {
		return 0, ErrNotLeader
	}
	if r.settled.Load() == term {
		return term, nil
	}
	return r.barriers.Join()(ctx)
}

func (r *Replica) barrier() (uint64, error) {
	term := r.raft().CurrentTerm()
	if err := r.wait(r.ctx, r.raft().Barrier(enqueueTimeout)); err != nil {
		return 0, err
	}
	if r.raft().CurrentTerm() != term {
		return 0, ErrNotLeader
	}
	r.settled.Store(term)
	return term, nil
}

// CheckQuorum makes a read safe: once it returns nil, the machine holds every entry
// whose proposer had a result before the call. It relies on no clock.
//
// Raft's VerifyLeader does not do this: it counts non-voters, and replies to
// heartbeats sent before the call. So Confirm asks a majority afresh whether
// any of them has seen a later term.
func (r *Replica) CheckQuorum(ctx context.Context) error {
	_, err := r.confirms.Join()(ctx)
	return err
}

func (r *Replica) confirm() (uint64, error) {
	term, err := r.Lead(r.ctx)
	if err != nil {
		return term, err
	}
	voters := r.voters()
	others := slices.DeleteFunc(slices.Clone(voters), func(m Member) bool { return m == r.self })
	if quick := r.witness.Load(); quick != nil {
		if i := slices.Index(others, *quick); i > 0 {
			others[0], others[i] = others[i], others[0]
		}
	}
	if !r.canvass(term, others, len(voters)/2+1-(len(voters)-len(others))) || r.raft().CurrentTerm() != term {
		return 0, ErrNotLeader
	}
	return term, nil
}

// canvass reports whether so many of the voters are still in term, or an earlier one.
func (r *Replica) canvass(term uint64, voters []Member, need int) bool {
	agreed, asked := make(chan *Member, len(voters)), 0
	askUpTo := func(n int) {
		for ; asked < n; asked++ {
			go func(m *Member) {
				reply, err := r.transport.send(r.ctx, *m, true, r.transport.message(askTerm, *m, 0))
				if d := codec.NewDecoder(reply); err != nil || d.Uint() > term || d.End() != nil {
					m = nil
				}
				agreed <- m
			}(&voters[asked])
		}
	}
	askUpTo(need)
	hedge := time.NewTimer(hedgeAfter)
	defer hedge.Stop()
	for open := len(voters); need > 0 && open >= need; {
		select {
		case <-hedge.C:
			askUpTo(len(voters))
		case m := <-agreed:
			if open--; m == nil {
				askUpTo(len(voters))
			} else {
				r.witness.Store(m)
				need--
			}
		}
	}
	return need == 0
}

func (r *Replica) voters() (voters []Member) {
	for _, server := range r.raft().GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, memberOf(server.ID))
		}
	}
	return voters
}
