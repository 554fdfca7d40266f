package spatial

import (
	"errors"
	"math"
	"slices"
)

// Effort describes how a reverse query was answered.
type Effort struct {
	// Balls is true if the query used the stored empty balls, and false if it used filter and verify.
	Balls bool
	// Candidates is how many points it examined as possible hits.
	Candidates int
}

// Reverse answers a reverse kNN query. It appends to dst every point that has fewer than q.K other points strictly
// closer to it than q.At is, ordered by distance and then id.
// It allocates nothing if dst has room and the empty balls are up to date.
func (v View) Reverse(dst []Hit, q Query) ([]Hit, Effort, error) {
	hits, effort, err := v.reverse(dst, q, true)
	if errors.Is(err, errIndexFilter) {
		return v.reverse(hits, q, false)
	}
	return hits, effort, err
}

// errIndexFilter ends a reverse query whose filter has proved worth indexing. Other searches test each point at most
// once, but this one may test it for every candidate.
var errIndexFilter = errors.New("the filter should be indexed first")

func (v View) reverse(dst []Hit, q Query, mayGiveUp bool) ([]Hit, Effort, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, Effort{}, err
	}
	defer s.end()
	if err := s.checkReverse(); err != nil {
		return dst, Effort{}, err
	}
	start := len(dst)
	var effort Effort
	if mayGiveUp {
		s.filtering.allowGivingUp()
	}
	inPolygon := s.space.norm == normGeodesic
	var balls *ballIndex
	// Walls are judged by the balls as they stand, since bringing those up to date would cost as many paths.
	if !inPolygon || !s.wallsHideBalls(v.index.maintainer.ballIndex.Load()) {
		balls = v.index.maintainer.indexFor(v, s)
	}
	effort.Balls = balls != nil
	switch {
	case balls == nil && inPolygon:
		dst, effort.Candidates = s.reverseInPolygon(dst, v, q)
	case balls == nil:
		dst, effort.Candidates = s.filterAndVerify(dst)
	case s.moving:
		dst, effort.Candidates = s.reverseBesideMovers(dst, balls)
	default:
		dst, effort.Candidates = s.reverseByBalls(dst, balls)
	}
	if s.filtering.gaveUp {
		return dst[:start], effort, errIndexFilter
	}
	if s.stopped {
		return dst[:start], effort, ErrStopped
	}
	sortHits(dst[start:])
	return dst, effort, nil
}

// checkReverse returns an error if the search's parameters do not make a reverse query.
func (s *search) checkReverse() error {
	if s.space.norm == normWedge {
		return errors.New("a wedge has no meaning for a reverse query")
	}
	if !s.evaluator.hasLocation {
		return s.space.Check(s.At) // reports the missing location
	}
	return nil
}

// verify reports whether the visible point at p, which has this rank from the query, is a hit.
func (s *search) verify(p Vec, rank Rank) bool {
	// Nothing is strictly closer than rank 0. Otherwise the count includes p itself, so a hit has at most k, and
	// counting can stop at k+1. It never includes Self, which ties with the query.
	// This is one expression so that it stays within the compiler's budget for inlining.
	return rank == 0 || s.count(p, rank, min(s.K, math.MaxInt-1)+1) <= s.K
}

// sortHits sorts by CompareHits. A Hit is large, so for a short list an insertion sort, which copies less, is quicker.
func sortHits(hits []Hit) {
	const maxInsertionSort = 32
	if len(hits) > maxInsertionSort {
		slices.SortFunc(hits, CompareHits)
		return
	}
	for i := 1; i < len(hits); i++ {
		h := hits[i]
		j := i
		for ; j > 0 && (h.Rank < hits[j-1].Rank || (h.Rank == hits[j-1].Rank && h.ID < hits[j-1].ID)); j-- {
			hits[j] = hits[j-1]
		}
		hits[j] = h
	}
}
