package spatial

import "strings"

const idBits = 16

// table holds points by column, so that a million of them are a handful of
// allocations with no pointers for the garbage collector to follow.
type table struct {
	space   Space
	vecs    []float64
	places  []float64 // the same memory as vecs where a place is its own Vec
	text    string    // each point's id, then its data
	motions []*Motion // nil if no point has one
	spans   []uint64  // offset in text << idBits | length of id, and one more for the end
}

// newTable gathers n points, whose Vecs are already laid out in vecs.
func newTable(space Space, vecs []float64, point func(i int) Point) table {
	n := len(vecs) / space.width
	t := table{space: space, vecs: vecs, places: vecs, spans: make([]uint64, n+1)}
	if space.metric == Geo {
		t.places = make([]float64, n*space.dims)
	}
	size := 0
	for i := range n {
		p := point(i)
		t.spans[i] = uint64(size)<<idBits | uint64(len(p.ID))
		size += len(p.ID) + len(p.Data)
		if space.metric == Geo {
			copy(t.places[i*space.dims:], p.At)
		}
		if p.Motion != nil {
			if t.motions == nil {
				t.motions = make([]*Motion, n)
			}
			t.motions[i] = p.Motion
		}
	}
	t.spans[n] = uint64(size) << idBits
	var text strings.Builder
	text.Grow(size)
	for i := range n {
		p := point(i)
		text.WriteString(p.ID)
		text.WriteString(p.Data)
	}
	t.text = text.String()
	return t
}

func (t *table) len() int { return len(t.spans) - 1 }

func (t *table) vec(slot uint32) Vec {
	from, width := int(slot)*t.space.width, t.space.width
	return t.vecs[from : from+width : from+width]
}

func (t *table) id(slot uint32) string {
	span := t.spans[slot]
	return t.text[span>>idBits:][:span&MaxIDBytes]
}

func (t *table) point(slot uint32) Point {
	span, dims := t.spans[slot], t.space.dims
	text := t.text[span>>idBits : t.spans[slot+1]>>idBits]
	from := int(slot) * dims
	p := Point{ID: text[:span&MaxIDBytes], At: t.places[from : from+dims : from+dims], Data: text[span&MaxIDBytes:]}
	if t.motions != nil {
		p.Motion = t.motions[slot]
	}
	return p
}
