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

// table maps ids to places with no pointer for each, in about 14 bytes more than
// the ids and places themselves.
type table struct {
	dims int
	seed maphash.Seed
	// records holds, for each id, its length in two bytes, the id, and its place.
	// The top bit of the length marks a deleted one. They are in chunks, so that none is copied as the table grows.
	records        [][]byte
	bytes, garbage int
	// slots is a linear probing table of a record's offset plus one, under the top
	// bits of its id's hash. A deleted record keeps its slot until a rebuild.
	slots      []uint64
	used, size int
}

const (
	deleted    = 1 << 15
	offsetMask = 1<<40 - 1
	warmIDs    = 64
	// chunkBytes is the most in a chunk. An offset counts each as full.
	chunkBytes = 1 << 18
)

func newTable(dims int) *table {
	return &table{dims: dims, seed: maphash.MakeSeed(), slots: make([]uint64, 8)}
}

// record returns the id and the encoded place at an offset, and whether they are live.
func (t *table) record(offset int) (id string, place []byte, live bool) {
	record := t.at(offset)
	head := binary.LittleEndian.Uint16(record)
	end := 2 + int(head&^deleted)
	return unsafe.String(&record[2], end-2), record[end : end+8*t.dims], head&deleted == 0
}

func (t *table) at(offset int) []byte { return t.records[offset/chunkBytes][offset%chunkBytes:] }

// add appends a deleted record, and returns its offset.
func (t *table) add(id string) (offset int) {
	size := 2 + len(id) + 8*t.dims
	if t.records == nil {
		t.records = [][]byte{nil}
	} else if len(t.records[len(t.records)-1])+size > chunkBytes {
		t.records = append(t.records, make([]byte, 0, chunkBytes))
	}
	chunk := &t.records[len(t.records)-1]
	offset, t.bytes = (len(t.records)-1)*chunkBytes+len(*chunk), t.bytes+size
	*chunk = append(binary.LittleEndian.AppendUint16(*chunk, uint16(len(id))|deleted), id...)
	*chunk = append(*chunk, make([]byte, 8*t.dims)...)
	return offset
}

// frozen returns a copy that serves only for all.
func (t *table) frozen() *table {
	copied := &table{dims: t.dims}
	for _, chunk := range t.records {
		copied.records = append(copied.records, slices.Clone(chunk))
	}
	return copied
}

// find returns the slot for an id, and its record's offset or -1.
func (t *table) find(id string) (slot *uint64, tag uint64, offset int) {
	hash := maphash.String(t.seed, id)
	tag = hash &^ offsetMask
	for i := t.home(hash); ; i++ {
		if i == uint64(len(t.slots)) {
			i = 0
		}
		slot = &t.slots[i]
		offset = int(*slot&offsetMask) - 1
		if offset < 0 {
			return slot, tag, offset
		}
		if *slot&^offsetMask == tag {
			if found, _, _ := t.record(offset); found == id {
				return slot, tag, offset
			}
		}
	}
}

// warm reads the slots and records of up to warmIDs ids, in loops so tight that the
// processor waits for many at once. Lookups that follow find them in its cache.
//
//go:noinline
func (t *table) warm(n int, id func(i int) string) (sum uint64) { //nolint:unparam // the result keeps the reads from being compiled away
	var at [warmIDs]uint64
	for i := range n {
		at[i] = t.home(maphash.String(t.seed, id(i)))
	}
	for i := range n {
		at[i] = t.slots[at[i]] & offsetMask
	}
	for _, offset := range at[:n] {
		if offset > 0 {
			sum += uint64(t.at(int(offset - 1))[0])
		}
	}
	return sum
}

func (t *table) home(hash uint64) uint64 { return hash & offsetMask % uint64(len(t.slots)) }

// get returns the encoded place of an id, which the next change may overwrite, or nil.
func (t *table) get(id string) []byte {
	if _, _, offset := t.find(id); offset >= 0 {
		if _, place, live := t.record(offset); live {
			return place
		}
	}
	return nil
}

// set gives an id a place, or deletes it if at is nil. It appends the old place to old.
func (t *table) set(old []byte, id string, at []float64) []byte {
	slot, tag, offset := t.find(id)
	size := 2 + len(id) + 8*t.dims
	if offset < 0 && at == nil {
		return old
	} else if offset < 0 {
		offset, t.used, t.garbage = t.add(id), t.used+1, t.garbage+size
		*slot = tag | uint64(offset+1)
	}
	_, place, live := t.record(offset)
	if live {
		old = append(old, place...)
		t.size, t.garbage = t.size-1, t.garbage+size
	}
	t.at(offset)[1] |= deleted >> 8
	if at != nil {
		t.at(offset)[1] &^= deleted >> 8
		t.size, t.garbage = t.size+1, t.garbage-size
		for i, x := range at {
			binary.LittleEndian.PutUint64(place[8*i:], math.Float64bits(x))
		}
	}
	if 5*t.used > 4*len(t.slots) || t.garbage > 4096+t.bytes/2 {
		t.rebuild(2 * t.size)
	}
	return old
}

// setAll sets each point, and passes on its old place, which is valid until the next.
func (t *table) setAll(points []spatial.Point, changed func(id string, old []byte)) {
	var old []byte
	for some := range slices.Chunk(points, warmIDs) {
		t.warm(len(some), func(i int) string { return some[i].ID })
		for _, p := range some {
			old = t.set(old[:0], p.ID, p.At)
			changed(p.ID, old)
		}
	}
}

// rebuild drops deleted records, and makes so many slots.
func (t *table) rebuild(slots int) {
	if t.garbage > 0 {
		old := *t
		t.records, t.bytes, t.garbage = nil, 0, 0
		for id, place := range old.all() {
			record := t.at(t.add(id))
			record[1] &^= deleted >> 8
			copy(record[2+len(id):], place)
		}
	}
	t.slots, t.used = make([]uint64, slots+8), t.size
	for offset := range t.offsets() {
		id, _, _ := t.record(offset)
		slot, tag, _ := t.find(id)
		*slot = tag | uint64(offset+1)
	}
}

// offsets yields that of each record.
func (t *table) offsets() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, chunk := range t.records {
			for at := 0; at < len(chunk); at += 2 + int(binary.LittleEndian.Uint16(chunk[at:])&^deleted) + 8*t.dims {
				if !yield(i*chunkBytes + at) {
					return
				}
			}
		}
	}
}

// all yields each id with its encoded place.
func (t *table) all() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for offset := range t.offsets() {
			if id, place, live := t.record(offset); live && !yield(id, place) {
				return
			}
		}
	}
}

// appendPlace decodes a place onto dst.
func appendPlace(dst []float64, place []byte) []float64 {
	for ; len(place) >= 8; place = place[8:] {
		dst = append(dst, math.Float64frombits(binary.LittleEndian.Uint64(place)))
	}
	return dst
}
