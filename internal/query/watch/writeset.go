package watch

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

// roundingMargin widens the slab that versionsIn searches. It is a margin, far above the few units of 1e-16 by which
// the sum and the differences there can be rounded. A slab that is too wide costs only time.
const roundingMargin = 1 + 1e-9

// writeSet is the places that a range of versions wrote, indexed so that many watches can search it cheaply.
type writeSet struct {
	// touches are in order of their first coordinate.
	touches []touch
	// versions has each version that wrote anything, in order.
	versions []uint64
	// extent is the bounding box of the touches.
	extent spatial.Box
	drift  spatial.Drift
}

// touch is the old or the new place of a point that a version wrote.
type touch struct {
	version uint64
	id      string
	vec     spatial.Vec
}

func newWriteSet(head Head, touches []directory.Touch) *writeSet {
	s := &writeSet{
		touches: make([]touch, len(touches)),
		extent:  spatial.Nowhere(head.Space.Width()),
		drift:   head.Drift,
	}
	for i, t := range touches {
		vec := head.Space.Embed(nil, t.At)
		s.touches[i] = touch{version: t.Version, id: t.ID, vec: vec}
		s.versions = append(s.versions, t.Version)
		s.extent.Grow(vec)
	}
	slices.SortFunc(s.touches, func(a, b touch) int { return cmp.Compare(a.vec[0], b.vec[0]) })
	slices.Sort(s.versions)
	s.versions = slices.Compact(s.versions)
	return s
}

// versionsIn returns, in order, the versions after a position that wrote in a region. It appends them to dst, which
// must be empty. It runs for every watch after every commit, so it allocates nothing else.
func (s *writeSet) versionsIn(dst []uint64, region *Region, at Position) []uint64 {
	if len(s.touches) == 0 {
		return dst
	}
	var buffer [2 * spatial.MaxDimensions]float64
	// A touch has the place at which its point is indexed. A moving point may be this far from there.
	drift := s.drift.At(at.Time)

	everywhere := region.Sight == nil
	if !everywhere && region.Fence != 0 {
		written := s.extent.Widened(buffer[:0], drift)
		everywhere = !region.Sight.Space.Outweighs(region.Fence, region.Sight.From(), written)
	}
	if everywhere {
		first, _ := slices.BinarySearch(s.versions, at.Version+1)
		return append(dst, s.versions[first:]...)
	}

	// Only the touches in a slab around the query's first coordinate can be in the region.
	centre := region.Sight.From()[0]
	halfWidth := (region.Radius + drift) * roundingMargin
	if !region.Sight.Space.Measures(0) {
		halfWidth = math.Inf(1) // the query's distance ignores that axis
	}
	first := sort.Search(len(s.touches), func(i int) bool { return centre-s.touches[i].vec[0] <= halfWidth })
	for _, t := range s.touches[first:] {
		if t.vec[0]-centre > halfWidth {
			break
		}
		if t.version <= at.Version {
			continue
		}
		if t.id == region.Self || region.meets(spatial.Around(buffer[:0], t.vec, drift)) {
			dst = append(dst, t.version)
		}
	}
	slices.Sort(dst)
	return slices.Compact(dst)
}
