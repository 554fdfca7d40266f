package spatial

import (
	"math"
	"slices"
)

// Graph passes each point of v that q.Keep accepts to use, with what ask returns
// for q from that point, until use returns false. The hits are valid until the next.
//
// With v.Nearest that is the graph of k nearest neighbours, and with v.SemiYao the
// k-Semi-Yao graph. With another view's Nearest, made to clear Self, it is a join.
func (v View) Graph(q Query, ask func([]Hit, Query) ([]Hit, error), use func(Point, []Hit) bool) (err error) {
	var hits []Hit
	q.At = nil
	for p, vec := range v.All() {
		if q.Keep != nil && !q.Keep(p.ID, p.Data, vec) {
			continue
		}
		q.At, q.Self = v.index.space.PlaceAt(q.At[:0], p, q.Time), p.ID
		if hits, err = ask(hits[:0], q); err != nil || !use(p, hits) {
			return err
		}
	}
	return nil
}

// SemiYao appends to dst the first q.K points of each wedge around q.At, by distance and then id.
func (v View) SemiYao(dst []Hit, q Query) (hits []Hit, err error) {
	scope := Scope{}
	if q.Scope != nil {
		scope = *q.Scope
	}
	hits, q.Scope = dst, &scope
	for scope.Wedge = 1; scope.Wedge <= Wedges && err == nil; scope.Wedge++ {
		hits, err = v.Nearest(hits, q)
	}
	v.index.space.Remeasure(hits[len(dst):], q)
	return hits, err
}

// Remeasure gives hits from several wedges their straight distances from q, and orders them by those.
func (s Space) Remeasure(hits []Hit, q Query) {
	var buffer [MaxDimensions]float64
	for i := range hits {
		hits[i].Rank = rank(q.At, s.PlaceAt(buffer[:0], hits[i].Point, q.Time))
		hits[i].Distance = math.Sqrt(float64(hits[i].Rank))
	}
	slices.SortFunc(hits, CompareHits)
}
