package shard

import (
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/spatial"
)

// searcher is a view, and the request that it is answering. Its points are those that match the request's filter.
type searcher struct {
	View
	spatial.Query
	space  spatial.Space // with the request's own metric and axes
	margin float64       // how far, at the request's time, points may be from where they are indexed
}

func (a *Answer) reset() {
	*a = Answer{Hits: a.Hits[:0], Unproved: a.Unproved[:0], Others: a.Others[:0]}
}

// query converts a request to the form that the index takes.
func (ask *Ask) query() (spatial.Query, error) {
	keep, err := filter.Keep(ask.Filter)
	return spatial.Query{
		At:    ask.At,
		K:     ask.K,
		Self:  ask.ID,
		After: ask.After,
		Time:  ask.Time,
		Scope: ask.Scope,
		Keep:  keep,
	}, err
}

// answer overwrites a with the answer to one request. Closing stop ends the search.
func (v *searcher) answer(a *Answer, ask Ask, stop <-chan struct{}) (err error) {
	a.reset()
	v.Query, err = ask.query()
	if err != nil {
		return err
	}
	v.Stop = stop
	v.useFilterIndex(ask.Filter)
	if ask.Explain {
		a.Work = new(spatial.Work)
	}
	v.points = v.points.Metered(a.Work)
	v.space, err = v.shard.space.Under(ask.Scope)
	if err != nil {
		return err
	}
	v.margin = v.spread.Drift.At(ask.Time)
	switch ask.Kind {
	case Nearest:
		return v.nearest(a)
	case NearestOwned:
		a.Hits, err = v.points.Nearest(a.Hits, v.onlyOwned())
	case Reverse, ReverseOwned:
		return v.reverse(a, ask.Kind == ReverseOwned)
	case CountOwned:
		a.Count, err = v.points.Count(v.onlyOwned(), ask.Within)
	case WithinOwned:
		a.Hits, err = v.points.Within(a.Hits, v.onlyOwned())
	case PassingOwned:
		a.Hits, err = v.points.Passing(a.Hits, v.onlyOwned(), float64(ask.Within))
	case SketchOwned:
		a.Hits, err = v.points.Sketch(a.Hits, v.onlyOwned(), float64(ask.Within))
		for i := range a.Hits {
			a.Hits[i].Data = ""
		}
	case Listing, Neighbours, Influence, SemiYao:
		return v.graph(a, ask)
	case Find:
		if p, ok := v.points.Find(ask.ID, ask.At); ok {
			a.Hits = append(a.Hits, spatial.Hit{Point: p})
		}
	case Census:
		a.Count, a.Halo = v.Census()
	default:
		return fmt.Errorf("unknown kind of request %d", ask.Kind)
	}
	return err
}

// useFilterIndex moves the query's filter into the view. The index then knows the filter by its text,
// and can keep the matches of one that repeats.
func (v *searcher) useFilterIndex(text string) {
	v.points = v.points.Filtered(text, v.Keep)
	v.Keep = nil
}

// Census returns how many points the shard owns, and how many are in its halo.
func (v View) Census() (owned, halo int) {
	for _, vec := range v.points.All() {
		if v.cover.Owns(vec) {
			owned++
		} else {
			halo++
		}
	}
	return owned, halo
}

// onlyOwned returns the query with a filter that also hides the halo.
func (v *searcher) onlyOwned() spatial.Query {
	q := v.Query
	cover := v.cover
	keep := v.Keep
	q.Keep = func(id, data string, vec spatial.Vec) bool {
		return cover.Owns(vec) && (keep == nil || keep(id, data, vec))
	}
	return q
}

// clearance returns a length within which, at the request's time, the shard has every point around a place.
func (v *searcher) clearance(at []float64) float64 {
	var buffer [spatial.MaxDimensions]float64
	return v.cover.Clearance(v.space, v.space.Embed(buffer[:0], at)) - v.margin
}

// clears reports whether a radius is less than the clearance around a place.
func (v *searcher) clears(at []float64, radius float64) bool {
	var buffer [spatial.MaxDimensions]float64
	return v.cover.Clears(v.space, v.space.Embed(buffer[:0], at), radius+v.margin)
}

// owner returns the shard that owns a place.
func (v *searcher) owner(at []float64) int {
	var buffer [spatial.MaxDimensions]float64
	return v.cover.Map.Owner(v.space.Embed(buffer[:0], at))
}

// nearest searches the whole cover. The answer is final if the ball that holds its hits lies strictly inside the
// cover, since the shard then has every point that could be nearer, or as near with a lesser id.
func (v *searcher) nearest(a *Answer) (err error) {
	a.Hits, err = v.points.Nearest(a.Hits, v.Query)
	if err != nil {
		return err
	}
	reach := math.MaxFloat64 // of the ball that the answer depends on
	switch {
	case len(a.Hits) == v.K:
		reach = v.space.Radius(a.Hits[v.K-1].Rank)
	case v.Scope != nil && v.Scope.Wedge == spatial.Wedges:
		reach = 0 // the last wedge has only the points at the query's own place
	case v.Scope != nil && v.Scope.Radius != nil:
		reach = v.space.Radius(v.space.RankWithin(*v.Scope.Radius))
	}
	a.Final = v.clears(v.At, reach)
	if !a.Final {
		// The coordinator will merge the points that each shard owns, so a halo point would come twice.
		a.Hits = slices.DeleteFunc(a.Hits, func(h spatial.Hit) bool { return v.owner(h.At) != v.cover.Shard })
	}
	return nil
}

// reverse finds the reverse hits as judged by the points of the cover. A point outside the cover is one more
// competitor, which can only take a hit away. So the answer is final if no other shard may own a hit, and the ball of
// each hit lies strictly inside the cover. With owned, the coordinator has already chosen the shards to ask.
func (v *searcher) reverse(a *Answer, owned bool) (err error) {
	var effort spatial.Effort
	a.Hits, effort, err = v.points.Reverse(a.Hits, v.Query)
	if err != nil {
		return err
	}
	a.Count = effort.Candidates
	clearance := v.clearance(v.At)
	if !owned && !math.IsInf(clearance, 1) {
		a.Others, err = v.others(a.Others, clearance)
		if err != nil {
			return err
		}
	}
	if owned || len(a.Others) > 0 {
		// Leave a halo point to its owner, if that is asked too.
		a.Hits = slices.DeleteFunc(a.Hits, func(h spatial.Hit) bool {
			owner := v.owner(h.At)
			return owner != v.cover.Shard && (owned || slices.Contains(a.Others, owner))
		})
	}
	var buffer [spatial.MaxDimensions]float64
	for i, h := range a.Hits {
		// A hit at the query's place has an empty ball. Any other ball lies within twice its radius of the query,
		// which usually proves it without computing the hit's own clearance.
		radius := v.space.Radius(h.Rank)
		if h.Rank > 0 && 2*radius >= clearance &&
			!v.clears(v.space.PlaceAt(buffer[:0], h.Point, v.Time), radius) {
			a.Unproved = append(a.Unproved, i)
		}
	}
	a.Final = len(a.Others)+len(a.Unproved) == 0
	return nil
}

// others appends the shards that may own reverse hits which this one lacks.
func (v *searcher) others(dst []int, clearance float64) ([]int, error) {
	var wide [2 * spatial.MaxDimensions]float64
	var reach spatial.Reach
	// Witnesses near the query bound the region in which any hit can lie. If that is inside the cover,
	// no other shard matters.
	within, err := v.points.Reach(&reach, v.Query, clearance, v.spread.Extent.Widened(wide[:0], v.margin))
	if err != nil || within {
		return dst, err
	}
	var sight spatial.Sight
	if err := sight.Aim(v.shard.space, v.At, v.Scope); err != nil {
		return dst, err
	}
	// Otherwise a shard matters if one of its cells meets both that region and the query's own regions.
	dst = v.cover.Map.Meeting(dst, v.spread.Extent, func(b spatial.Box) bool {
		b = b.Widened(wide[:0], v.margin)
		return reach.Meets(b) && !math.IsInf(float64(sight.Floor(b)), 1)
	})
	return slices.DeleteFunc(dst, func(shard int) bool { return shard == v.cover.Shard }), nil
}
