package directory

import (
	"slices"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Untouched returns those of points whose ids no version after the given one has written.
func (d *Directory) Untouched(version uint64, points []spatial.Point) ([]spatial.Point, error) {
	wanted := make(map[string]bool, len(points))
	for _, p := range points {
		wanted[p.ID] = true
	}
	d.mu.RLock()
	defer d.mu.RUnlock()
	touched, err := d.overrides(version, func(id string) bool { return wanted[id] })
	return slices.DeleteFunc(points, func(p spatial.Point) bool { _, ok := touched[p.ID]; return ok }), err
}

// Touch is a place that a version gave an id, or took from it.
type Touch struct {
	Version uint64
	ID      string
	At      []float64
}

// Touches appends those of the versions after from, up to and with to.
func (d *Directory) Touches(dst []byte, from, to uint64) ([]byte, error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if from < d.horizon {
		return nil, spatial.ErrForgotten
	}
	e, later := codec.Encoder(dst), map[string][]byte{} // the place of each id after the version at hand
	for _, u := range slices.Backward(d.undo) {
		if u.version <= from {
			break
		}
		for log := codec.NewDecoder(u.data); log.More(); {
			id, old := log.Text(), log.Bytes()
			next, ok := later[id]
			if later[id] = old; !ok {
				next = d.table.get(id)
			}
			for _, place := range [][]byte{old, next} {
				if len(place) > 0 && u.version <= to {
					e.Uint(u.version)
					e.Text(id)
					e.Int(d.dims)
					e = append(e, place...)
				}
			}
		}
	}
	return e, nil
}

// DecodeTouches appends what Touches wrote to dst.
func DecodeTouches(dst []Touch, d *codec.Decoder) ([]Touch, error) {
	for d.More() {
		dst = append(dst, Touch{d.Uint(), d.Text(), d.Floats()})
	}
	return dst, d.End()
}
