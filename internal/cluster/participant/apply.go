package participant

import (
	"fmt"
	"maps"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/fault"
)

// Apply applies an entry of the group's Raft log, which PrepareEntry or DecisionsEntry made. It returns an error if
// the machine has stopped, and otherwise nil.
func (m *Machine) Apply(index uint64, entry []byte) any {
	// The catalog's decision may have arrived before the batch did.
	defer m.Wake()
	d := codec.NewDecoder(entry)
	kind := d.Int()
	switch kind {
	case prepareEntry:
		m.applyPrepareEntry(index, d)
	case decisionsEntry, batchesEntry:
		m.applyDecisionsEntry(index, d, kind == batchesEntry)
	default:
		m.fail(fmt.Errorf("entry %d is of a kind that this program does not know; it may need upgrading", index))
	}
	return m.Err()
}

// applyPrepareEntry stores a batch. A retried call can add a batch again after it was decided. That copy is never
// applied, because no later decision names its attempt, and ApplyCommitted drops it.
func (m *Machine) applyPrepareEntry(index uint64, d *codec.Decoder) {
	attempt := decodeAttempt(d)
	batch := d.Rest()
	if err := d.End(); err != nil {
		m.fail(fmt.Errorf("entry %d: %w", index, err))
		return
	}
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	m.prepared[attempt] = batch
}

// applyDecisionsEntry applies the batches that an entry commits. The leader had applied them when it wrote the entry,
// so each is in the entry or was prepared earlier in the log. A missing one means that the replica is damaged.
func (m *Machine) applyDecisionsEntry(index uint64, d *codec.Decoder, withBatches bool) {
	decisions := decodeDecisions(d, withBatches)
	if err := d.End(); err != nil {
		m.fail(fmt.Errorf("entry %d: %w", index, err))
		return
	}
	m.applyMu.Lock()
	defer m.applyMu.Unlock()
	complete := m.applyDecisions(decisions)
	if !complete {
		m.fail(fmt.Errorf("entry %d commits a batch that is not prepared", index))
	}
}

// ApplyCommitted applies the batches that a state of the catalog has committed, as far as they have arrived, and
// drops those that it has aborted.
func (m *Machine) ApplyCommitted(state *catalog.State) {
	m.applyMu.Lock()
	defer m.applyMu.Unlock()
	g := state.Group(m.group)
	if g == nil {
		return
	}
	if m.AppliedVersion() < g.TrimmedThrough {
		// The catalog has trimmed commits that this replica has not applied, so it can no longer tell a committed
		// batch from an aborted one. A decisions entry further on in the log will.
		return
	}
	complete := m.applyDecisions(g.After(m.AppliedVersion()))
	if !complete {
		// A committed batch has not reached this replica yet, and later ones must wait behind it.
		return
	}
	// Every commit in the state is applied, so a batch that is decided and still here was aborted, or is a duplicate.
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	maps.DeleteFunc(m.prepared, func(attempt catalog.Attempt, _ []byte) bool { return state.Decided(attempt) })
}

// applyDecisions applies committed batches in order, and reports whether it got through all of them. The caller holds
// applyMu.
func (m *Machine) applyDecisions(decisions []catalog.Decision) bool {
	for _, decision := range decisions {
		if decision.Version <= m.AppliedVersion() {
			// Most decisions arrive twice: from the catalog, and from the log.
			continue
		}
		if m.Err() != nil {
			return false
		}
		batch, backfill, ok := m.takeBatch(decision)
		if !ok {
			return false
		}
		_ = fault.At(fault.BeforeApply)
		var err error
		if decision.Attempt.Group == backfillGroup {
			err = m.loadBackfill(decision.Version, backfill)
		} else {
			err = m.store.Apply(decision.Version, batch)
		}
		if err != nil {
			m.fail(fmt.Errorf("version %d: %w", decision.Version, err))
			return false
		}
		m.appliedBytes.Add(uint64(len(batch)))
		m.appliedVersion.Store(decision.Version)
		m.progressed.Broadcast()
	}
	return true
}

// takeBatch returns the batch or the backfill that a decision commits, and reports whether this replica has it.
func (m *Machine) takeBatch(decision catalog.Decision) (batch []byte, backfill [][]byte, ok bool) {
	if decision.Inline() {
		return decision.Batch, nil, true
	}
	return m.takePrepared(decision.Attempt)
}

// backfillGroup is the Group of the attempts that carry a new group's backfill. No real group has this id.
const backfillGroup = 0

// takePrepared removes and returns the batch of an attempt, and reports whether it was there.
//
// A backfill is prepared in parts, followed by an empty batch under the zero attempt. The new group's first commit
// names that attempt, and takes all the parts at once.
func (m *Machine) takePrepared(attempt catalog.Attempt) (batch []byte, backfill [][]byte, ok bool) {
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	batch, ok = m.prepared[attempt]
	delete(m.prepared, attempt)
	if !ok || attempt.Group != backfillGroup {
		return batch, nil, ok
	}
	for _, part := range slices.SortedFunc(maps.Keys(m.prepared), catalog.Attempt.Compare) {
		if part.Group == backfillGroup {
			backfill = append(backfill, m.prepared[part])
			delete(m.prepared, part)
		}
	}
	return nil, backfill, true
}
