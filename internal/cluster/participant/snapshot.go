package participant

import (
	"io"
	"maps"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
)

// Snapshot captures the machine, and returns a function that writes it. The stored form is a block with the applied
// version, a block for each prepared batch, an empty block, and then the store's own snapshot.
func (m *Machine) Snapshot() func(io.Writer) error {
	// With both locks held, each batch is either still prepared or wholly in the store.
	m.applyMu.Lock()
	defer m.applyMu.Unlock()
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	version := m.AppliedVersion()
	prepared := maps.Clone(m.prepared)
	writeStore := m.store.Snapshot()
	failure := m.Err()

	return func(w io.Writer) error {
		if failure != nil {
			// A stopped machine has skipped entries, so its snapshot must not replace the log.
			return failure
		}
		var header codec.Encoder
		header.Uint(version)
		if err := codec.WriteBlock(w, header); err != nil {
			return err
		}
		for _, attempt := range slices.SortedFunc(maps.Keys(prepared), catalog.Attempt.Compare) {
			var block codec.Encoder
			encodeAttempt(&block, attempt)
			if err := codec.WriteBlock(w, append(block, prepared[attempt]...)); err != nil {
				return err
			}
		}
		if err := codec.WriteBlock(w, nil); err != nil {
			return err
		}
		return writeStore(w)
	}
}

// Restore replaces the machine's state with what Snapshot wrote. It also revives a machine that had stopped.
func (m *Machine) Restore(r io.Reader) error {
	version, prepared, err := readPrepared(r)
	if err != nil {
		return err
	}
	// These two run last, once the locks are released.
	defer m.Wake()
	defer m.progressed.Broadcast()

	m.applyMu.Lock()
	defer m.applyMu.Unlock()
	m.restoreMu.Lock()
	defer m.restoreMu.Unlock()
	// Emptying the store first means that the old contents and the new are never both in memory.
	err = m.store.Restore(version, new(blockReader))
	if err == nil {
		err = m.store.Restore(version, r)
	}
	if err != nil {
		m.fail(err)
		return err
	}
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	m.prepared = prepared
	m.appliedVersion.Store(version)
	m.failure.Store(nil)
	return nil
}

// readPrepared reads the part of a snapshot that comes before the store.
func readPrepared(r io.Reader) (version uint64, prepared map[catalog.Attempt][]byte, err error) {
	header, err := codec.ReadBlock(r)
	if err != nil {
		return 0, nil, err
	}
	d := codec.NewDecoder(header)
	version = d.Uint()
	if err := d.End(); err != nil {
		return 0, nil, err
	}
	prepared = map[catalog.Attempt][]byte{}
	err = codec.ReadBlocks(r, func(block []byte) error {
		d := codec.NewDecoder(block)
		attempt := decodeAttempt(d)
		prepared[attempt] = d.Rest()
		return d.End()
	})
	return version, prepared, err
}
