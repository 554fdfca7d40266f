package shard

import (
	"github.com/catchment/catchment/internal/codec"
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
// holder of a halo.
func (b Batch) Route(m *partition.Map) []Batch {
	parts := make([]Batch, m.Shards())
	var v spatial.Vec
	var holders []int
	deal := func(points []spatial.Point, list func(*Batch) *[]spatial.Point) {
		for _, p := range points {
			v = m.Space().Embed(v[:0], p.At)
			holders = m.Holders(holders[:0], v)
			for _, shard := range holders {
				part := list(&parts[shard])
				*part = append(*part, p)
			}
		}
	}
	deal(b.Remove, func(b *Batch) *[]spatial.Point { return &b.Remove })
	deal(b.Insert, func(b *Batch) *[]spatial.Point { return &b.Insert })
	return parts
}

// Size returns about how many bytes a point takes when encoded.
func Size(p spatial.Point) int { return len(p.ID) + 8*len(p.At) + len(p.Data) + 4 }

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

// DecodeBatch reads what Encode wrote. The result shares memory with data.
func DecodeBatch(data []byte) (Batch, error) {
	d := codec.NewDecoder(data)
	var lists [2][]spatial.Point
	for i := range lists {
		lists[i] = make([]spatial.Point, d.Len(3))
		for j := range lists[i] {
			lists[i][j] = decodePoint(d)
		}
	}
	return Batch{lists[0], lists[1]}, d.End()
}

func encodePoint(e *codec.Encoder, p spatial.Point) {
	e.Text(p.ID)
	e.Floats(p.At)
	e.Text(p.Data)
}

func decodePoint(d *codec.Decoder) spatial.Point {
	return spatial.Point{ID: d.Text(), At: d.Floats(), Data: d.Text()}
}
