package directory

import (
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
	replaced, err := d.placesReplacedSince(version, func(id string) bool { return wanted[id] })
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(points, func(p spatial.Point) bool {
		_, written := replaced[p.ID]
		return written
	}), nil
}

// Touch is a place that a version gave to an id, or took from it.
type Touch struct {
	Version uint64
	ID      string
	At      []float64
}

// Touches appends to dst the encoded touches of the versions after from, up to and including to, the latest first.
func (d *Directory) Touches(dst []byte, from, to uint64) ([]byte, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if from < d.horizon {
		return nil, spatial.ErrForgotten
	}
	e := codec.Encoder(dst)
	// An undo record has only old places. A write's new place is the old place of the next write to its id, or else
	// the current one. So the walk starts at the latest version, even if that is after to.
	replacedLater := map[string][]byte{}
	for _, u := range slices.Backward(d.undo) {
		if u.version <= from {
			break
		}
		for undo := codec.NewDecoder(u.data); undo.More(); {
			id := undo.Text()
			oldPlace := undo.Bytes()
			newPlace, ok := replacedLater[id]
			if !ok {
				newPlace = d.table.get(id)
			}
			replacedLater[id] = oldPlace
			if u.version <= to {
				d.encodeTouch(&e, u.version, id, oldPlace)
				d.encodeTouch(&e, u.version, id, newPlace)
			}
		}
	}
	return e, nil
}

// encodeTouch appends a touch, unless its encoded place is empty.
func (d *Directory) encodeTouch(e *codec.Encoder, version uint64, id string, place []byte) {
	if len(place) == 0 {
		return
	}
	e.Uint(version)
	e.Text(id)
	// After its length, an encoded place is what Encoder.Floats would write.
	e.Int(d.dims)
	*e = append(*e, place...)
}

// DecodeTouches appends what Touches wrote to dst.
func DecodeTouches(dst []Touch, d *codec.Decoder) ([]Touch, error) {
	for d.More() {
		dst = append(dst, Touch{Version: d.Uint(), ID: d.Text(), At: d.Floats()})
	}
	return dst, d.End()
}
