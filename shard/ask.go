package shard

import (
	"github.com/catchment/catchment/internal/codec"
	"github.com/catchment/catchment/spatial"
)

// Kind is a kind of question for a shard.
type Kind int

// The numbers are sent between processes.
const (
	// Nearest asks for the K points of the cover nearest to At. If they are not
	// final, the answer keeps only the owned ones, for NearestOwned to go on from.
	Nearest Kind = iota + 1
	// NearestOwned asks for the next K owned points after After.
	NearestOwned
	// Reverse asks for the points of the cover that may be reverse hits, and for
	// the other shards that may own more.
	Reverse
	// ReverseOwned asks for the owned points that may be reverse hits.
	ReverseOwned
	// CountOwned asks how many owned points, up to K, are strictly closer to At than Within.
	CountOwned
	// Find asks for the point ID, which is at At.
	Find
	// Census asks how many points are owned, and how many are in the halo.
	Census
)

// Ask is a question for a shard.
type Ask struct {
	Kind   Kind
	At     []float64
	K      int
	ID     string // of the point at At that asks, if one does
	After  *spatial.Hit
	Within spatial.Rank
}

// Answer is a shard's answer, and what it proves.
type Answer struct {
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
	Halo int
}

// Encode appends a to dst.
func (a Ask) Encode(dst []byte) []byte {
	e := codec.Encoder(dst)
	e.Int(int(a.Kind))
	e.Floats(a.At)
	e.Int(a.K)
	e.Text(a.ID)
	if a.Kind == CountOwned {
		e.Float(float64(a.Within))
	}
	if e.Bool(a.After != nil); a.After != nil {
		e.Float(float64(a.After.Rank))
		e.Text(a.After.ID)
	}
	return e
}

// DecodeAsks reads n encoded questions, which must be all of data.
func DecodeAsks(data []byte, n int) ([]Ask, error) {
	if n > len(data) {
		return nil, codec.ErrMalformed
	}
	d, asks := codec.NewDecoder(data), make([]Ask, n)
	for i := range asks {
		a := &asks[i]
		*a = Ask{Kind: Kind(d.Int()), At: d.Floats(), K: d.Int(), ID: d.Text()}
		if a.Kind == CountOwned {
			a.Within = spatial.Rank(d.Float())
		}
		if d.Bool() {
			a.After = &spatial.Hit{Rank: spatial.Rank(d.Float())}
			a.After.ID = d.Text()
		}
	}
	return asks, d.End()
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
	for _, list := range [][]int{a.Unproved, a.Others} {
		e.Int(len(list))
		for _, n := range list {
			e.Int(n)
		}
	}
	e.Int(a.Count)
	e.Int(a.Halo)
	return e
}

// DecodeAnswers reads n encoded answers from one of so many shards, which must
// be all of data. The result shares memory with data.
func DecodeAnswers(data []byte, n, shards int) ([]Answer, error) {
	d, answers := codec.NewDecoder(data), make([]Answer, n)
	for i := range answers {
		a := &answers[i]
		a.Hits = make([]spatial.Hit, d.Len(19))
		for j := range a.Hits {
			a.Hits[j] = spatial.Hit{Point: decodePoint(d), Rank: spatial.Rank(d.Float()), Distance: d.Float()}
		}
		a.Final, a.Unproved, a.Others = d.Bool(), decodeIndexes(d, len(a.Hits)), decodeIndexes(d, shards)
		a.Count, a.Halo = d.Int(), d.Int()
	}
	return answers, d.End()
}

func decodeIndexes(d *codec.Decoder, limit int) (list []int) {
	for range d.Len(1) {
		n := d.Int()
		if n >= limit {
			d.Fail()
		}
		list = append(list, n)
	}
	return list
}
