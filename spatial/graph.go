package spatial

import (
	"math"
	"slices"
)

// Graph runs a query from each point of v that q.Keep accepts. It calls query with a copy of q whose At and Self are
// the point's, and passes the point and its hits to use, until use returns false. The hits are valid during that call.
//
// With v.Nearest as query, the result is the kNN graph, and with v.SemiYao it is the k-Semi-Yao graph.
// With a function that clears Self and calls Nearest on another view, it is a kNN join.
func (v View) Graph(q Query, query func([]Hit, Query) ([]Hit, error), use func(Point, []Hit) bool) (err error) {
	var hits []Hit
	q.At = nil // the loop reuses this slice, and must not overwrite the caller's
	for p, vec := range v.All() {
		if q.Keep != nil && !q.Keep(p.ID, p.Data, vec) {
			continue
		}
		q.At = v.index.space.PlaceAt(q.At[:0], p, q.Time)
		q.Self = p.ID
		hits, err = query(hits[:0], q)
		if err != nil {
			return err
		}
		if !use(p, hits) {
			break
		}
	}
	return nil
}

// SemiYao appends to dst the neighbours of q.At in the k-Semi-Yao graph: the first q.K points of each of the [Wedges].
// They are ordered by Euclidean distance and then id.
func (v View) SemiYao(dst []Hit, q Query) (hits []Hit, err error) {
	scope := Scope{}
	if q.Scope != nil {
		scope = *q.Scope
	}
	q.Scope = &scope
	hits = dst
	for wedge := 1; wedge <= Wedges && err == nil; wedge++ {
		scope.Wedge = wedge
		hits, err = v.Nearest(hits, q)
	}
	v.index.space.Remeasure(hits[len(dst):], q)
	return hits, err
}

// Remeasure sets the Rank and Distance of each hit to its Euclidean distance from q.At at q.Time, and sorts the hits.
// It combines hits from several wedges, each of which ranks along its own axis.
func (s Space) Remeasure(hits []Hit, q Query) {
	var buffer [MaxDimensions]float64
	for i := range hits {
		hits[i].Rank = rank(q.At, s.PlaceAt(buffer[:0], hits[i].Point, q.Time))
		hits[i].Distance = math.Sqrt(float64(hits[i].Rank))
	}
	slices.SortFunc(hits, CompareHits)
}
