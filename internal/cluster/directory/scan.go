package directory

import (
	"io"
	"iter"
	"math"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// placeBytesPerPage is about how many bytes of ids and places go in one change of a scan.
const placeBytesPerPage = 256 << 10

// Scan returns encoded changes that make an empty directory into this one as of a version. They also have the keys of
// later versions. Each page is valid until the next.
func (d *Directory) Scan(version uint64) (iter.Seq[[]byte], error) {
	// Everything is captured under the lock, and encoded later without it.
	d.mu.RLock()
	defer d.mu.RUnlock()
	replaced, err := d.placesReplacedSince(version, math.MaxInt, func(string) bool { return true })
	if err != nil {
		return nil, err
	}
	current := d.table.cloneRecords()
	keyPages := d.keys.changes()

	places := func(yield func(string, []byte) bool) {
		for id, place := range current.all() {
			if _, ok := replaced[id]; !ok && !yield(id, place) {
				return
			}
		}
		for id, place := range replaced {
			if len(place) > 0 && !yield(id, place) {
				return
			}
		}
	}
	return func(yield func([]byte) bool) {
		for _, page := range keyPages {
			if !yield(page.Encode(nil)) {
				return
			}
		}
		paginate(places, yield)
	}, nil
}

// paginate yields ids and their encoded places as encoded changes. It reuses its buffers from page to page.
func paginate(places iter.Seq2[string, []byte], yield func([]byte) bool) {
	var page Change
	var coordinates []float64
	var encoded []byte
	size := 0
	for id, place := range places {
		start := len(coordinates)
		coordinates = appendPlace(coordinates, place)
		page.Places = append(page.Places, spatial.Point{ID: id, At: coordinates[start:]})
		size += len(id) + len(place)
		if size < placeBytesPerPage {
			continue
		}
		encoded = page.Encode(encoded[:0])
		if !yield(encoded) {
			return
		}
		page.Places = page.Places[:0]
		coordinates = coordinates[:0]
		size = 0
	}
	yield(page.Encode(encoded[:0]))
}

// Snapshot returns a function that writes the directory as it is now.
func (d *Directory) Snapshot() func(io.Writer) error {
	pages, _ := d.Scan(math.MaxUint64) // The latest version is never forgotten.
	return func(w io.Writer) error {
		for page := range pages {
			if err := codec.WriteBlock(w, page); err != nil {
				return err
			}
		}
		return codec.WriteBlock(w, nil)
	}
}

// Restore replaces the directory with a snapshot of the given version. After an error it is unchanged.
func (d *Directory) Restore(version uint64, r io.Reader) error {
	table := newTable(d.dims)
	keys := newKeyStore()
	err := codec.ReadBlocks(r, func(block []byte) error {
		changes, err := DecodeChanges(block, d.dims)
		if err != nil {
			return err
		}
		for _, c := range changes {
			keys.add(version, c)
			table.setAll(c.Places, func(string, []byte) {})
		}
		return nil
	})
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.table = table
	d.keys = keys
	d.undo = nil
	d.undoBytes = 0
	d.horizon = version
	d.greatestVersion = max(d.greatestVersion, version)
	return nil
}
