package watch

import (
	"cmp"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

// Region is where a write can change an answer. The zero value is everywhere.
type Region struct {
	// Sight is the query's. A write outside its regions changes nothing.
	Sight *spatial.Sight
	// Radius is the length from the query's place beyond which none does. It may be infinite.
	Radius float64
	// Self is the id of the point that asks, if one does.
	Self string
	// Fence, unless it is 0, is a length that must outweigh the rounding at a written place, however far off.
	Fence float64
}

// span is what some versions wrote.
type span struct {
	touches  []touch // in order of their first axis
	versions []uint64
	extent   spatial.Box
	drift    spatial.Drift
}

type touch struct {
	version uint64
	id      string
	vec     spatial.Vec
}

func newSpan(head Head, touches []directory.Touch) *span {
	s := &span{touches: make([]touch, len(touches)), extent: spatial.Nowhere(head.Space.Width()), drift: head.Drift}
	for i, t := range touches {
		s.touches[i], s.versions = touch{t.Version, t.ID, head.Space.Embed(nil, t.At)}, append(s.versions, t.Version)
		s.extent.Grow(s.touches[i].vec)
	}
	slices.SortFunc(s.touches, func(a, b touch) int { return cmp.Compare(a.vec[0], b.vec[0]) })
	slices.Sort(s.versions)
	s.versions = slices.Compact(s.versions)
	return s
}

// on appends, in order, the versions after a position that wrote on some ground.
func (s *span) on(dst []uint64, g *Region, at Position) []uint64 {
	if len(s.touches) == 0 {
		return dst
	}
	var buffer [2 * spatial.MaxDimensions]float64
	margin := s.drift.At(at.Time) // a place is where a point is filed, which it may have left
	if g.Sight == nil || g.Fence != 0 && !g.Sight.Space.Outweighs(g.Fence, g.Sight.From(), s.extent.Widened(buffer[:0], margin)) {
		first, _ := slices.BinarySearch(s.versions, at.Version+1)
		return append(dst, s.versions[first:]...)
	}
	from, reach := g.Sight.From(), (g.Radius+margin)*(1+1e-9)
	if !g.Sight.Space.Measures(0) {
		reach = math.Inf(1)
	}
	first, end := 0, len(s.touches)
	for first < end { // this runs for every watch after every commit
		if middle := (first + end) / 2; from[0]-s.touches[middle].vec[0] > reach {
			first = middle + 1
		} else {
			end = middle
		}
	}
	for _, t := range s.touches[first:] {
		if t.vec[0]-from[0] > reach {
			break
		} else if t.version > at.Version && (t.id == g.Self || g.meets(spatial.Around(buffer[:0], t.vec, margin))) {
			dst = append(dst, t.version)
		}
	}
	slices.Sort(dst)
	return slices.Compact(dst)
}

func (g *Region) meets(b spatial.Box) bool {
	line, _ := g.Sight.Space.Straightened()
	return float64(line.Floor(b, g.Sight.From())) <= g.Radius*g.Radius+1e-300 && !math.IsInf(float64(g.Sight.Floor(b)), 1)
}
