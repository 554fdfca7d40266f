package shard

import (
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
	// Influence is like Neighbours, but gives the number of each point's reverse hits.
	Influence
	// SemiYao is like Neighbours, but gives each point's edges in the k-Semi-Yao graph.
	SemiYao
	// PassingOwned asks for up to K owned points that may be in Scope at some moment from Time until the time Within.
	// The first release does not know it.
	PassingOwned
)

// Ask is a request for a shard. Its Kind says which of the other fields it uses.
type Ask struct {
	Kind Kind
	// At is the place of the query.
	At []float64
	// K is the k of the query, or the most hits to return.
	K int
	// ID names the stored point from which the query is asked, if there is one. The query does not see that point.
	ID string
	// After is the last hit of the previous page, or nil.
	After *spatial.Hit
	// Time is when moving points are seen, in Unix seconds.
	Time float64
	// Scope holds the query's metric, axes and regions, or is nil.
	Scope *spatial.Scope
	// Filter is CEL text. The query sees only the points that match it.
	Filter string
	// Within is the rank that bounds CountOwned, the grain of SketchOwned, or the time at which PassingOwned ends.
	Within spatial.Rank
	// From and To are the range of positions that a graph request covers.
	From, To int
	// Explain asks for the answer's Work. The first release refuses a request that has it.
	Explain bool
}

// explainFlag is added to the kind of an encoded request that has Explain.
const explainFlag = 64

// minAskBytes is the least size of an encoded request. It bounds the length that a decoder will believe.
const minAskBytes = 6

// EncodeAsks appends requests to dst. Consecutive requests with the same time, scope and filter
// carry those only once.
func EncodeAsks(dst []byte, asks []Ask) []byte {
	e := codec.Encoder(dst)
	last := new(Ask)
	e.Int(len(asks))
	for i := range asks {
		a := &asks[i]
		kind := int(a.Kind)
		if a.Explain {
			kind |= explainFlag
		}
		e.Int(kind)
		e.Floats(a.At)
		e.Int(a.K)
		e.Text(a.ID)
		if a.Kind >= CountOwned {
			e.Float(float64(a.Within))
			e.Int(a.From)
			e.Int(a.To)
		}
		e.Bool(a.After != nil)
		if a.After != nil {
			e.Float(float64(a.After.Rank))
			e.Text(a.After.ID)
		}
		newOptions := a.Time != last.Time || a.Scope != last.Scope || a.Filter != last.Filter
		e.Bool(newOptions)
		if newOptions {
			e.Float(a.Time)
			e.Text(a.Filter)
			e.Bytes(encodeScope(a.Scope))
		}
		last = a
	}
	return e
}

// DecodeAsks reads what EncodeAsks wrote, which must be all of data. It may return [ErrUnknownPolygon].
func DecodeAsks(data []byte) ([]Ask, error) {
	d := codec.NewDecoder(data)
	last := new(Ask)
	asks := make([]Ask, d.Len(minAskBytes))
	for i := range asks {
		a := &asks[i]
		kind := d.Int()
		*a = Ask{Kind: Kind(kind &^ explainFlag), At: d.Floats(), K: d.Int(), ID: d.Text()}
		a.Explain = kind&explainFlag != 0
		// The options are those of the previous request, unless new ones follow.
		a.Time, a.Scope, a.Filter = last.Time, last.Scope, last.Filter
		if a.Kind >= CountOwned {
			a.Within = spatial.Rank(d.Float())
			a.From = d.Int()
			a.To = d.Int()
		}
		if d.Bool() {
			a.After = &spatial.Hit{Rank: spatial.Rank(d.Float())}
			a.After.ID = d.Text()
		}
		if d.Bool() {
			a.Time = d.Float()
			a.Filter = d.Text()
			scope, err := decodeScope(d.Bytes())
			if err != nil {
				return nil, err
			}
			a.Scope = scope
		}
		last = a
	}
	return asks, d.End()
}
