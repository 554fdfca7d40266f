// Package directory knows where each id of one hash range is, at recent
// versions, and which write requests have been applied to that range.
//
// # Invariants
//
// At each version it agrees with the shards. A request's key enters with the
// request's own version, and stays for at least KeyTTL.
package directory

import (
	"io"
	"iter"
	"maps"
	"slices"
	"sync"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

const (
	// KeyTTL is for how many seconds a retried write is recognised.
	KeyTTL = 300
	// generation is how many seconds of keys are forgotten at a time.
	generation = 60
	// pageSize is how many ids or keys go in one change of a scan.
	pageSize = 8192
)

// Directory is one replica's copy. One goroutine may change it while any number read.
type Directory struct {
	dims int

	mu      sync.RWMutex
	table   *table
	undo    []undo // of each version after horizon that changed it
	horizon uint64
	keys    map[uint64]map[Key]struct{} // by the last second of their generation
	keyTime uint64                      // see KeyTime
}

// undo has each id that a version changed, and then its old place, which may be empty.
type undo struct {
	version uint64
	data    []byte
}

// New returns an empty directory for places of so many dimensions.
func New(dims int) *Directory {
	return &Directory{dims: dims, table: newTable(dims), keys: map[uint64]map[Key]struct{}{}}
}

// Len returns how many ids there are now.
func (d *Directory) Len() int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.table.size
}

// Apply makes encoded changes visible from the given version on.
func (d *Directory) Apply(version uint64, data []byte) error {
	changes, err := DecodeChanges(data, d.dims)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	log := make(codec.Encoder, 0, len(data))
	for _, c := range changes {
		d.remember(c)
		d.table.setAll(c.Places, func(id string, old []byte) {
			log.Text(id)
			log.Bytes(old)
		})
	}
	d.undo = append(d.undo, undo{version, slices.Clone(log)})
	return nil
}

func (d *Directory) remember(c Change) {
	end := c.Time/generation*generation + generation - 1
	if len(c.Places) > 0 {
		d.keyTime = max(d.keyTime, c.Time)
	} else if len(c.Keys) > 0 {
		// This may be a page of a scan, whose time is the end of a generation that has not ended yet.
		d.keyTime = max(d.keyTime, c.Time/generation*generation)
	}
	if d.keys[end] == nil && len(c.Keys) > 0 {
		d.keys[end] = map[Key]struct{}{}
		maps.DeleteFunc(d.keys, func(end uint64, _ map[Key]struct{}) bool { return end+KeyTTL < c.Time })
	}
	for _, key := range c.Keys {
		d.keys[end][key] = struct{}{}
	}
}

// KeyTime returns the latest time of a change, or up to a generation before that. It is 0 if there has been none.
func (d *Directory) KeyTime() uint64 {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.keyTime
}

// HasApplied reports whether a request's key has been applied.
func (d *Directory) HasApplied(key Key) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for _, keys := range d.keys {
		if _, ok := keys[key]; ok {
			return true
		}
	}
	return false
}

// Forget gives up the versions before the given one.
func (d *Directory) Forget(version uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	gone := 0
	for ; gone < len(d.undo) && d.undo[gone].version <= version; gone++ {
		d.horizon = d.undo[gone].version
	}
	d.undo = slices.Delete(d.undo, 0, gone)
}

// overrides returns the place at a version of each id that has changed since,
// if wanted. The caller holds d.mu.
func (d *Directory) overrides(version uint64, wanted func(id string) bool) (map[string][]byte, error) {
	if version < d.horizon {
		return nil, spatial.ErrForgotten
	}
	var places map[string][]byte
	for _, u := range slices.Backward(d.undo) {
		if u.version <= version {
			break
		}
		if places == nil {
			places = map[string][]byte{}
		}
		for log := codec.NewDecoder(u.data); log.More(); {
			if id, old := log.Text(), log.Bytes(); wanted(id) {
				places[id] = old
			}
		}
	}
	return places, nil
}

// Locate returns the place of each id at a version, or nil where it had none.
func (d *Directory) Locate(version uint64, ids []string) ([][]float64, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	sorted := sync.OnceValue(func() []string { return slices.Sorted(slices.Values(ids)) })
	changed, err := d.overrides(version, func(id string) bool {
		_, found := slices.BinarySearch(sorted(), id)
		return found
	})
	places, slab := make([][]float64, len(ids)), make([]float64, 0, len(ids)*d.dims)
	for i, id := range ids {
		if i%warmIDs == 0 {
			d.table.warm(min(warmIDs, len(ids)-i), func(j int) string { return ids[i+j] })
		}
		place, ok := changed[id]
		if !ok {
			place = d.table.get(id)
		}
		if len(place) > 0 {
			slab = appendPlace(slab, place)
			places[i] = slices.Clip(slab[len(slab)-d.dims:])
		}
	}
	return places, err
}

// Scan returns encoded changes that make an empty directory into this one as of
// a version. They also have the keys of later versions. Each is valid until the next.
func (d *Directory) Scan(version uint64) (iter.Seq[[]byte], error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	changed, err := d.overrides(version, func(string) bool { return true })
	frozen := d.table.frozen()
	var keys []Change
	for _, end := range slices.Sorted(maps.Keys(d.keys)) {
		for page := range slices.Chunk(slices.Collect(maps.Keys(d.keys[end])), pageSize) {
			keys = append(keys, Change{Time: end, Keys: page})
		}
	}
	places := func(yield func(string, []byte) bool) {
		for id, place := range frozen.all() {
			if _, ok := changed[id]; !ok && !yield(id, place) {
				return
			}
		}
		for id, place := range changed {
			if len(place) > 0 && !yield(id, place) {
				return
			}
		}
	}
	return func(yield func([]byte) bool) {
		for _, c := range keys {
			if !yield(c.Encode(nil)) {
				return
			}
		}
		paginate(places, yield)
	}, err
}

func paginate(places iter.Seq2[string, []byte], yield func([]byte) bool) {
	var page Change
	var slab []float64
	var encoded []byte
	size := 0
	for id, place := range places {
		slab = appendPlace(slab, place)
		page.Places = append(page.Places, spatial.Point{ID: id, At: slab[len(slab)-len(place)/8:]})
		if size += len(id) + len(place); size < 32*pageSize {
			continue
		}
		if encoded = page.Encode(encoded[:0]); !yield(encoded) {
			return
		}
		page.Places, slab, size = page.Places[:0], slab[:0], 0
	}
	yield(page.Encode(encoded[:0]))
}

// Snapshot returns a function that writes the directory as it is now.
func (d *Directory) Snapshot() func(io.Writer) error {
	pages, _ := d.Scan(^uint64(0))
	return func(w io.Writer) error {
		for page := range pages {
			if err := codec.WriteBlock(w, page); err != nil {
				return err
			}
		}
		return codec.WriteBlock(w, nil)
	}
}

// Restore replaces the directory with a snapshot of the given version.
func (d *Directory) Restore(version uint64, r io.Reader) error {
	fresh := New(d.dims)
	err := codec.ReadBlocks(r, func(block []byte) error {
		changes, err := DecodeChanges(block, d.dims)
		if err != nil {
			return err
		}
		for _, c := range changes {
			fresh.remember(c)
			fresh.table.setAll(c.Places, func(string, []byte) {})
		}
		return nil
	})
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.table, d.keys, d.undo, d.horizon = fresh.table, fresh.keys, nil, version
	d.keyTime = fresh.keyTime
	return nil
}
