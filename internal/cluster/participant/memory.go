package participant

import (
	"bytes"
	"io"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/memory"
)

// PreparedBytes returns the size of the batches that await a decision.
func (m *Machine) PreparedBytes() (size int) {
	m.preparedMu.Lock()
	defer m.preparedMu.Unlock()
	for _, batch := range m.prepared {
		size += len(batch)
	}
	return size
}

// SkipPrepared reads a snapshot up to where the store's own begins, and returns the size of what it has read.
func SkipPrepared(r io.Reader) (size int, err error) {
	if _, err := codec.ReadBlock(r); err != nil {
		return 0, err
	}
	err = codec.ReadBlocks(r, func(block []byte) error {
		size += len(block)
		return nil
	})
	return size, err
}

// backfillExpansion bounds the memory that loading a backfill takes, as a multiple of its encoded size.
// The smallest points grow the most.
const backfillExpansion = 4

// loadBackfill makes the parts of a backfill the store's contents. They have the form of a snapshot's pages, and
// restoring them one at a time takes a fraction of the memory that applying them as one batch would.
// The caller holds applyMu.
func (m *Machine) loadBackfill(version uint64, parts [][]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	reservation := memory.Process().Rebuild(backfillExpansion * int64(size))
	defer reservation.End()

	m.restoreMu.Lock()
	defer m.restoreMu.Unlock()
	return m.store.Restore(version, &blockReader{rest: parts})
}

// blockReader reads some byte slices as the list of blocks that codec.ReadBlocks takes. It lets go of each in turn.
type blockReader struct {
	rest    [][]byte
	current bytes.Buffer
	ended   bool // whether current has had the last block
}

func (r *blockReader) Read(p []byte) (int, error) {
	if r.current.Len() > 0 || r.ended {
		return r.current.Read(p)
	}
	// An empty block ends the list, so an empty part is skipped.
	var next []byte
	for len(next) == 0 && len(r.rest) > 0 {
		next = r.rest[0]
		r.rest[0] = nil
		r.rest = r.rest[1:]
	}
	r.ended = len(next) == 0
	if err := codec.WriteBlock(&r.current, next); err != nil {
		return 0, err
	}
	return r.current.Read(p)
}
