package directory

import (
	"cmp"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Untouched removes from points those whose ids have been written since a version, and returns the rest.
func (d *Directory) Untouched(version uint64, points []spatial.Point) ([]spatial.Point, error) {
	wanted := make(map[string]bool, len(points))
	for _, p := range points {
		wanted[p.ID] = true
	}
	d.mu.RLock()
	defer d.mu.RUnlock()
	replaced, err := d.placesReplacedSince(version, len(wanted), func(id string) bool { return wanted[id] })
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(points, func(p spatial.Point) bool {
		_, written := replaced[p.ID]
		return written
	}), nil
}

// Write is what one version did to one id.
type Write struct {
	Version uint64
	// Time is the time of the version's stamp, or 0 if it has none.
	Time float64
	ID   string
	// Old and New are where the point was indexed before and after. Each is nil if there was no point.
	Old, New []float64
	// Swept is true if a sweep made the write. It is known only if there is a Time.
	Swept bool
}

// Writes appends to dst the encoded writes of the versions after from, in order. It stops after the version to, or
// after the version that takes it past maxBytes. It returns the version up to which nothing is left out.
func (d *Directory) Writes(dst []byte, from, to uint64, maxBytes int) (_ []byte, through uint64, err error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	records, err := d.undoAfter(from)
	e := codec.Encoder(dst)
	for _, u := range records {
		if u.version > to {
			break
		}
		e.Uint(u.version)
		e.Float(u.stamp.Time)
		e.Int(u.stamp.Swept)
		e.Bytes(u.data)
		e.Bytes(u.placed)
		if len(e)-len(dst) > maxBytes {
			return e, u.version, nil
		}
	}
	return e, to, err
}

// DecodeWrites reads what Writes wrote. The result shares memory with data.
func DecodeWrites(data []byte) (writes []Write, err error) {
	d := codec.NewDecoder(data)
	for d.More() {
		u := undoRecord{version: d.Uint(), stamp: Stamp{Time: d.Float(), Swept: d.Int()}}
		u.data = d.Bytes()
		u.placed = d.Bytes()
		writes, err = u.appendWrites(writes)
		if err != nil {
			return nil, err
		}
	}
	return writes, d.End()
}

func (u *undoRecord) appendWrites(dst []Write) ([]Write, error) {
	undo, placed := codec.NewDecoder(u.data), codec.NewDecoder(u.placed)
	for i := 0; undo.More(); i++ {
		w := Write{Version: u.version, Time: u.stamp.Time, ID: undo.Text(), Swept: i < u.stamp.Swept}
		w.Old = appendPlace(nil, undo.Bytes())
		w.New = placed.Floats()
		// A delete of an id that had no point changed nothing.
		if w.Old != nil || w.New != nil {
			dst = append(dst, w)
		}
	}
	return dst, cmp.Or(undo.End(), placed.End())
}

// Touches is Writes in the form of the first release. For the versions after from, up to and including to, the latest
// first, it appends to dst each place that was taken from an id, and then each that was given to it.
func (d *Directory) Touches(dst []byte, from, to uint64) ([]byte, error) {
	encoded, _, err := d.Writes(nil, from, to, math.MaxInt)
	if err != nil {
		return nil, err
	}
	writes, err := DecodeWrites(encoded)
	e := codec.Encoder(dst)
	for _, w := range slices.Backward(writes) {
		for _, place := range [...][]float64{w.Old, w.New} {
			if place != nil {
				e.Uint(w.Version)
				e.Text(w.ID)
				e.Floats(place)
			}
		}
	}
	return e, err
}

// DecodeTouches reads what Touches wrote, in order of version. That form does not tell an insert from a delete, so the
// one place of either is returned as Old.
func DecodeTouches(data []byte) (writes []Write, err error) {
	d := codec.NewDecoder(data)
	for d.More() {
		w := Write{Version: d.Uint(), ID: d.Text(), Old: d.Floats()}
		if n := len(writes); n > 0 && writes[n-1].Version == w.Version && writes[n-1].ID == w.ID {
			writes[n-1].New = w.Old
		} else {
			writes = append(writes, w)
		}
	}
	slices.Reverse(writes)
	return writes, d.End()
}
