package shard

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Drifted returns the owned points that have drifted farthest from where they are indexed, up to a number of them.
// Each is re-indexed where it is at the time that recent queries asked about. That is usually now, but a simulation
// has its own clock. If there has been no query since the last call, drift costs nothing, and the result is empty.
func (v View) Drifted(most int) []spatial.Point {
	time, queried := v.shard.recent.takeTime()
	if !queried {
		return nil
	}
	// Drift within twice the spacing of the points costs a query little.
	// A straight line's rank is its squared length, so twice the length is four times the rank.
	space := v.shard.space
	line, _ := space.Straightened()
	tolerance := 4 * v.spacing(line, time)

	var drifted []spatial.Hit // each with its drift as its rank
	var buffer [spatial.MaxDimensions]float64
	for p, vec := range v.points.All() {
		if p.Motion == nil || !v.cover.Owns(vec) {
			continue
		}
		drift := line.Rank(vec, space.VecAt(buffer[:0], p, time))
		if drift > tolerance {
			drifted = append(drifted, spatial.Hit{Point: p, Rank: drift})
		}
	}
	slices.SortFunc(drifted, func(a, b spatial.Hit) int { return cmp.Compare(b.Rank, a.Rank) })

	var reindexed []spatial.Point
	for _, candidate := range drifted[:min(most, len(drifted))] {
		p, err := space.Refile(candidate.Point, time)
		if err != nil {
			continue // It has left the range of coordinates, so it stays indexed where it is.
		}
		reindexed = append(reindexed, p)
	}
	return reindexed
}

// spacing estimates how far apart the points are at a time. It takes a few points from across the shard,
// and returns the median rank, along a straight line, of their tenth neighbours.
func (v View) spacing(line spatial.Space, time float64) spatial.Rank {
	const (
		probes     = 9
		neighbours = 10
	)
	ranks := []spatial.Rank{0} // so that an empty shard has a median too
	slots := v.points.Slots()
	for i := range probes {
		for p := range v.points.Part(i*slots/probes, (i+1)*slots/probes) {
			// The point is its own first hit.
			query := spatial.Query{At: line.PlaceAt(nil, p, time), K: neighbours + 1, Time: time}
			hits, _ := v.points.Nearest(nil, query)
			if len(hits) > 0 {
				farthest := line.VecAt(nil, hits[len(hits)-1].Point, time)
				ranks = append(ranks, line.Rank(line.VecAt(nil, p, time), farthest))
			}
			break // The first point of each part is enough.
		}
	}
	slices.Sort(ranks)
	return ranks[len(ranks)/2]
}
