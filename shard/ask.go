package shard

import (
	"encoding/json"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// Kind is a kind of request for a shard.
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
	// WithinOwned asks for the next K owned points in Scope, by id.
	WithinOwned
	// SketchOwned asks for up to K owned points that stand for those in Scope, at the grain Within.
	SketchOwned
	// Listing asks for the owned points in the positions From to To-1 of a view, and
	// for how many positions that has.
	Listing
	// Neighbours is Listing, but each point whose K nearest are final is in the Links instead.
	Neighbours
	// Influence is that for the number of its reverse hits.
	Influence
	// SemiYao is that for its edges in the k-Semi-Yao graph.
	SemiYao
)

// Ask is a request for a shard.
type Ask struct {
	Kind     Kind
	At       []float64
	K        int
	ID       string // of the point at At that asks, if one does
	After    *spatial.Hit
	Time     float64
	Scope    *spatial.Scope
	Filter   string
	Within   spatial.Rank
	From, To int
}

// EncodeAsks appends requests to dst. A run of them with the same options has those once.
func EncodeAsks(dst []byte, asks []Ask) []byte {
	e, last := codec.Encoder(dst), new(Ask)
	e.Int(len(asks))
	for i := range asks {
		a := &asks[i]
		e.Int(int(a.Kind))
		e.Floats(a.At)
		e.Int(a.K)
		e.Text(a.ID)
		if a.Kind >= CountOwned {
			e.Float(float64(a.Within))
			e.Int(a.From)
			e.Int(a.To)
		}
		if e.Bool(a.After != nil); a.After != nil {
			e.Float(float64(a.After.Rank))
			e.Text(a.After.ID)
		}
		fresh := a.Time != last.Time || a.Scope != last.Scope || a.Filter != last.Filter
		if e.Bool(fresh); fresh {
			scope, _ := json.Marshal(a.Scope) // its numbers have been checked; if not, the reader fails
			e.Float(a.Time)
			e.Text(a.Filter)
			e.Bytes(scope)
		}
		last = a
	}
	return e
}

// DecodeAsks reads what EncodeAsks wrote, which must be all of data.
func DecodeAsks(data []byte) ([]Ask, error) {
	d, last := codec.NewDecoder(data), new(Ask)
	asks := make([]Ask, d.Len(6))
	for i := range asks {
		a := &asks[i]
		*a = Ask{Kind: Kind(d.Int()), At: d.Floats(), K: d.Int(), ID: d.Text()}
		// The options are those of the previous request, unless new ones follow.
		a.Time, a.Scope, a.Filter = last.Time, last.Scope, last.Filter
		if a.Kind >= CountOwned {
			a.Within, a.From, a.To = spatial.Rank(d.Float()), d.Int(), d.Int()
		}
		if d.Bool() {
			a.After = &spatial.Hit{Rank: spatial.Rank(d.Float())}
			a.After.ID = d.Text()
		}
		if d.Bool() {
			a.Time, a.Filter, a.Scope = d.Float(), d.Text(), nil
			if scope := d.Bytes(); string(scope) != "null" && json.Unmarshal(scope, &a.Scope) != nil {
				d.Fail()
			}
		}
		last = a
	}
	return asks, d.End()
}
