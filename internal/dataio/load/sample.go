package load

import (
	"math/rand/v2"
	"slices"

	"github.com/catchment/catchment/internal/limits"
)

// sampleCoordinates bounds the size of the sample that lays out shards.
const sampleCoordinates = 100_000

// sample is a reservoir sample of places. It also keeps the first few distinct ones, so that many duplicates of one
// place do not crowd out all the others.
type sample struct {
	drawn, distinct [][]float64
	seen            int
	random          rand.PCG
}

func (s *sample) add(at []float64, shards int) {
	s.seen++
	if len(s.drawn) < sampleCoordinates/max(2, len(at)) {
		s.drawn = append(s.drawn, at)
	} else if i := s.random.Uint64() % uint64(s.seen); i < uint64(len(s.drawn)) {
		s.drawn[i] = at
	}
	isSame := func(other []float64) bool { return slices.Equal(at, other) }
	if len(s.distinct) < min(shards, limits.Shards) && !slices.ContainsFunc(s.distinct, isSame) {
		s.distinct = append(s.distinct, at)
	}
}

func (s *sample) places() [][]float64 {
	if s.seen == len(s.drawn) {
		return s.drawn
	}
	return append(s.drawn, s.distinct...)
}
