package watch

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

// roundingMargin widens the slab that versionsIn searches. It is a margin, far above the few units of 1e-16 by which
// the sum and the differences there can be rounded. A slab that is too wide costs only time.
const roundingMargin = 1 + 1e-9

// writeSet is a page of writes, indexed so that many watches can search it cheaply.
type writeSet struct {
	// through is the last version that the set covers. A copy may lower it, to hide later versions.
	through uint64
	// touches are in order of their first coordinate.
	touches []touch
	// versions has each version that wrote anything, in order, and times has the time of each, or 0 if it has none.
	versions []uint64
	times    map[uint64]float64
	// byID has the writes to the collection of the hits.
	byID map[versionAndID]*directory.Write
	// extent is the bounding box of the touches.
	extent spatial.Box
	drift  spatial.Drift
}

type versionAndID struct {
	version uint64
	id      string
}

// touch is the old or the new place of a point that a version wrote.
type touch struct {
	version uint64
	id      string
	vec     spatial.Vec
}

// newWriteSet indexes a page that was read at the time now.
func newWriteSet(head Head, page Page, now float64) *writeSet {
	s := &writeSet{
		through: page.Through,
		touches: make([]touch, 0, 2*len(page.Writes)),
		times:   map[uint64]float64{},
		byID:    make(map[versionAndID]*directory.Write, len(page.Writes)),
		extent:  spatial.Nowhere(head.Space.Width()),
		drift:   head.Drift,
	}
	if page.Through >= head.LastWrite {
		s.through = head.Version // the versions in between wrote nothing here
	}
	for i := range page.Writes {
		w := &page.Writes[i]
		s.byID[versionAndID{version: w.Version, id: w.ID}] = w
		s.add(head.Space, w, now)
	}
	for i := range page.Competitors {
		s.add(head.Space, &page.Competitors[i], now)
	}
	slices.SortFunc(s.touches, func(a, b touch) int { return cmp.Compare(a.vec[0], b.vec[0]) })
	s.versions = slices.Sorted(maps.Keys(s.times))
	return s
}

func (s *writeSet) add(space spatial.Space, w *directory.Write, now float64) {
	s.times[w.Version] = min(w.Time, now) // the writer's clock may be ahead of this one
	for _, at := range [...][]float64{w.Old, w.New} {
		if at != nil {
			vec := space.Embed(nil, at)
			s.touches = append(s.touches, touch{version: w.Version, id: w.ID, vec: vec})
			s.extent.Grow(vec)
		}
	}
}

// find returns what a version did to an id of the collection of the hits, or nil.
func (s *writeSet) find(version uint64, id string) *directory.Write {
	return s.byID[versionAndID{version: version, id: id}]
}

// versionsAfter returns the versions after the given one that wrote anything, in order.
func (s *writeSet) versionsAfter(version uint64) []uint64 {
	first, _ := slices.BinarySearch(s.versions, version+1)
	end, _ := slices.BinarySearch(s.versions, s.through+1)
	return s.versions[min(first, end):end]
}

// timeOfFirstAfter returns when the first version after the given one was written.
// It returns now if there is none, or it does not say.
func (s *writeSet) timeOfFirstAfter(version uint64, now float64) float64 {
	if later := s.versionsAfter(version); len(later) > 0 {
		return cmp.Or(s.times[later[0]], now)
	}
	return now
}

// until returns a copy of the set that ends before the first version after the given one that is later than a time.
func (s *writeSet) until(after uint64, time float64) *writeSet {
	shorter := *s
	for _, version := range s.versionsAfter(after) {
		if s.times[version] > time {
			shorter.through = version - 1
			break
		}
	}
	return &shorter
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
		return append(dst, s.versionsAfter(at.Version)...)
	}

	// Only the touches in a slab around the query's first coordinate can be in the region.
	centre := region.Sight.From()[0]
	halfWidth := (region.Radius + drift) * roundingMargin
	if !region.Sight.Space.Measures(0) || region.Relied != nil {
		halfWidth = math.Inf(1) // the query's distance ignores that axis, or points elsewhere matter too
	}
	first := sort.Search(len(s.touches), func(i int) bool { return centre-s.touches[i].vec[0] <= halfWidth })
	for _, t := range s.touches[first:] {
		if t.vec[0]-centre > halfWidth {
			break
		}
		if t.version <= at.Version || t.version > s.through {
			continue
		}
		if t.id == region.Self || region.Relied[t.id] || region.meets(spatial.Around(buffer[:0], t.vec, drift)) {
			dst = append(dst, t.version)
		}
	}
	slices.Sort(dst)
	return slices.Compact(dst)
}
