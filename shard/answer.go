package shard

import (
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Answer is a shard's answer, and what it proves.
type Answer struct {
	// Hits are as stored: a moving one's place at the request's time has to be worked out.
	Hits []spatial.Hit
	// Final is true if no point outside the cover can change Hits.
	Final bool
	// Unproved has the positions in Hits of reverse hits whose balls leave the cover.
	Unproved []int
	// Others has the shards that may own more reverse hits.
	Others []int
	// Count is the number asked for, or the candidates of a reverse query.
	Count int
	// Halo is the second number of a Census.
	Halo  int
	Links *Links
}

// Encode appends a to dst.
func (a *Answer) Encode(dst []byte) []byte {
	e := codec.Encoder(dst)
	e.Int(len(a.Hits))
	for i := range a.Hits {
		h := &a.Hits[i]
		encodePoint(&e, h.Point)
		e.Float(float64(h.Rank))
		e.Float(h.Distance)
	}
	e.Bool(a.Final)
	encodeIndexes(&e, a.Unproved)
	encodeIndexes(&e, a.Others)
	e.Int(a.Count)
	e.Int(a.Halo)
	if e.Bool(a.Links != nil); a.Links != nil {
		a.Links.encode(&e)
	}
	return e
}

// DecodeAnswers reads n encoded answers from one of so many shards, which must
// be all of data. The result shares memory with data.
func DecodeAnswers(data []byte, n, shards int) ([]Answer, error) {
	d, answers := codec.NewDecoder(data), make([]Answer, n)
	for i := range answers {
		a := &answers[i]
		a.Hits = make([]spatial.Hit, d.Len(20))
		for j := range a.Hits {
			a.Hits[j] = spatial.Hit{Point: decodePoint(d), Rank: spatial.Rank(d.Float()), Distance: d.Float()}
		}
		a.Final, a.Unproved, a.Others = d.Bool(), decodeIndexes[int](d, len(a.Hits)), decodeIndexes[int](d, shards)
		if a.Count, a.Halo = d.Int(), d.Int(); d.Bool() {
			a.Links = decodeLinks(d)
		}
	}
	return answers, d.End()
}

func encodeIndexes[N int | uint32](e *codec.Encoder, list []N) {
	e.Int(len(list))
	for _, n := range list {
		e.Int(int(n))
	}
}

func decodeIndexes[N int | uint32](d *codec.Decoder, limit int) []N {
	list := make([]N, d.Len(1))
	for i := range list {
		n := d.Int()
		if list[i] = N(n); n >= limit {
			d.Fail()
		}
	}
	return list
}
