package shard

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Drifted returns the owned points that have drifted farthest, at most so many, each
// re-indexed where it is at the time that queries ask about. That is usually now, but
// a simulation has its own clock. If none has been asked since the last call, there are none.
func (v View) Drifted(most int) []spatial.Point {
	time, asked := v.shard.recent.takeTime()
	if !asked {
		return nil
	}
	// Drift within twice the spacing of the points costs a query little.
	space := v.shard.space
	line, _ := space.Straightened()
	tolerance := 4 * v.spacing(line, time)
	var drifted []spatial.Hit
	var buffer [spatial.MaxDimensions]float64
	for p, vec := range v.points.All() {
		if p.Motion == nil || !v.cover.Owns(vec) {
			continue
		}
		if drift := line.Rank(vec, space.VecAt(buffer[:0], p, time)); drift > tolerance {
			drifted = append(drifted, spatial.Hit{Point: p, Rank: drift})
		}
	}
	slices.SortFunc(drifted, func(a, b spatial.Hit) int { return cmp.Compare(b.Rank, a.Rank) })
	var reindexed []spatial.Point
	for _, candidate := range drifted[:min(most, len(drifted))] {
		if p, err := space.Refile(candidate.Point, time); err == nil {
			reindexed = append(reindexed, p)
		}
	}
	return reindexed
}

// spacing returns the rank, along a straight line, of a typical point's tenth neighbour.
func (v View) spacing(line spatial.Space, time float64) spatial.Rank {
	const probes = 9
	ranks, slots := []spatial.Rank{0}, v.points.Slots()
	for i := range probes {
		for p := range v.points.Part(i*slots/probes, (i+1)*slots/probes) {
			hits, _ := v.points.Nearest(nil, spatial.Query{At: line.PlaceAt(nil, p, time), K: 11, Time: time})
			if len(hits) > 0 {
				farthest := line.VecAt(nil, hits[len(hits)-1].Point, time)
				ranks = append(ranks, line.Rank(line.VecAt(nil, p, time), farthest))
			}
			break
		}
	}
	slices.Sort(ranks)
	return ranks[len(ranks)/2]
}
