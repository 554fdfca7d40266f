package spatial

import "strings"

// idBits is the number of low bits of a span that hold the length of an id.
const idBits = 16

// table stores points by column, indexed by slot. A million points are then a handful of allocations, and unless they
// move, there are no pointers among them for the garbage collector to follow.
type table struct {
	space   Space
	vecs    []float64 // each point's Vec, concatenated
	places  []float64 // each point's At, concatenated; the same memory as vecs, except on Geo
	text    string    // each point's id and then its data, concatenated
	motions []*Motion // nil if no point has one
	spans   []uint64  // for each point, offset in text << idBits | length of id; then one for the end of text

	shared *sharedData // set only in a reindexedRun, whose text has no data
}

// newTable returns a table that takes over vecs. The function point must return the point of the i-th Vec.
func newTable(space Space, vecs []float64, point func(i int) Point) table {
	n := len(vecs) / space.width
	t := table{space: space, vecs: vecs, places: vecs, spans: make([]uint64, n+1)}
	if space.metric == Geo {
		t.places = make([]float64, n*space.dims)
	}
	// The first pass fills every column but the text, and finds the size of that, so that it is allocated once.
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

// point returns the point in a slot. It shares the table's memory.
func (t *table) point(slot uint32) Point {
	span := t.spans[slot]
	dims := t.space.dims
	text := t.text[span>>idBits : t.spans[slot+1]>>idBits]
	from := int(slot) * dims
	p := Point{
		ID:   text[:span&MaxIDBytes],
		At:   t.places[from : from+dims : from+dims],
		Data: text[span&MaxIDBytes:],
	}
	if t.motions != nil {
		p.Motion = t.motions[slot]
		if t.shared != nil {
			p.Data = t.shared.data(slot)
		}
	}
	return p
}
