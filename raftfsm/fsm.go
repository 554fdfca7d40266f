package raftfsm

import (
	"bufio"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

const (
	// snapshotFormat is the first byte of every snapshot.
	snapshotFormat = 1
	// entryOverhead is added to each entry's size, so that many small entries trigger a snapshot too.
	entryOverhead = 512
)

// fsm adapts a Machine to raft.FSM, and measures how much the log has grown since the last snapshot.
type fsm struct {
	machine      Machine
	logGrowth    atomic.Int64 // in bytes
	restoreError atomicError  // why a snapshot last failed to load

	// Only snapshotIfDue uses these.
	checkedGrowth int64 // logGrowth at the previous check
	idleChecks    int   // how many checks in a row have found it unchanged
}

func (f *fsm) Apply(entry *raft.Log) any {
	f.logGrowth.Add(int64(len(entry.Data)) + entryOverhead)
	return f.machine.Apply(entry.Index, entry.Data)
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	f.logGrowth.Store(0)
	return snapshotWriter(f.machine.Snapshot()), nil
}

func (f *fsm) Restore(from io.ReadCloser) error {
	err := f.restore(bufio.NewReaderSize(from, 64<<10))
	if err != nil {
		f.restoreError.store(fmt.Errorf("the snapshot: %w", err))
	}
	f.logGrowth.Store(0)
	return err
}

func (f *fsm) restore(from *bufio.Reader) error {
	format, err := from.ReadByte()
	if err != nil {
		return err
	}
	if format > snapshotFormat {
		return ErrNewerFormat
	}
	return f.machine.Restore(from)
}

// snapshotWriter adapts the result of Machine.Snapshot to raft.FSMSnapshot.
type snapshotWriter func(io.Writer) error

func (write snapshotWriter) Persist(sink raft.SnapshotSink) error {
	if _, err := sink.Write([]byte{snapshotFormat}); err != nil {
		return err
	}
	return write(sink)
}

func (snapshotWriter) Release() {}
