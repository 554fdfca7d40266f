package directory

import (
	"encoding/binary"
	"hash/maphash"
	"iter"
	"math"
	"slices"
	"unsafe"

	"github.com/catchment/catchment/spatial"
)

// table is a hash table from ids to places. It holds no pointer for each id, so the garbage collector need not scan
// it, and takes about 14 bytes an id beyond the ids and places themselves.
type table struct {
	dims int
	seed maphash.Seed

	// chunks holds the records, in pieces so that none is copied as the table grows. A record is a header, an id and
	// a place. The header is the id's length, with tombstoneBit set if the id is deleted.
	chunks [][]byte
	// bytes is the size of all records, and garbage that of the deleted ones.
	bytes, garbage int

	// slots is searched by linear probing. A slot is 0 if it is free. Otherwise its low bits are a record's offset
	// plus one, and its high bits are those of the id's hash. A deleted record keeps its slot until a rebuild.
	slots []uint64
	// used counts the slots that are not free, and size the records that are not deleted.
	used, size int
}

const (
	headerBytes  = 2
	tombstoneBit = 1 << 15
	maxIDBytes   = tombstoneBit - 1
	floatBytes   = 8

	// offsetMask selects the bits of a slot that hold an offset.
	offsetMask = 1<<40 - 1
	// chunkBytes is the most that a chunk holds. An offset counts each earlier chunk as full.
	chunkBytes = 1 << 18
	minSlots   = 8
	// toleratedGarbageBytes keeps a small table from being rebuilt at every few deletes.
	toleratedGarbageBytes = 4096
	// prefetchIDs is how many ids are prefetched at a time.
	prefetchIDs = 64
)

func newTable(dims int) *table {
	return &table{dims: dims, seed: maphash.MakeSeed(), slots: make([]uint64, minSlots)}
}

// recordBytes returns the size of a record whose id has a given length.
func (t *table) recordBytes(idBytes int) int { return headerBytes + idBytes + floatBytes*t.dims }

// from returns the rest of a chunk, from an offset on.
func (t *table) from(offset int) []byte { return t.chunks[offset/chunkBytes][offset%chunkBytes:] }

// record returns the id and the encoded place at an offset, and whether they are live. Both share the table's memory.
func (t *table) record(offset int) (id string, place []byte, live bool) {
	record := t.from(offset)
	header := binary.LittleEndian.Uint16(record)
	idBytes := int(header &^ tombstoneBit)
	id = unsafe.String(&record[headerBytes], idBytes)
	place = record[headerBytes+idBytes : t.recordBytes(idBytes)]
	return id, place, header&tombstoneBit == 0
}

// setLive sets or clears the tombstone of the record at an offset.
func (t *table) setLive(offset int, live bool) {
	record := t.from(offset)
	header := binary.LittleEndian.Uint16(record) &^ tombstoneBit
	if !live {
		header |= tombstoneBit
	}
	binary.LittleEndian.PutUint16(record, header)
}

// add appends a record that is marked as deleted, and returns its offset.
func (t *table) add(id string) (offset int) {
	size := t.recordBytes(len(id))
	if t.chunks == nil {
		// The first chunk grows as needed, since most tables are small.
		t.chunks = [][]byte{nil}
	} else if len(t.chunks[len(t.chunks)-1])+size > chunkBytes {
		t.chunks = append(t.chunks, make([]byte, 0, chunkBytes))
	}
	last := len(t.chunks) - 1
	chunk := t.chunks[last]
	offset = last*chunkBytes + len(chunk)
	chunk = binary.LittleEndian.AppendUint16(chunk, uint16(len(id))|tombstoneBit)
	chunk = append(chunk, id...)
	chunk = append(chunk, make([]byte, floatBytes*t.dims)...)
	t.chunks[last] = chunk
	t.bytes += size
	return offset
}

// cloneRecords returns a copy that has no slots, and so serves only for all.
func (t *table) cloneRecords() *table {
	clone := &table{dims: t.dims}
	for _, chunk := range t.chunks {
		clone.chunks = append(clone.chunks, slices.Clone(chunk))
	}
	return clone
}

// firstSlot returns the index at which the search for a hash starts.
func (t *table) firstSlot(hash uint64) uint64 { return (hash & offsetMask) % uint64(len(t.slots)) }

// find returns an id's slot, the high bits of its hash, and its record's offset. If the id has no record, the slot is
// the free one that it would take, and the offset is -1.
func (t *table) find(id string) (slot *uint64, tag uint64, offset int) {
	hash := maphash.String(t.seed, id)
	tag = hash &^ offsetMask
	// The loop ends because the table is never full.
	for i := t.firstSlot(hash); ; i++ {
		if i == uint64(len(t.slots)) {
			i = 0
		}
		slot = &t.slots[i]
		offset = int(*slot&offsetMask) - 1
		if offset < 0 {
			return slot, tag, offset
		}
		// Comparing the tags first saves a cache miss on almost every other id's record.
		if *slot&^offsetMask == tag {
			if found, _, _ := t.record(offset); found == id {
				return slot, tag, offset
			}
		}
	}
}

// prefetch reads the slots and records of up to prefetchIDs ids, so that the lookups that follow find them in the
// cache. The reads in each loop do not depend on each other, so the processor waits for many of them at once.
//
//go:noinline
//nolint:unparam // The result keeps the compiler from removing the reads.
func (t *table) prefetch(n int, id func(i int) string) (sum uint64) {
	var indexes, offsets [prefetchIDs]uint64
	for i := range n {
		indexes[i] = t.firstSlot(maphash.String(t.seed, id(i)))
	}
	for i := range n {
		offsets[i] = t.slots[indexes[i]] & offsetMask
	}
	for _, offset := range offsets[:n] {
		if offset > 0 {
			sum += uint64(t.from(int(offset - 1))[0])
		}
	}
	return sum
}

// get returns the encoded place of an id, or nil. The next change may overwrite it.
func (t *table) get(id string) []byte {
	_, _, offset := t.find(id)
	if offset < 0 {
		return nil
	}
	_, place, live := t.record(offset)
	if !live {
		return nil
	}
	return place
}

// set gives an id a place, or deletes it if at is nil. It appends the encoded old place, if there was one, to old.
func (t *table) set(old []byte, id string, at []float64) []byte {
	slot, tag, offset := t.find(id)
	size := t.recordBytes(len(id))
	if offset < 0 {
		if at == nil {
			return old
		}
		offset = t.add(id)
		*slot = tag | uint64(offset+1)
		t.used++
		t.garbage += size
	}

	// Count the record as deleted, and then as live again if it gets a place.
	_, place, live := t.record(offset)
	if live {
		old = append(old, place...)
		t.size--
		t.garbage += size
	}
	t.setLive(offset, at != nil)
	if at != nil {
		t.size++
		t.garbage -= size
		for i, x := range at {
			binary.LittleEndian.PutUint64(place[floatBytes*i:], math.Float64bits(x))
		}
	}

	// Linear probing slows down sharply beyond a load of four fifths.
	crowded := 5*t.used > 4*len(t.slots)
	if crowded || t.garbage > toleratedGarbageBytes+t.bytes/2 {
		t.rebuild()
	}
	return old
}

// setAll sets each point, and calls replaced with its encoded old place, which is valid until the next call.
func (t *table) setAll(points []spatial.Point, replaced func(id string, old []byte)) {
	var old []byte
	for some := range slices.Chunk(points, prefetchIDs) {
		t.prefetch(len(some), func(i int) string { return some[i].ID })
		for _, p := range some {
			old = t.set(old[:0], p.ID, p.At)
			replaced(p.ID, old)
		}
	}
}

// rebuild drops the deleted records, and leaves the slots half full.
func (t *table) rebuild() {
	if t.garbage > 0 {
		old := *t
		t.chunks = nil
		t.bytes = 0
		t.garbage = 0
		for id, place := range old.all() {
			offset := t.add(id)
			t.setLive(offset, true)
			copy(t.from(offset)[headerBytes+len(id):], place)
		}
	}
	t.slots = make([]uint64, 2*t.size+minSlots)
	t.used = t.size
	offsets := make([]int, 0, prefetchIDs)
	for offset := range t.offsets() {
		offsets = append(offsets, offset)
		if len(offsets) == prefetchIDs {
			t.index(offsets)
			offsets = offsets[:0]
		}
	}
	t.index(offsets)
}

// index gives slots to up to prefetchIDs records that have none. It hashes all their ids first, which leaves the second
// loop so short that the processor waits for many slots at once.
func (t *table) index(offsets []int) {
	var hashes [prefetchIDs]uint64
	for i, offset := range offsets {
		id, _, _ := t.record(offset)
		hashes[i] = maphash.String(t.seed, id)
	}
	for i, offset := range offsets {
		slot := t.firstSlot(hashes[i])
		for t.slots[slot] != 0 {
			slot = (slot + 1) % uint64(len(t.slots))
		}
		t.slots[slot] = hashes[i]&^offsetMask | uint64(offset+1)
	}
}

// offsets yields the offset of each record, deleted or not.
func (t *table) offsets() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, chunk := range t.chunks {
			for start := 0; start < len(chunk); {
				if !yield(i*chunkBytes + start) {
					return
				}
				idBytes := int(binary.LittleEndian.Uint16(chunk[start:]) &^ tombstoneBit)
				start += t.recordBytes(idBytes)
			}
		}
	}
}

// all yields each id that is not deleted, with its encoded place.
func (t *table) all() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for offset := range t.offsets() {
			id, place, live := t.record(offset)
			if live && !yield(id, place) {
				return
			}
		}
	}
}

// appendPlace decodes a place, and appends its coordinates to dst.
func appendPlace(dst []float64, place []byte) []float64 {
	for ; len(place) >= floatBytes; place = place[floatBytes:] {
		dst = append(dst, math.Float64frombits(binary.LittleEndian.Uint64(place)))
	}
	return dst
}
