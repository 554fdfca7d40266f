package directory

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Change is what one version does to a directory.
type Change struct {
	// Time is when the leader planned the change, in Unix seconds. It alone ages keys, so that all replicas forget
	// the same ones.
	Time uint64
	// Keys are those of the plain writes.
	Keys []Key
	// Receipts are those of the conditional and partial writes. There are none before cluster version 2.
	Receipts []KeyedReceipt
	// Places has the new place of each id, or nil for one that is deleted.
	Places []spatial.Point
	// Stamp is stored only if it has a time, which it has from cluster version 2 on.
	Stamp Stamp
}

// Stamp is what watches need to know of a change, besides its places.
type Stamp struct {
	// Time is the time of day at which the leader planned the change, in Unix seconds.
	Time float64
	// Swept is how many of the first Places a sweep wrote. The deletes among those are of points that have expired.
	Swept int
}

// stampKey is the key under which a stamp is stored. The key of a write is a hash, and so is never this.
var stampKey = Key([]byte("stamp of a batch"))

// KeyedReceipt is a receipt and the key of its write.
type KeyedReceipt struct {
	Key Key
	Receipt
}

// Encode appends c to dst. This form is stored in logs and snapshots. A receipt is stored in the list of keys, as a
// key that is followed by more bytes, and so is the stamp. A change that has neither is as the first release wrote it.
func (c Change) Encode(dst []byte) []byte {
	e := codec.Encoder(dst)
	e.Uint(c.Time)
	var item codec.Encoder
	items := len(c.Keys) + len(c.Receipts)
	if c.Stamp.Time == 0 {
		e.Int(items)
	} else {
		e.Int(items + 1)
		item = append(item, stampKey[:]...)
		item.Float(c.Stamp.Time)
		item.Int(c.Stamp.Swept)
		e.Bytes(item)
	}
	for _, key := range c.Keys {
		e.Bytes(key[:])
	}
	for _, r := range c.Receipts {
		item = append(item[:0], r.Key[:]...)
		item.Uint(r.Version)
		item = append(item, r.Result...)
		e.Bytes(item)
	}
	e.Int(len(c.Places))
	for _, p := range c.Places {
		e.Text(p.ID)
		e.Floats(p.At)
	}
	return e
}

// DecodeKey reads a key that was encoded as bytes.
func DecodeKey(d *codec.Decoder) Key {
	data := d.Bytes()
	if len(data) != len(Key{}) {
		d.Fail()
		return Key{}
	}
	return Key(data)
}

// DecodeChanges reads changes that lie end to end, for places of dims dimensions. The result shares memory with data.
func DecodeChanges(data []byte, dims int) ([]Change, error) {
	var changes []Change
	d := codec.NewDecoder(data)
	for d.More() {
		c := Change{Time: d.Uint()}
		c.decodeKeys(d)
		const minPlaceBytes = 2 // A place has two lengths.
		c.Places = make([]spatial.Point, d.Len(minPlaceBytes))
		for i := range c.Places {
			p := spatial.Point{ID: d.Text(), At: d.Floats()}
			if (p.At != nil && len(p.At) != dims) || len(p.ID) > maxIDBytes {
				d.Fail()
			}
			c.Places[i] = p
		}
		changes = append(changes, c)
	}
	return changes, d.End()
}

// decodeKeys reads the list of keys and receipts, and the stamp.
func (c *Change) decodeKeys(d *codec.Decoder) {
	const keyBytes = len(Key{})
	count := d.Len(keyBytes)
	c.Keys = make([]Key, 0, count)
	for range count {
		item := d.Bytes()
		if len(item) < keyBytes {
			d.Fail()
			return
		}
		if len(item) == keyBytes {
			c.Keys = append(c.Keys, Key(item))
			continue
		}
		tail := codec.NewDecoder(item[keyBytes:])
		if Key(item) == stampKey {
			c.Stamp = Stamp{Time: tail.Float(), Swept: tail.Int()}
		} else {
			receipt := Receipt{Version: tail.Uint(), Result: string(tail.Rest())}
			c.Receipts = append(c.Receipts, KeyedReceipt{Key: Key(item), Receipt: receipt})
		}
		if tail.End() != nil {
			d.Fail()
		}
	}
}

// Route returns the part of c for each range of a topology. A key does not say which ids its write named, so each
// part has all the keys and receipts.
func (c Change) Route(topology *catalog.Topology) []Change {
	shared := Change{Time: c.Time, Keys: c.Keys, Receipts: c.Receipts, Stamp: Stamp{Time: c.Stamp.Time}}
	parts := slices.Repeat([]Change{shared}, len(topology.Directory))
	for i, p := range c.Places {
		part := &parts[topology.RangeOf(p.ID)]
		part.Places = append(part.Places, p)
		if i < c.Stamp.Swept {
			part.Stamp.Swept++
		}
	}
	return parts
}
