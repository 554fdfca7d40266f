// Package participant is the state machine of a shard or directory group. It holds
// staged batches, durable and invisible, until the catalog has decided them,
// and reveals those that were committed in version order.
//
// # Invariants
//
// Apply depends on nothing but the log. Replicas learn of decisions at different
// moments, but reveal the same batches at the same versions. A stage is dropped
// only if it has been revealed, or never will be.
package participant

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// Store is what a ledger reveals batches to.
type Store interface {
	// Apply takes one or more batches, end to end.
	Apply(version uint64, batches []byte) error
	// Forget gives up the versions before the given one.
	Forget(version uint64)
	Snapshot() func(io.Writer) error
	Restore(version uint64, r io.Reader) error
	// Len returns how many points it holds.
	Len() int
}

// Machine is one replica's stages, and its store.
type Machine struct {
	group uint64
	store Store
	// Wakeups receives a token when an entry may have made more revealable.
	Wakeups chan struct{}

	revealed  atomic.Uint64
	advanced  syncx.Signal
	broken    atomic.Pointer[error]
	restoring sync.RWMutex // shared by readers, so that the store is not swapped under them

	revealing sync.Mutex // held while the store changes
	mu        sync.Mutex
	stages    map[catalog.Attempt][]byte
}

// New returns the empty ledger of a group.
func New(group uint64, store Store) *Machine {
	return &Machine{group: group, store: store, Wakeups: make(chan struct{}, 1), stages: map[catalog.Attempt][]byte{}}
}

// Wake puts a token in Applied.
func (l *Machine) Wake() {
	select {
	case l.Wakeups <- struct{}{}:
	default:
	}
}

// AppliedVersion returns the last version that has been revealed.
func (l *Machine) AppliedVersion() uint64 { return l.revealed.Load() }

// Prepared returns how many batches await a decision.
func (l *Machine) Prepared() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.stages)
}

// Err says why the ledger can go no further, or returns nil.
func (l *Machine) Err() error {
	if err := l.broken.Load(); err != nil {
		return *err
	}
	return nil
}

// Close fails the reads that wait, and all later ones.
func (l *Machine) Close() { l.fail(errors.New("it has been removed")) }

func (l *Machine) fail(err error) {
	l.broken.CompareAndSwap(nil, new(fmt.Errorf("the replica of group %d has stopped: %w", l.group, err)))
	l.advanced.Broadcast()
}

// Apply takes an entry from Stage or Note, and returns an error or nil.
func (l *Machine) Apply(index uint64, entry []byte) any {
	defer l.Wake()
	switch d := codec.NewDecoder(entry); d.Int() {
	case stageEntry:
		attempt, batch := decodeAttempt(d), d.Rest()
		if d.End() != nil {
			l.fail(fmt.Errorf("entry %d: %w", index, codec.ErrMalformed))
			break
		}
		l.mu.Lock()
		l.stages[attempt] = batch
		l.mu.Unlock()
	case noteEntry:
		decisions := decodeDecisions(d)
		l.revealing.Lock()
		defer l.revealing.Unlock()
		if d.End() != nil || !l.reveal(decisions) {
			l.fail(fmt.Errorf("entry %d notes a batch that is not staged", index))
		}
	default:
		l.fail(fmt.Errorf("entry %d is of a kind that this program does not know; it may need upgrading", index))
	}
	return l.Err()
}

// ApplyCommitted reveals what a state of the catalog allows, and drops the stages that it has ended.
func (l *Machine) ApplyCommitted(state *catalog.State) {
	l.revealing.Lock()
	defer l.revealing.Unlock()
	g := state.Group(l.group)
	// Below the floor, the catalog no longer tells a committed stage from a dead
	// one. A note further on in the log will.
	if g == nil || l.AppliedVersion() < g.TrimmedThrough || !l.reveal(g.After(l.AppliedVersion())) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	maps.DeleteFunc(l.stages, func(a catalog.Attempt, _ []byte) bool { return state.Decided(a) })
}

// reveal reports whether it got through all the decisions.
func (l *Machine) reveal(decisions []catalog.Decision) bool {
	for _, decision := range decisions {
		if decision.Version <= l.AppliedVersion() {
			continue
		}
		if l.Err() != nil {
			return false
		}
		batches, ok := l.take(decision.Attempt)
		if !ok {
			return false
		}
		_ = fault.At(fault.BeforeApply)
		if err := l.store.Apply(decision.Version, batches); err != nil {
			l.fail(fmt.Errorf("version %d: %w", decision.Version, err))
			return false
		}
		l.revealed.Store(decision.Version)
		l.advanced.Broadcast()
	}
	return true
}

// take removes a stage. For the end of a seed it takes all the parts.
func (l *Machine) take(attempt catalog.Attempt) ([]byte, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	batches, ok := l.stages[attempt]
	delete(l.stages, attempt)
	if !ok || attempt.Group != 0 {
		return batches, ok
	}
	var parts [][]byte
	for _, a := range slices.SortedFunc(maps.Keys(l.stages), catalog.Attempt.Compare) {
		if a.Group == 0 {
			parts = append(parts, l.stages[a])
			delete(l.stages, a)
		}
	}
	return slices.Concat(parts...), true
}

// Read calls read once the store has revealed a version. The store is not
// replaced until read returns.
func (l *Machine) Read(ctx context.Context, version uint64, read func() error) error {
	for {
		if err := l.advanced.Until(ctx, func() bool { return l.AppliedVersion() >= version || l.Err() != nil }); err != nil {
			return err
		}
		if done, err := l.tryRead(version, read); done {
			return err
		}
	}
}

func (l *Machine) tryRead(version uint64, read func() error) (bool, error) {
	l.restoring.RLock()
	defer l.restoring.RUnlock()
	if err := l.Err(); err != nil || l.AppliedVersion() < version {
		return err != nil, err
	}
	return true, read()
}
