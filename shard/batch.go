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
	var v spatial.Vec
	holders, ends, counts := make([]int, 0, len(points)*9/8), make([]int, len(points)), make([]int, m.Shards())
	for i, p := range points {
		if v = m.Space().Embed(v[:0], p.At); extent != nil {
			extent.Grow(v)
		}
		holders = m.Holders(holders, v)
		ends[i] = len(holders)
	}
	for _, shard := range holders {
		counts[shard]++
	}
	byShard, i := make([][]spatial.Point, m.Shards()), 0
	for j, shard := range holders {
		for j >= ends[i] {
			i++
		}
		byShard[shard] = append(slices.Grow(byShard[shard], counts[shard]-len(byShard[shard])), points[i])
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
	size := len(p.ID) + 8*cmp.Or(len(p.At), spatial.MaxDimensions) + len(p.Data) + 4
	if p.Motion != nil {
		size += 36 + 8*len(p.At)*(1+len(p.Motion.Terms))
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

// DecodeBatch reads what Encode wrote, or several such end to end. The result
// shares memory with data.
func DecodeBatch(data []byte) (b Batch, err error) {
	d := codec.NewDecoder(data)
	for d.More() {
		for _, list := range []*[]spatial.Point{&b.Remove, &b.Insert} {
			n := d.Len(3)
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
	if e.Bool(m != nil); m == nil {
		return
	}
	e.Float(m.Since)
	if e.Floats(m.Origin); m.Origin != nil {
		e.Float(m.Filed)
	}
	if e.Int(len(m.Terms)); len(m.Terms) == 0 {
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
		m.Speed, m.Heading = d.Float(), d.Float()
	}
	for range terms {
		m.Terms = append(m.Terms, slices.Clone(d.Floats()))
	}
	return m
}
