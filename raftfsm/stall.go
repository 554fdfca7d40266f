package raftfsm

import (
	"fmt"

	"github.com/catchment/catchment/internal/syncx"
)

// Raft's heartbeats never touch the disk. Left alone, a leader whose disk hangs would keep its lead and commit nothing,
// and a follower would look alive. So a host watches its own writes. While they are stalled it sends and answers no
// message, and its groups treat it as they would a dead node. Raft is safe under any loss of messages.

// These are in ticks of syncx.TickInterval. Counting ticks keeps a pause of the process from being blamed on the disk.
const (
	// stallTicks is how long writes wait, with none finishing, before the disk counts as stalled.
	stallTicks = 20
	// A stalled disk has recovered once no write has waited for slowTicks during recoveryTicks.
	// A disk that finishes a write now and then must not win back its leaderships each time.
	slowTicks     = 4
	recoveryTicks = 12
	// idleProbeTicks is how often an idle disk is written to, so that a stall is found before a client meets it.
	idleProbeTicks = 40
)

// stallDetector decides from one sample a tick whether a disk is stalled.
type stallDetector struct {
	stalled      bool
	transactions uint64 // how many had been synced at the previous sample
	stuckTicks   int    // for how long writes have waited with none finishing
	promptTicks  int    // for how long stuckTicks has been below slowTicks
	idleTicks    int    // for how long nothing has been written
}

// sample takes the number of transactions synced so far, and whether any write is waiting.
// It reports whether the disk should be given a write to test it.
func (s *stallDetector) sample(transactions uint64, waiting bool) (probe bool) {
	progressed := transactions != s.transactions
	s.transactions = transactions
	switch {
	case progressed:
		s.stuckTicks = 0
		s.idleTicks = 0
	case waiting:
		s.stuckTicks++
	default:
		s.stuckTicks = 0
		s.idleTicks++
	}
	s.promptTicks++
	if s.stuckTicks >= slowTicks {
		s.promptTicks = 0
	}

	if s.stuckTicks >= stallTicks {
		s.stalled = true
	} else if s.promptTicks >= recoveryTicks {
		s.stalled = false
	}
	return !waiting && (s.stalled || s.idleTicks >= idleProbeTicks)
}

// watchDisk keeps h.stalled up to date until the host is closed. It does no I/O itself, so it cannot hang.
func (h *Host) watchDisk() {
	var detector stallDetector
	for syncx.Tick(h.ctx, 1) {
		probe := detector.sample(h.disk.transactions.Load(), h.disk.openBatches.Load() > 0)
		if probe && h.Free() >= minFlushSpace {
			h.disk.writeAsync(change{key: compactionKey}) // deleting this key changes nothing
		}
		wasStalled := h.stalled.Swap(detector.stalled)
		if wasStalled == detector.stalled {
			continue
		}
		for _, r := range h.running() {
			r.obstacleChanged.Broadcast()
			r.roleChanged.Broadcast()
		}
	}
}

// DiskFault returns nil while the host's disk works. Otherwise it returns an error that is [ErrDiskStalled],
// [ErrDiskFull] or both.
//
// A host with a stalled disk takes no part in its groups. One with a full disk still votes and leads, but soon refuses
// entries, so its owner should hand its leaderships to hosts that have room. Both recover by themselves.
func (h *Host) DiskFault() error {
	free := h.Free()
	stalled := h.stalled.Load()
	switch {
	case stalled && free < minWriteSpace:
		return fmt.Errorf("%w, so %w", diskFullError(free), ErrDiskStalled)
	case stalled:
		return ErrDiskStalled
	case free < minFreeSpace:
		return diskFullError(free)
	}
	return nil
}

// checkNotStalled returns the host's DiskFault if that keeps it out of its groups.
func (h *Host) checkNotStalled() error {
	if !h.stalled.Load() {
		return nil
	}
	return h.DiskFault()
}
