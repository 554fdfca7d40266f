package raftfsm

import (
	"context"
	"slices"
	"time"
)

// Linearizable reads follow the ReadIndex protocol (section 6.4 of Ongaro's thesis):
//
//  1. Once in each term, the leader commits and applies a barrier. Its machine then holds
//     every entry that earlier leaders committed.
//  2. For each read, it checks that a majority has seen no later term. No other leader can
//     then have committed anything before the read began.
//
// The protocol's last step, to wait until the commit index is applied, is not needed here. A proposer
// gets its result only after the leader has applied the entry, so every acknowledged write is in the machine.

// hedgeAfter is how long a quorum check waits for a bare majority before it asks the other voters too.
const hedgeAfter = 10 * time.Millisecond

// Lead returns the term in which the replica leads, once its machine has applied every entry of
// earlier terms. The replica may have been deposed without knowing it; CheckQuorum rules that out.
func (r *Replica) Lead(ctx context.Context) (term uint64, err error) {
	term = r.raft().CurrentTerm()
	if !r.Leading() {
		return 0, ErrNotLeader
	}
	if r.barrierTerm.Load() == term {
		return term, nil
	}
	wait := r.barriers.Join()
	return wait(ctx)
}

// runBarrier waits until all earlier entries are applied, and returns the term in which that was done.
func (r *Replica) runBarrier() (uint64, error) {
	term := r.raft().CurrentTerm()
	if err := r.wait(r.ctx, r.raft().Barrier(enqueueTimeout)); err != nil {
		return 0, err
	}
	// If the term has changed, it is not known which term the barrier belongs to.
	if r.raft().CurrentTerm() != term {
		return 0, ErrNotLeader
	}
	r.barrierTerm.Store(term)
	return term, nil
}

// CheckQuorum makes a read linearizable: once it returns nil, the machine holds every entry whose
// proposer had a result before the call. It relies on no clock. Concurrent callers share a check,
// but never one that began before their call.
//
// Raft's VerifyLeader is not enough, because it counts non-voters, and replies to heartbeats
// that were sent before the call. CheckQuorum asks a majority afresh for their terms.
func (r *Replica) CheckQuorum(ctx context.Context) error {
	_, err := r.quorumChecks.Join()(ctx)
	return err
}

// runQuorumCheck does one quorum check, and returns the term in which the replica leads.
func (r *Replica) runQuorumCheck() (uint64, error) {
	term, err := r.Lead(r.ctx)
	if err != nil {
		return term, err
	}
	voters := r.voters()
	others := slices.DeleteFunc(slices.Clone(voters), func(m Member) bool { return m == r.self })
	needed := len(voters)/2 + 1
	if len(others) < len(voters) {
		needed-- // the leader is a voter, and counts itself
	}
	// Starting with a voter that answered last time keeps a dead one from delaying every check.
	if responsive := r.responsiveVoter.Load(); responsive != nil {
		if i := slices.Index(others, *responsive); i > 0 {
			others[0], others[i] = others[i], others[0]
		}
	}
	if !r.pollTerms(term, others, needed) {
		return 0, ErrNotLeader
	}
	// The leader's own place in the majority holds only if it has seen no later term either.
	if r.raft().CurrentTerm() != term {
		return 0, ErrNotLeader
	}
	return term, nil
}

// pollTerms reports whether the needed number of voters have seen no term later than the given one.
// It asks only that many at first, and asks the rest as soon as one of them disagrees, fails or is slow.
func (r *Replica) pollTerms(term uint64, voters []Member, needed int) bool {
	// Each voter that is asked yields itself if it agrees, and otherwise nil.
	// The buffer lets a late one finish after this function has returned.
	results := make(chan *Member, len(voters))
	asked := 0
	askUpTo := func(n int) {
		for ; asked < n; asked++ {
			voter := &voters[asked]
			go func() {
				theirs, err := r.transport.requestTerm(*voter)
				if err != nil || theirs > term {
					results <- nil
				} else {
					results <- voter
				}
			}()
		}
	}
	askUpTo(needed)
	hedge := time.NewTimer(hedgeAfter)
	defer hedge.Stop()

	undecided := len(voters)
	for needed > 0 && undecided >= needed {
		select {
		case <-hedge.C:
			askUpTo(len(voters))
		case agreed := <-results:
			undecided--
			if agreed == nil {
				askUpTo(len(voters))
			} else {
				r.responsiveVoter.Store(agreed)
				needed--
			}
		}
	}
	return needed == 0
}
