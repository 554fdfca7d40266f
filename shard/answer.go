package shard

import (
	"math"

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
	// Count is the result of CountOwned, the owned points of a Census, the positions of a Listing,
	// or the number of candidates that a reverse query considered.
	Count int
	// Halo is the number of halo points, in the answer to a Census.
	Halo int
	// Links holds the finished part of a graph request.
	Links *Links
	// Work says how the answer was found. It is nil unless the request had Explain.
	Work *spatial.Work
}

// These flags say which optional parts follow an encoded answer.
const (
	hasLinks = 1 << iota
	hasWork
)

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
	parts := 0
	if a.Links != nil {
		parts |= hasLinks
	}
	if a.Work != nil {
		parts |= hasWork
	}
	e.Int(parts)
	if a.Links != nil {
		a.Links.encode(&e)
	}
	if a.Work != nil {
		encodeWork(&e, a.Work)
	}
	return e
}

func encodeWork(e *codec.Encoder, w *spatial.Work) {
	e.Int(len(w.Methods))
	for _, m := range w.Methods {
		e.Text(string(m))
	}
	for _, n := range [...]int{w.Steps, w.Points, w.FilterTests, w.Paths} {
		e.Int(min(n, math.MaxInt32)) // a decoder refuses more
	}
}

func decodeWork(d *codec.Decoder) *spatial.Work {
	methods := make([]spatial.Method, d.Len(1))
	for i := range methods {
		methods[i] = spatial.Method(d.Text())
	}
	return &spatial.Work{Methods: methods, Steps: d.Int(), Points: d.Int(), FilterTests: d.Int(), Paths: d.Int()}
}

// minHitBytes is the least size of an encoded hit. It bounds the length that a decoder will believe.
const minHitBytes = 20

// DecodeAnswers reads n encoded answers, which must be all of data. Shards is the number
// of shards in the collection, against which Others is checked. The result shares memory with data.
func DecodeAnswers(data []byte, n, shards int) ([]Answer, error) {
	d := codec.NewDecoder(data)
	answers := make([]Answer, n)
	for i := range answers {
		a := &answers[i]
		a.Hits = make([]spatial.Hit, d.Len(minHitBytes))
		for j := range a.Hits {
			a.Hits[j] = spatial.Hit{Point: decodePoint(d), Rank: spatial.Rank(d.Float()), Distance: d.Float()}
		}
		a.Final = d.Bool()
		a.Unproved = decodeIndexes[int](d, len(a.Hits))
		a.Others = decodeIndexes[int](d, shards)
		a.Count = d.Int()
		a.Halo = d.Int()
		parts := d.Int()
		if parts&hasLinks != 0 {
			a.Links = decodeLinks(d)
		}
		if parts&hasWork != 0 {
			a.Work = decodeWork(d)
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

// decodeIndexes reads a list of numbers, and fails unless each is below limit.
func decodeIndexes[N int | uint32](d *codec.Decoder, limit int) []N {
	list := make([]N, d.Len(1))
	for i := range list {
		n := d.Int()
		if n >= limit {
			d.Fail()
		}
		list[i] = N(n)
	}
	return list
}
