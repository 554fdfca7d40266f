package raftfsm

import (
	"errors"

	"github.com/hashicorp/raft"
)

const (
	// spareEntries is how many entries are kept beyond those that followers are known to need.
	spareEntries = 8
	// retainedSnapshots is how many snapshots back the log reaches at most. A follower that is further behind gets a
	// snapshot. Without this bound, one that answers and stores slowly or not at all would make the log grow for ever.
	retainedSnapshots = 4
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
	if growth >= threshold && r.host.DiskFault() == nil {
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
	if len(r.recentSnapshots) == retainedSnapshots {
		lastUnneeded = max(lastUnneeded, min(last, r.recentSnapshots[0]))
	}
	err := r.reloadConfig(func(config *raft.ReloadableConfig) { config.TrailingLogs = spare + last - lastUnneeded })
	if err == nil {
		err = r.waitUnless(r.ctx, r.raft().Snapshot(), r.host.checkNotStalled)
	}
	if err == nil {
		r.recentSnapshots = append(r.recentSnapshots, r.snapshots.index.Load())
		r.recentSnapshots = r.recentSnapshots[max(0, len(r.recentSnapshots)-retainedSnapshots):]
	}
	if err != nil && r.ctx.Err() == nil && !errors.Is(err, raft.ErrNothingNewToSnapshot) {
		r.host.config.Logger.Warn("cannot take a snapshot", "group", r.id.Group, "error", err)
	}
}
