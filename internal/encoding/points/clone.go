package points

import (
	"slices"
	"strings"

	"github.com/catchment/catchment/spatial"
)

// Clone returns a point that shares no memory with p. A point from a shard shares a reply or an index with many others,
// and keeping it would keep them all.
func Clone(p spatial.Point) spatial.Point {
	return spatial.Point{
		ID:     strings.Clone(p.ID),
		At:     slices.Clone(p.At),
		Data:   strings.Clone(p.Data),
		Motion: CloneMotion(p.Motion),
	}
}

// CloneMotion is Clone for a motion, which may be nil.
func CloneMotion(m *spatial.Motion) *spatial.Motion {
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
