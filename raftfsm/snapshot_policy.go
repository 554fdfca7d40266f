package raftfsm

import (
	"errors"

	"github.com/hashicorp/raft"
)

const (
	// spareEntries is how many entries are kept beyond those that followers are known to need.
	spareEntries = 8
	// A log is idle once idleAfterChecks checks have found no growth.
	// It then gets a snapshot at the usual threshold divided by idleDivisor.
	idleAfterChecks = 5
	idleDivisor     = 8
)

// snapshotIfDue takes a snapshot once the log has grown by the size of the previous one, so that snapshots
// cost a fixed share of the writes. An idle log gets one sooner, which makes the next start quick.
func (r *Replica) snapshotIfDue() {
	f := r.fsm
	growth := f.logGrowth.Load()
	if growth == f.checkedGrowth {
		f.idleChecks++
	} else {
		f.checkedGrowth = growth
		f.idleChecks = 0
	}
	threshold := max(int64(r.host.config.SnapshotAfter), r.snapshots.size.Load())
	if f.idleChecks >= idleAfterChecks {
		threshold /= idleDivisor
	}
	if growth >= threshold {
		r.takeSnapshot(spareEntries)
	}
}

// takeSnapshot takes a snapshot, and trims the log to what live followers need plus some spare entries.
// A failure is only logged: the log is then not trimmed, so nothing is lost.
func (r *Replica) takeSnapshot(spare uint64) {
	r.snapshotting.Lock()
	defer r.snapshotting.Unlock()

	// After a snapshot raft keeps the last TrailingLogs entries, so that is set anew each time.
	last := r.raft().LastIndex()
	lastUnneeded := min(last, r.transport.oldestNeeded()-1)
	config := r.raft().ReloadableConfig()
	config.TrailingLogs = spare + last - lastUnneeded
	err := r.raft().ReloadConfig(config)
	if err == nil {
		err = r.wait(r.ctx, r.raft().Snapshot())
	}
	if err != nil && r.ctx.Err() == nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		r.host.config.Logger.Warn("cannot take a snapshot", "group", r.id.Group, "error", err)
	}
}
