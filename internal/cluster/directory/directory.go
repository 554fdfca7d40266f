// Package directory knows where each id of one hash range is, at recent versions, and which write requests have been
// applied to that range. It keeps the current places in a hash table, and an undo log from which it derives the earlier
// ones.
//
// # Invariants
//
// At each version it agrees with the shards. A request's idempotency key, and its receipt if it has one, enter with
// the request's own version, and stay for at least KeyTTL.
package directory

import (
	"slices"
	"sort"
	"sync"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Directory is one replica's copy. One goroutine may change it while any number read.
type Directory struct {
	dims int

	mu    sync.RWMutex
	table *table
	// undo has a record for each version after horizon, the oldest first. No version before horizon can be read.
	undo      []undoRecord
	undoBytes int // the memory that undo holds
	horizon   uint64
	keys      *keyStore
	// greatestVersion is the greatest that has been applied or restored. A Restore never lowers it.
	greatestVersion uint64
}

// undoRecord says what a version replaced.
type undoRecord struct {
	version uint64
	// data has each id that the version wrote, followed by its encoded old place. That is empty if it had none.
	data []byte
	// placed has the new place of each of those ids, in the same order. With it, a range of versions can be read
	// without a walk through all the later ones.
	placed []byte
	stamp  Stamp
}

// New returns an empty directory for places of dims dimensions.
func New(dims int) *Directory {
	return &Directory{dims: dims, table: newTable(dims), keys: newKeyStore()}
}

// Len returns how many ids there are now.
func (d *Directory) Len() int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.table.size
}

// GreatestVersion returns a committed version that includes every request that the directory has ever had.
func (d *Directory) GreatestVersion() uint64 {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.greatestVersion
}

// Apply makes encoded changes visible from the given version on.
func (d *Directory) Apply(version uint64, data []byte) error {
	changes, err := DecodeChanges(data, d.dims)
	if err != nil {
		return err
	}
	var stamp Stamp
	placed := make(codec.Encoder, 0, len(data))
	for _, c := range changes {
		stamp = c.Stamp // only a backfill has several changes, and it has no stamp
		for _, p := range c.Places {
			placed.Floats(p.At)
		}
	}
	// The copies have no spare capacity.
	record := undoRecord{version: version, placed: slices.Clone(placed), stamp: stamp}

	d.mu.Lock()
	defer d.mu.Unlock()
	d.greatestVersion = max(d.greatestVersion, version)
	undo := make(codec.Encoder, 0, len(data))
	for _, c := range changes {
		d.keys.add(version, c)
		d.table.setAll(c.Places, func(id string, old []byte) {
			undo.Text(id)
			undo.Bytes(old)
		})
	}
	record.data = slices.Clone(undo)
	d.undo = append(d.undo, record)
	d.undoBytes += record.bytes()
	return nil
}

// Forget discards the versions before the given one.
func (d *Directory) Forget(version uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	discarded := 0
	for _, u := range d.undo {
		if u.version > version {
			break
		}
		d.horizon = u.version
		d.undoBytes -= u.bytes()
		discarded++
	}
	d.undo = slices.Delete(d.undo, 0, discarded)
}

// undoAfter returns the records of the versions after the given one. The caller holds d.mu.
func (d *Directory) undoAfter(version uint64) ([]undoRecord, error) {
	if version < d.horizon {
		return nil, spatial.ErrForgotten
	}
	first := sort.Search(len(d.undo), func(i int) bool { return d.undo[i].version > version })
	return d.undo[first:], nil
}

// placesReplacedSince returns the encoded place at a version of each wanted id that has been written since. The place
// is empty if the id had none. It stops once it has found enough ids. The caller holds d.mu.
func (d *Directory) placesReplacedSince(
	version uint64, enough int, wanted func(id string) bool,
) (map[string][]byte, error) {
	records, err := d.undoAfter(version)
	if len(records) == 0 {
		return nil, err // most reads are of the latest version, and need no map
	}
	places := map[string][]byte{}
	for _, u := range records {
		for undo := codec.NewDecoder(u.data); undo.More(); {
			id := undo.Text()
			old := undo.Bytes()
			if !wanted(id) {
				continue
			}
			// The place that counts is the one that the id's earliest later write replaced.
			if _, found := places[id]; !found {
				places[id] = old
			}
		}
		if len(places) >= enough {
			break
		}
	}
	return places, nil
}

// Locate returns the place of each id at a version, or nil where it had none.
func (d *Directory) Locate(version uint64, ids []string) ([][]float64, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	// The ids are sorted only if there is an undo record to search.
	sorted := sync.OnceValue(func() []string { return slices.Sorted(slices.Values(ids)) })
	replaced, err := d.placesReplacedSince(version, len(ids), func(id string) bool {
		_, found := slices.BinarySearch(sorted(), id)
		return found
	})
	if err != nil {
		return nil, err
	}

	places := make([][]float64, len(ids))
	coordinates := make([]float64, 0, len(ids)*d.dims) // All the places share this allocation.
	for i, id := range ids {
		if i%prefetchIDs == 0 {
			d.table.prefetch(min(prefetchIDs, len(ids)-i), func(j int) string { return ids[i+j] })
		}
		place, ok := replaced[id]
		if !ok {
			place = d.table.get(id)
		}
		if len(place) > 0 {
			coordinates = appendPlace(coordinates, place)
			places[i] = slices.Clip(coordinates[len(coordinates)-d.dims:])
		}
	}
	return places, nil
}
