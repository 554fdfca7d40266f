// Package participant is the Raft state machine of a shard or directory group, and that group's side of two-phase
// commit. It holds prepared batches, durable and invisible, until the catalog has decided them. It then applies the
// committed ones to an MVCC [Store] in version order, and drops the others.
//
// A replica learns of a commit in two ways. The quick way is its node's mirror of the catalog, through
// [Machine.ApplyCommitted]. But the catalog cannot keep every decision for ever, so the group's leader also copies
// decisions into the group's own log with [DecisionsEntry], after which the catalog trims them. A replica that is far
// behind, or is replaying its log, learns of those from the log. A small batch is never prepared: it comes
// with its decision, by either way.
//
// # Invariants
//
// [Machine.Apply] depends on nothing but the log. Replicas learn of decisions at different moments, but all of them
// apply the same batches at the same versions. A prepared batch is dropped only if it has been applied, or never will
// be.
package participant

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

// Store is the multi-version store to which a Machine applies committed batches.
type Store interface {
	// Apply makes one or more batches, laid end to end, visible from a version on.
	Apply(version uint64, batches []byte) error
	// Forget discards the versions before the given one.
	Forget(version uint64)
	// Snapshot captures the latest version, and returns a function that writes it.
	Snapshot() func(io.Writer) error
	// Restore replaces the contents with a snapshot of the given version. A snapshot is a list of blocks, each of
	// them a batch, so a backfill is loaded in this way too.
	Restore(version uint64, r io.Reader) error
	// Len returns how many points the store holds.
	Len() int
}

// Machine is one replica's prepared batches, and its store.
type Machine struct {
	group uint64
	store Store
	// Wakeups receives a token when ApplyCommitted may have work to do.
	Wakeups chan struct{}

	appliedVersion atomic.Uint64
	appliedBytes   atomic.Uint64
	// failure is set once the machine has stopped. Only a Restore clears it.
	failure atomic.Pointer[error]
	// progressed is raised when appliedVersion or failure changes.
	progressed syncx.Signal

	// The locks are taken in the order in which they are declared.

	// applyMu is held while the store changes.
	applyMu sync.Mutex
	// restoreMu is shared by readers, so that Restore does not replace the store's contents under them.
	restoreMu sync.RWMutex
	// preparedMu guards prepared. It is separate so that a batch can be prepared while another is being applied.
	preparedMu sync.Mutex
	prepared   map[catalog.Attempt][]byte
}

// New returns the machine of a group whose store is empty.
func New(group uint64, store Store) *Machine {
	return &Machine{
		group:    group,
		store:    store,
		Wakeups:  make(chan struct{}, 1),
		prepared: map[catalog.Attempt][]byte{},
	}
}

// Wake puts a token in Wakeups, unless one is already there.
func (m *Machine) Wake() {
	select {
	case m.Wakeups <- struct{}{}:
	default:
	}
}

// AppliedVersion returns the version of the last batch that was applied to the store.
func (m *Machine) AppliedVersion() uint64 { return m.appliedVersion.Load() }

// AppliedBytes returns the total size of the batches that this machine has applied to the store.
func (m *Machine) AppliedBytes() uint64 { return m.appliedBytes.Load() }

// Prepared returns how many batches await a decision.
func (m *Machine) Prepared() int {
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	return len(m.prepared)
}

// Err returns why the machine has stopped, or nil.
func (m *Machine) Err() error {
	if err := m.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Close fails the reads that are waiting, and all later ones.
func (m *Machine) Close() { m.fail(errors.New("it has been removed")) }

// fail stops the machine, and keeps the first cause. A replica that went on past a bad entry would give wrong answers.
func (m *Machine) fail(cause error) {
	err := fmt.Errorf("the replica of group %d has stopped: %w", m.group, cause)
	m.failure.CompareAndSwap(nil, &err)
	m.progressed.Broadcast()
}

// WaitApplied waits until the store has applied a version.
func (m *Machine) WaitApplied(ctx context.Context, version uint64) error {
	return m.Read(ctx, version, func() error { return nil })
}

// Read waits until the store has applied a version, and then calls read. The store is not restored from a snapshot
// while read runs.
func (m *Machine) Read(ctx context.Context, version uint64, read func() error) error {
	ready := func() bool { return m.AppliedVersion() >= version || m.Err() != nil }
	for {
		if err := m.progressed.Until(ctx, ready); err != nil {
			return err
		}
		done, err := m.tryRead(version, read)
		if done {
			return err
		}
	}
}

// tryRead reports false if the store is behind the version again. A Restore can take it back, because the snapshot's
// author may have heard of fewer commits than this replica had.
func (m *Machine) tryRead(version uint64, read func() error) (done bool, err error) {
	m.restoreMu.RLock()
	defer m.restoreMu.RUnlock()
	if err := m.Err(); err != nil {
		return true, err
	}
	if m.AppliedVersion() < version {
		return false, nil
	}
	return true, read()
}
