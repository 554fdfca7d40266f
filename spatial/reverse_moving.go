package spatial

import "slices"

// openStill is open for the still points alone. The empty balls are measured among those.
func (v View) openStill() *search {
	s := v.open()
	s.runs = slices.DeleteFunc(s.runs, (*run).moves)
	return s
}

// stillOnly returns those of the points that have no Motion.
func stillOnly(points []pointRef) []pointRef {
	moves := func(p pointRef) bool { return p.run.moves() }
	if !slices.ContainsFunc(points, moves) {
		return points
	}
	return slices.DeleteFunc(slices.Clone(points), moves)
}

// hasStillRuns reports whether the search may see a point that has no Motion.
func (s *search) hasStillRuns() bool {
	return slices.ContainsFunc(s.runs, func(r *run) bool { return !r.moves() })
}

// reverseBesideMovers answers a reverse query where some points move, and the still ones have empty balls.
// It appends the hits to dst, unordered, and counts the points that it examined.
//
// A moving point is one more competitor, which can only take a hit away. So the hits among the still points alone
// include every still hit. The moving hits are found by filter and verify.
func (s *search) reverseBesideMovers(dst []Hit, balls *ballIndex) (hits []Hit, candidates int) {
	all := s.runs
	still := 0
	for i, r := range all {
		if !r.moves() {
			all[still], all[i] = all[i], all[still]
			still++
		}
	}

	start := len(dst)
	s.runs = all[:still]
	dst, candidates = s.reverseByBalls(dst, balls)

	kept := dst[:start]
	var buffer [MaxDimensions]float64
	for _, h := range dst[start:] {
		// Only a hit with a moving point in its ball needs its competitors counted again.
		p := s.space.Embed(buffer[:0], h.At)
		s.runs = all[still:]
		disturbed := s.count(p, h.Rank, 1) > 0
		s.runs = all
		if !disturbed || s.verify(p, h.Rank) {
			kept = append(kept, h)
		}
	}

	s.runs = all
	hits, movingCandidates := s.filterAndVerifyFrom(kept, still)
	return hits, candidates + movingCandidates
}
