package shard

import (
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// maxPreallocatedEdges bounds the room that a request may claim before it has found any edge.
const maxPreallocatedEdges = 1 << 20

// graph runs a query from each owned point in a range of positions. A point whose answer is final goes in the
// answer's Links. The others go in its Hits, for the coordinator to finish across shards.
//
// A run has its points in key order, so each query finds in the CPU's cache what the previous one read.
func (v *searcher) graph(a *Answer, ask Ask) (err error) {
	a.Count = v.points.Slots()
	points := max(0, min(ask.To, a.Count)-ask.From)
	// Most neighbours are in the range themselves, so there are few more names than points.
	a.Links = &Links{Names: make([]string, 0, points+points/2)}
	edges := points * ask.K
	if ask.Kind == Neighbours && edges < maxPreallocatedEdges {
		a.Links.Neighbours = make([]uint32, 0, edges)
		a.Links.Distances = make([]float64, 0, edges)
	}

	var one Answer
	var place [spatial.MaxDimensions]float64
	var previous []float64 // the place of the last query
	for p, vec := range v.points.Part(ask.From, ask.To) {
		if !v.cover.Owns(vec) {
			continue
		}
		// Points at one place have the same influence, and each counts all the others. They are consecutive in a run.
		sameInfluence := ask.Kind == Influence && p.Motion == nil && slices.Equal(p.At, previous)
		v.At = v.space.PlaceAt(place[:0], p, v.Time)
		v.Self = p.ID
		previous = v.At
		if !sameInfluence {
			err = v.askFromPoint(&one, ask.Kind)
		}
		if err != nil {
			return err
		}

		switch {
		case !one.Final:
			p.Data = "" // The coordinator needs only the id and the place.
			a.Hits = append(a.Hits, spatial.Hit{Point: p})
		case ask.Kind == Influence:
			a.Links.AddCount(p.ID, len(one.Hits))
		default:
			a.Links.Add(p.ID, one.Hits)
		}
	}
	return nil
}

// askFromPoint overwrites a with the answer for one point of a graph.
func (v *searcher) askFromPoint(a *Answer, kind Kind) error {
	a.reset()
	switch kind {
	case Neighbours:
		return v.nearest(a)
	case Influence:
		return v.reverse(a, false)
	case SemiYao:
		return v.semiYao(a)
	}
	return nil // a Listing runs no query, so none of its points is final
}

// wedgeStretch is 2/√3, rounded up. Points in a wedge are ordered by their projections on its axis. A wedge reaches
// 30° to each side, so a point that precedes another is at most 1/cos 30° times as far from the apex.
const wedgeStretch = 1.16

// semiYao finds the first K points in each wedge around the query. The answer is final if every wedge
// has its K, and any point that could precede them would lie strictly inside the cover.
func (v *searcher) semiYao(a *Answer) (err error) {
	a.Hits, err = v.points.SemiYao(a.Hits, v.Query)
	if err != nil {
		return err
	}
	// The points at the query's own place form the last wedge, and the shard has all of those.
	apart := a.Hits
	for len(apart) > 0 && apart[0].Rank == 0 {
		apart = apart[1:]
	}
	clearance := v.clearance(v.At)
	if math.IsInf(clearance, 1) {
		a.Final = true
		return nil
	}
	if len(apart) == (spatial.Wedges-1)*v.K {
		farthest := v.space.Radius(apart[len(apart)-1].Rank)
		a.Final = wedgeStretch*farthest < clearance
	}
	return nil
}
