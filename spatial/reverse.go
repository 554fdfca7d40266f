package spatial

import (
	"errors"
	"math"
	"slices"
)

// Effort says how a reverse query was answered.
type Effort struct {
	// Balls is true if the empty balls served it, and false for filter and verify.
	Balls bool
	// Candidates is how many points it considered as hits.
	Candidates int
}

// Reverse appends to dst every point that has fewer than q.K others strictly
// closer to it than q.At is, by distance and then id. It allocates nothing if
// dst has room and the empty balls need no upkeep.
func (v View) Reverse(dst []Hit, q Query) ([]Hit, Effort, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, Effort{}, err
	}
	defer s.end()
	if err := s.reversible(); err != nil {
		return dst, Effort{}, err
	}
	start := len(dst)
	var effort Effort
	if balls := v.index.upkeep.serving(v, s); balls != nil {
		effort.Balls = true
		dst, effort.Candidates = s.reverseByBalls(dst, balls)
	} else {
		dst, effort.Candidates = s.filterAndVerify(dst)
	}
	if s.stopped {
		return dst[:start], effort, ErrStopped
	}
	sortHits(dst[start:])
	return dst, effort, nil
}

func (s *search) reversible() error {
	if s.space.norm == wedges {
		return errors.New("a wedge has no meaning for a reverse query")
	} else if !s.sight.placed {
		return s.space.Check(s.At)
	}
	return nil
}

// verify reports whether p, which the search sees at this rank from the query, is a hit.
func (s *search) verify(p Vec, rank Rank) bool {
	// The count includes p. Self is not in it: it ties with the query.
	return rank == 0 || s.count(p, rank, min(s.K, math.MaxInt-1)+1) <= s.K
}

// sortHits sorts a short answer by insertion, which copies its wide items less.
func sortHits(hits []Hit) {
	if len(hits) > 32 {
		slices.SortFunc(hits, CompareHits)
		return
	}
	for i := 1; i < len(hits); i++ {
		h, j := hits[i], i
		for ; j > 0 && (h.Rank < hits[j-1].Rank || h.Rank == hits[j-1].Rank && h.ID < hits[j-1].ID); j-- {
			hits[j] = hits[j-1]
		}
		hits[j] = h
	}
}
