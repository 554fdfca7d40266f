package raftfsm

import (
	"bufio"
	"io"
)

// An Admitter is asked before raft sees a snapshot or an entry. Raft stores a snapshot before it has the machine
// restore it, and cannot go back if that fails.

// admitSnapshot shows the machine the content of a snapshot. The caller must call done once that is restored.
func (r *Replica) admitSnapshot(content io.Reader) (done func(), err error) {
	admitter, ok := r.fsm.machine.(Admitter)
	if !ok {
		return func() {}, nil
	}
	buffered := bufio.NewReader(content)
	if format, err := buffered.ReadByte(); err != nil || format > snapshotFormat {
		return func() {}, nil //nolint:nilerr // Restoring it fails, and says why.
	}
	return admitter.AdmitSnapshot(buffered)
}

// admitStoredSnapshot is admitSnapshot for the snapshot from which the replica starts, if it has one.
func (r *Replica) admitStoredSnapshot() (done func(), err error) {
	_, isAdmitter := r.fsm.machine.(Admitter)
	if !isAdmitter || r.snapshots.index.Load() == 0 {
		return func() {}, nil
	}
	all, err := r.snapshots.List()
	if err != nil {
		return nil, err
	}
	_, content, err := r.snapshots.Open(all[0].ID)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return r.admitSnapshot(content)
}

// admitBacklog asks the machine about a request whose first entry is committed already. A request that a commit may be
// waiting for is always taken: refusing it would also hold up the deletes behind it.
func (r *Replica) admitBacklog(m appendRequest) error {
	admitter, ok := r.fsm.machine.(Admitter)
	if !ok || len(m.entries) == 0 || m.commitIndex <= m.prevIndex {
		return nil
	}
	return admitter.AdmitBacklog()
}
