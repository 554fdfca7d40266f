package shard

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// Batch is what one version does to some points. A removal names a point by id
// and place, and a move is a removal and an insertion.
type Batch struct {
	Remove, Insert []spatial.Point
}

// Empty reports whether b does nothing.
func (b Batch) Empty() bool { return len(b.Remove)+len(b.Insert) == 0 }

// Route returns the part of b that concerns each shard of m, as owner or as
// holder of a halo, and the box of the Vecs that it inserts, or nil.
func (b Batch) Route(m *partition.Map) (parts []Batch, extent spatial.Box) {
	parts = make([]Batch, m.Shards())
	if len(b.Insert) > 0 {
		extent = spatial.Nowhere(m.Space().Width())
	}
	for shard, points := range distribute(m, b.Remove, nil) {
		parts[shard].Remove = points
	}
	for shard, points := range distribute(m, b.Insert, extent) {
		parts[shard].Insert = points
	}
	return parts, extent
}

// distribute returns the points that each shard holds. It grows extent, unless that is nil, to hold them all.
func distribute(m *partition.Map, points []spatial.Point, extent spatial.Box) [][]spatial.Point {
	// The first pass lists the shards of all points end to end. Most points have one; the extra room is for halos.
	holders := make([]int, 0, len(points)*9/8)
	ends := make([]int, len(points)) // where each point's shards end in holders
	var v spatial.Vec
	for i, p := range points {
		v = m.Space().Embed(v[:0], p.At)
		if extent != nil {
			extent.Grow(v)
		}
		holders = m.Holders(holders, v)
		ends[i] = len(holders)
	}

	// Counting first lets each shard's list be allocated once.
	counts := make([]int, m.Shards())
	for _, shard := range holders {
		counts[shard]++
	}
	byShard := make([][]spatial.Point, m.Shards())
	for shard, count := range counts {
		byShard[shard] = slices.Grow(byShard[shard], count)
	}

	start := 0
	for i, end := range ends {
		for _, shard := range holders[start:end] {
			byShard[shard] = append(byShard[shard], points[i])
		}
		start = end
	}
	return byShard
}

// Size returns about how many bytes b takes when encoded.
func (b Batch) Size() (size int) {
	for _, points := range [][]spatial.Point{b.Remove, b.Insert} {
		for _, p := range points {
			size += Size(p)
		}
	}
	return size
}

// Size returns about how many bytes a point takes when encoded. One that has no
// place yet is counted with the largest that it may get.
func Size(p spatial.Point) int {
	const (
		pointOverhead  = 4  // three lengths, and whether it moves
		motionOverhead = 36 // two times, a speed, a heading and some lengths
	)
	size := len(p.ID) + 8*cmp.Or(len(p.At), spatial.MaxDimensions) + len(p.Data) + pointOverhead
	if p.Motion != nil {
		size += motionOverhead + 8*len(p.At)*(1+len(p.Motion.Terms))
	}
	return size
}

// Encode appends b to dst. This form is stored in logs and snapshots.
func (b Batch) Encode(dst []byte) []byte {
	e := codec.Encoder(dst)
	for _, points := range [][]spatial.Point{b.Remove, b.Insert} {
		e.Int(len(points))
		for _, p := range points {
			encodePoint(&e, p)
		}
	}
	return e
}

// minPointBytes is a lower bound on the size of an encoded point. It bounds the length that a decoder will believe.
const minPointBytes = 3

// DecodeBatch reads what Encode wrote, or several such end to end. The result
// shares memory with data.
func DecodeBatch(data []byte) (b Batch, err error) {
	d := codec.NewDecoder(data)
	for d.More() {
		for _, list := range []*[]spatial.Point{&b.Remove, &b.Insert} {
			n := d.Len(minPointBytes)
			*list = slices.Grow(*list, n)
			for range n {
				*list = append(*list, decodePoint(d))
			}
		}
	}
	return b, d.End()
}

func encodePoint(e *codec.Encoder, p spatial.Point) {
	e.Text(p.ID)
	e.Floats(p.At)
	e.Text(p.Data)
	m := p.Motion
	e.Bool(m != nil)
	if m == nil {
		return
	}
	e.Float(m.Since)
	// Only a point that has been re-indexed has an origin apart from its At, and a time at which it was at its At.
	e.Floats(m.Origin)
	if m.Origin != nil {
		e.Float(m.Filed)
	}
	// A motion has either polynomial terms or, on the sphere, a speed and a heading.
	e.Int(len(m.Terms))
	if len(m.Terms) == 0 {
		e.Float(m.Speed)
		e.Float(m.Heading)
	}
	for _, term := range m.Terms {
		e.Floats(term)
	}
}

func decodePoint(d *codec.Decoder) spatial.Point {
	p := spatial.Point{ID: d.Text(), At: d.Floats(), Data: d.Text()}
	if d.Bool() {
		p.Motion = decodeMotion(d)
	}
	return p
}

// decodeMotion copies its numbers out, since an index keeps a motion for as long as its point.
func decodeMotion(d *codec.Decoder) *spatial.Motion {
	m := &spatial.Motion{Since: d.Float(), Origin: slices.Clone(d.Floats())}
	if m.Origin != nil {
		m.Filed = d.Float()
	}
	terms := d.Len(1)
	if terms == 0 {
		m.Speed = d.Float()
		m.Heading = d.Float()
	}
	for range terms {
		m.Terms = append(m.Terms, slices.Clone(d.Floats()))
	}
	return m
}
