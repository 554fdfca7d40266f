package directory

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Key is the idempotency key of one chunk of a write.
type Key [16]byte

// Change is what one version does to a directory.
type Change struct {
	// Time is when the leader planned it, in Unix seconds. It alone ages keys, so
	// that replicas forget the same ones.
	Time uint64
	Keys []Key
	// Places has the new place of each id, or nil for one that is deleted.
	Places []spatial.Point
}

// Encode appends c to dst. This form is stored in logs and snapshots.
func (c Change) Encode(dst []byte) []byte {
	e := codec.Encoder(dst)
	e.Uint(c.Time)
	e.Int(len(c.Keys))
	for _, key := range c.Keys {
		e.Bytes(key[:])
	}
	e.Int(len(c.Places))
	for _, p := range c.Places {
		e.Text(p.ID)
		e.Floats(p.At)
	}
	return e
}

// DecodeKey reads a key that was encoded as bytes.
func DecodeKey(d *codec.Decoder) (key Key) {
	if data := d.Bytes(); copy(key[:], data) != len(key) || len(data) != len(key) {
		d.Fail()
	}
	return key
}

// DecodeChanges reads changes that lie end to end, for places of so many
// dimensions. The result shares memory with data.
func DecodeChanges(data []byte, dims int) (changes []Change, err error) {
	d := codec.NewDecoder(data)
	for d.More() {
		c := Change{Time: d.Uint(), Keys: make([]Key, d.Len(len(Key{})))}
		for i := range c.Keys {
			c.Keys[i] = DecodeKey(d)
		}
		c.Places = make([]spatial.Point, d.Len(2))
		for i := range c.Places {
			p := spatial.Point{ID: d.Text(), At: d.Floats()}
			if c.Places[i] = p; p.At != nil && len(p.At) != dims || len(p.ID) >= deleted {
				d.Fail()
			}
		}
		changes = append(changes, c)
	}
	return changes, d.End()
}

// Route returns the part of c for each range of a topology. Each has all the keys.
func (c Change) Route(topology *catalog.Topology) []Change {
	parts := slices.Repeat([]Change{{Time: c.Time, Keys: c.Keys}}, len(topology.Directory))
	for _, p := range c.Places {
		part := &parts[topology.RangeOf(p.ID)]
		part.Places = append(part.Places, p)
	}
	return parts
}
