package raftfsm

import (
	"fmt"
	"strings"
)

// A leader whose followers have full disks keeps its lead, and cannot commit. It tracks which followers are refusing
// its entries, so that a proposal fails at once and with the reason, and does not wait or add to the log.

// isDiskFull recognises ErrDiskFull from another host. A Network need carry only an error's text.
func isDiskFull(err error) bool { return strings.Contains(err.Error(), ErrDiskFull.Error()) }

// setFull records whether a follower is refusing a request for lack of space.
func (t *transport) setFull(m Member, full bool) {
	t.mu.Lock()
	if full {
		t.full[m] = true
	} else {
		delete(t.full, m)
	}
	t.anyFull.Store(len(t.full) > 0)
	t.mu.Unlock()
	t.replica.obstacleChanged.Broadcast()
}

func (t *transport) isFull(m Member) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.full[m]
}

// checkQuorumHasRoom returns ErrDiskFull if so many voters are refusing entries that the rest are no majority.
func (t *transport) checkQuorumHasRoom() error {
	if !t.anyFull.Load() {
		return nil
	}
	voters := t.replica.voters()
	t.mu.Lock()
	defer t.mu.Unlock()
	full := 0
	for _, m := range voters {
		if t.full[m] {
			full++
		}
	}
	if len(voters)-full > len(voters)/2 {
		return nil
	}
	return fmt.Errorf("%w at %d of its %d replicas", ErrDiskFull, full, len(voters))
}

// obstacleToCommit returns an error if a disk, here or at the followers, keeps the replica from committing.
func (r *Replica) obstacleToCommit() error {
	if err := r.host.checkNotStalled(); err != nil {
		return err
	}
	return r.transport.checkQuorumHasRoom()
}
