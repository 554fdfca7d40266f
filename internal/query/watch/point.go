package watch

import (
	"slices"
	"strings"

	"github.com/catchment/catchment/spatial"
)

// placePoint returns a point on the same trajectory whose At is its place at a time.
func placePoint(space spatial.Space, p spatial.Point, time float64) spatial.Point {
	if p.Motion == nil {
		return p
	}
	// The error says only that the result could not be stored.
	placed, _ := space.Refile(p, time)
	return placed
}

// clonePoint copies a point out of the buffer of a shard's reply. That buffer holds many points, and a watch that kept
// one would keep it all in memory.
func clonePoint(p spatial.Point) spatial.Point {
	return spatial.Point{
		ID:     strings.Clone(p.ID),
		At:     slices.Clone(p.At),
		Data:   strings.Clone(p.Data),
		Motion: cloneMotion(p.Motion),
	}
}

func cloneMotion(m *spatial.Motion) *spatial.Motion {
	if m == nil {
		return nil
	}
	clone := *m
	clone.Origin = slices.Clone(m.Origin)
	clone.Terms = slices.Clone(m.Terms)
	for i, term := range m.Terms {
		clone.Terms[i] = slices.Clone(term)
	}
	return &clone
}
