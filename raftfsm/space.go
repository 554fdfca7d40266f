package raftfsm

import (
	"fmt"
	"syscall"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// Badger maps its files into memory, so a write to a full disk would kill the process. A host therefore stops
// storing in stages as its disk fills.
//
// Commands are refused before raft sees them, in Replica.Propose and in receiveEntries. The log store itself never
// refuses: after an error there a leader steps down, and keeps a configuration that it has not stored. So on a full
// disk a leader stays and serves reads, and the few bytes of an election or of a new group are still stored.
const (
	// minFreeSpace leaves room for Badger's largest compaction. Below it the disk counts as full. No snapshot is
	// taken, and commands are stored only within the allowance.
	minFreeSpace = 128 << 20
	// fullDiskAllowance is how many bytes of commands a full disk still takes, so that a cluster can record that it
	// is full and can delete data. It is half a memtable, so it causes at most one flush.
	fullDiskAllowance = 8 << 20
	// minFlushSpace is the room for flushing both memtables. Below it no command is stored, and no host opens.
	minFlushSpace = 32 << 20
	// minWriteSpace is the free space below which every write waits. The disk then counts as stalled too.
	minWriteSpace = 4 << 20

	// storedEntryOverhead is roughly what an entry takes in Badger beyond its data.
	storedEntryOverhead = 128
)

// measureDisk returns the free space of the disk that holds a folder.
func measureDisk(dir string) (uint64, error) {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(dir, &stat); err != nil {
		return 0, err
	}
	return fault.FreeSpace(stat.Bavail * uint64(stat.Bsize)), nil
}

// checkSpaceToOpen returns ErrDiskFull if opening the database could fill the disk.
func checkSpaceToOpen(config Config) error {
	free, err := config.measureDisk(config.Dir)
	if err != nil || free >= minFlushSpace {
		return err
	}
	return fmt.Errorf("%w: %s has %d MiB free, and needs %d MiB to be opened",
		ErrDiskFull, config.Dir, free>>20, minFlushSpace>>20)
}

func (h *Host) measureFreeSpace() {
	free, err := h.config.measureDisk(h.config.Dir)
	if err != nil {
		return // the last measurement stands
	}
	h.free.Store(free)
	if free >= minFreeSpace {
		h.allowance.Store(fullDiskAllowance)
	}
}

// Free returns how many bytes the host's disk had free when it was last measured.
func (h *Host) Free() uint64 { return h.free.Load() }

// ifSpaceAllows wraps a task that writes new files before it frees old ones, to skip it on a nearly full disk.
func (h *Host) ifSpaceAllows(task func()) func() {
	return func() {
		if h.Free() >= 2*minFreeSpace {
			task()
		}
	}
}

// admitCommand returns ErrDiskFull unless there is room for a command of the given size.
func (h *Host) admitCommand(size int) error {
	free := h.Free()
	if free >= minFreeSpace {
		return nil
	}
	if free >= minFlushSpace {
		cost := int64(size) + storedEntryOverhead
		if h.allowance.Add(-cost) >= 0 {
			return nil
		}
		h.allowance.Add(cost) // a smaller command may still fit
	}
	return diskFullError(free)
}

// admitEntries is admitCommand for what a leader sends. Entries that are not commands are always admitted.
func (h *Host) admitEntries(entries []*raft.Log) error {
	size := 0
	for _, entry := range entries {
		if entry.Type == raft.LogCommand {
			size += len(entry.Data) + storedEntryOverhead
		}
	}
	if size == 0 {
		return nil
	}
	return h.admitCommand(size)
}

func diskFullError(free uint64) error { return fmt.Errorf("%w (%d MiB free)", ErrDiskFull, free>>20) }

// awaitWriteSpace returns once it is safe to write to the disk at all, or the host is closing.
func (h *Host) awaitWriteSpace() {
	for h.Free() < minWriteSpace {
		if !syncx.Tick(h.ctx, 1) {
			return
		}
	}
}
