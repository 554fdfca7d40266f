package load

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"os"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

const (
	// hashBins is how many shares the hashes of ids are sorted in, one at a time.
	hashBins = 512
	// binBytes is how much of each share is kept in memory.
	binBytes = 16 << 10
)

// idHashes finds the hashes that it is given twice. Its memory is level up to
// billions of ids, since full bins go to a scratch file.
type idHashes struct {
	seed    maphash.Seed
	bins    [hashBins][]byte
	spilled [hashBins][]int64 // where each bin's blocks are in the file
	file    *os.File
	size    int64
}

func (h *idHashes) of(id string) uint64 { return maphash.String(h.seed, id) }

func (h *idHashes) add(id string) (err error) {
	hash := h.of(id)
	i := hash % hashBins
	h.bins[i] = binary.LittleEndian.AppendUint64(h.bins[i], hash)
	if len(h.bins[i]) < binBytes {
		return nil
	}
	if h.file == nil {
		h.file, err = source.Scratch()
		if err != nil {
			return err
		}
	}
	_, err = h.file.Write(h.bins[i])
	h.bins[i] = h.bins[i][:0]
	h.spilled[i] = append(h.spilled[i], h.size)
	h.size += int64(binBytes)
	return err
}

// repeated returns the hashes of one bin that were added more than once.
func (h *idHashes) repeated(bin int) (repeats []uint64, err error) {
	data := make([]byte, len(h.spilled[bin])*binBytes)
	for i, offset := range h.spilled[bin] {
		if _, err := h.file.ReadAt(data[i*binBytes:][:binBytes], offset); err != nil {
			return nil, err
		}
	}
	var hashes []uint64
	for hash := range slices.Chunk(append(data, h.bins[bin]...), 8) {
		hashes = append(hashes, binary.LittleEndian.Uint64(hash))
	}
	slices.Sort(hashes)
	for i := 1; i < len(hashes); i++ {
		if hashes[i] == hashes[i-1] {
			repeats = append(repeats, hashes[i])
		}
	}
	return repeats, nil
}

func (h *idHashes) close() {
	if h.file != nil {
		_ = h.file.Close() // nothing in it is wanted
	}
}

// findRepeats refuses an id that two rows have, or with KeepLast counts such rows once.
// It reads the file again only for hashes that are repeated.
func (s *survey) findRepeats(ctx context.Context, hashes *idHashes) error {
	const enough = 1000
	suspects := map[uint64]bool{}
	for bin := range hashBins {
		repeats, err := hashes.repeated(bin)
		if err != nil {
			return err
		}
		if s.options.KeepLast {
			s.Rows -= len(repeats)
			continue
		}
		for _, hash := range repeats {
			suspects[hash] = true
		}
		if len(suspects) >= enough || len(suspects) > 0 && bin == hashBins-1 {
			if err := s.nameRepeat(ctx, func(id string) bool { return suspects[hashes.of(id)] }); err != nil {
				return err
			}
			clear(suspects)
		}
	}
	return nil
}

func (s *survey) nameRepeat(ctx context.Context, suspect func(id string) bool) error {
	seen := map[string]table.Position{}
	return s.each(ctx, func(row files.Row, _ int) error {
		if row.Err != nil || !suspect(row.ID) || s.options.SkipZero && isZero(row.At) {
			return nil
		}
		if first, ok := seen[row.ID]; ok {
			if first.Line == row.Line {
				first.Item = max(first.Item, 1) // only the first row of a line has no number
			}
			return fmt.Errorf("%v: the id %.80q is on %v too. Nothing was loaded; "+
				"pass --id to use another column, or --keep-last to let the last row win", row.Position, row.ID, first)
		}
		seen[strings.Clone(row.ID)] = row.Position
		return nil
	})
}
