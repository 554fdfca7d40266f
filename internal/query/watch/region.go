package watch

import (
	"math"

	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Region is a watch region: the part of space in which a write could change a query's answer. It may be larger than it
// needs to be, and never smaller. The zero value is all of space.
//
// Its lengths are along straight lines between Vecs, whatever the query's metric.
type Region struct {
	// Sight has the query's place and scope. A write outside that scope changes nothing.
	Sight *spatial.Sight
	// Radius is the length from the query's place beyond which a write changes nothing. It may be infinite.
	Radius float64
	// Self is the id of the point that the query asks from, if any. A write to it moves the query itself.
	Self string
	// Relied has the ids of more points that matter wherever they are. It may be nil.
	Relied map[string]bool
	// Fence, unless it is 0, is a length that Radius relies on being told apart in float64. Rounding at a place very
	// far away can exceed it, and a write at such a place is then taken to be inside the region.
	Fence float64
}

// NearestRegion returns the watch region of a nearest or within query, given its hits.
func NearestRegion(space spatial.Space, q query.Query, hits []spatial.Hit) (Region, error) {
	region, err := scopeRegion(space, q.At, q.Scope)
	if err != nil {
		return Region{}, err
	}
	region.Self = q.Self
	orderedByDistance := q.Kind == query.KindNearest || q.HasRadius()
	if orderedByDistance && len(hits) == q.K {
		// The answer is full, so a point beyond its last hit cannot enter it.
		region.Radius = region.Sight.Space.Radius(hits[q.K-1].Rank)
	}
	return region, nil
}

// scopeRegion returns the region that is a whole scope, which may be nil, as seen from a place.
func scopeRegion(space spatial.Space, at []float64, scope *spatial.Scope) (Region, error) {
	region := Region{Sight: new(spatial.Sight), Radius: math.Inf(1)}
	if err := region.Sight.Aim(space, at, scope); err != nil {
		return Region{}, err
	}
	if scope != nil && scope.Radius != nil {
		measured := region.Sight.Space
		region.Radius = measured.Radius(measured.RankWithin(*scope.Radius))
	}
	return region, nil
}

// WitnessQuery returns the nearest query whose hits are the witnesses of a reverse query: the competitors around its
// place. For a bichromatic query it must be run on the collection of the competitors.
func WitnessQuery(reverse query.Query) query.Query {
	q := query.Query{
		At:     reverse.At,
		K:      spatial.Witnesses(reverse.K),
		Self:   reverse.Self,
		Time:   reverse.Time,
		Scope:  reverse.Scope.Unbounded(), // regions confine the hits, and not their competitors
		Filter: reverse.Filter,
	}
	if reverse.Among != "" {
		q.Filter = reverse.AmongFilter
	}
	return q
}

// ReverseRegion returns the watch region of a reverse query for k, given its [WitnessQuery] q and the hits of that.
//
// If the witnesses surround the query's place, there is a fence: a length beyond which every place has k witnesses
// closer to it than the query is, so that no point there is a hit. The answer can then change in only three ways:
//
//   - A point is written inside the fence, and may become a hit or stop being one.
//   - A competitor is written inside the ball of a point within the fence. That ball reaches as far as the query.
//   - A witness is written, so that the fence may no longer hold.
//
// The region is the ball around the query that holds all three. Without a fence it is all of space.
func ReverseRegion(
	space spatial.Space, spread shard.Spread, k int, q query.Query, witnesses []spatial.Hit,
) (Region, error) {
	sight := new(spatial.Sight)
	if err := sight.Aim(space, q.At, q.Scope); err != nil {
		return Region{}, err
	}
	if len(witnesses) == 0 || spread.Extent == nil {
		return Region{}, nil
	}
	measured := sight.Space
	var vecs spatial.Vec
	for _, w := range witnesses {
		vecs = measured.VecAt(vecs, w.Point, q.Time)
	}
	fence := measured.Fence(sight.From(), k, vecs, spread.Extent.Widened(nil, spread.Drift.At(q.Time)))
	if math.IsInf(fence, 1) {
		return Region{}, nil
	}
	// In d dimensions, an l1 or linf ball that passes through a place reaches at most √d times as far.
	ballRadius := fence
	if metric := measured.Metric(); metric == spatial.L1 || metric == spatial.LInf {
		ballRadius *= math.Sqrt(float64(measured.Width()))
	}
	farthestWitness := measured.Radius(witnesses[len(witnesses)-1].Rank)
	return Region{
		Sight:  sight,
		Radius: max(fence+ballRadius, farthestWitness),
		Self:   q.Self,
		// Space.Fence checks rounding against half the side of a cube, and returns √d times that. With d at most 16,
		// a quarter of the result is about that half side or less, so the same check with it is no weaker.
		Fence: fence / 4,
	}, nil
}

// underflowMargin is added to a squared radius. The square of a length below 1e-150 is too small for float64 to hold
// precisely, so all such lengths count as inside.
const underflowMargin = 1e-300

// meets reports whether a box may overlap the region.
func (r *Region) meets(b spatial.Box) bool {
	straight, _ := r.Sight.Space.Straightened()
	squaredLength := float64(straight.Floor(b, r.Sight.From()))
	return squaredLength <= r.Radius*r.Radius+underflowMargin && !math.IsInf(float64(r.Sight.Floor(b)), 1)
}
