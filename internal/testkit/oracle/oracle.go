// Package oracle answers queries by brute force, straight from their definitions. Every test
// of exactness compares with it. It also generates random points and queries, in a [World].
//
// It shares no search code with package spatial. It shares only the formulas whose exact bits
// define an answer: a place's Vec, a moving point's place, a path's length, and whether a
// radius or a cone contains a place. Each of those has a test of its own.
package oracle

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Collection is a set of places by id, some of which may move.
type Collection struct {
	Space   spatial.Space
	Places  map[string][]float64
	Motions map[string]*spatial.Motion
}

// New returns an empty collection.
func New(space spatial.Space) Collection {
	return Collection{Space: space, Places: map[string][]float64{}, Motions: map[string]*spatial.Motion{}}
}

// Clone returns a copy of c in which points can be added, replaced and deleted.
func (c Collection) Clone() Collection {
	return Collection{Space: c.Space, Places: maps.Clone(c.Places), Motions: maps.Clone(c.Motions)}
}

// Point returns the point with an id.
func (c Collection) Point(id string) spatial.Point {
	return spatial.Point{ID: id, At: c.Places[id], Motion: c.Motions[id]}
}

// PlaceAt returns where a point is at a time.
func (c Collection) PlaceAt(id string, time float64) []float64 {
	return c.Space.PlaceAt(nil, c.Point(id), time)
}

// rankedPoint is a point as one query sees it.
type rankedPoint struct {
	id       string
	vec      []float64
	rank     float64 // It orders points by their distance from the query.
	inRegion bool    // A point outside the query's regions cannot be a hit, but is still a competitor.
}

// firstInRegion returns the ids of the first k points that are in the query's regions.
func firstInRegion(points []rankedPoint, k int) []string {
	ids := []string{}
	for _, p := range points {
		if p.inRegion && len(ids) < k {
			ids = append(ids, p.id)
		}
	}
	return ids
}

// Nearest returns the ids of the k nearest points, by distance and then id. Here and in the
// other queries, the query's Keep is given only a point's id.
func (c Collection) Nearest(q spatial.Query) []string { return firstInRegion(c.rankAll(q), q.K) }

// Within returns the ids of the points in a query's scope, in order of id.
func (c Collection) Within(q spatial.Query) []string {
	ids := firstInRegion(c.rankAll(q), math.MaxInt)
	slices.Sort(ids)
	return ids
}

// Reverse returns the ids of the points that have fewer than k others strictly closer to them
// than the query is, by distance and then id.
func (c Collection) Reverse(q spatial.Query) []string {
	points := c.rankAll(q)
	return c.reverseHits(q, points, points, true)
}

// Among is the bichromatic Reverse: the competitors are the points of another collection that
// pass keep. The query's Self names one of the competitors, and not a point of c.
func (c Collection) Among(
	q spatial.Query, competitors Collection, keep func(id, data string, v spatial.Vec) bool,
) []string {
	competitorQuery := q
	competitorQuery.Keep = keep
	q.Self = ""
	return c.reverseHits(q, c.rankAll(q), competitors.rankAll(competitorQuery), false)
}

// reverseHits returns the points that have fewer than k competitors strictly closer than the
// query. If the two lists are the same, a point does not compete with itself.
func (c Collection) reverseHits(q spatial.Query, points, competitors []rankedPoint, sameList bool) []string {
	rank := c.rankFunc(q.Scope)
	hits := []string{}
	for i, p := range points {
		if !p.inRegion {
			continue
		}
		// Starting from index i only saves time: competitors of a similar rank are more often close to p.
		closer := 0
		for n := 0; n < len(competitors) && closer < q.K; n++ {
			j := (i + n) % len(competitors)
			if sameList && j == i {
				continue
			}
			if rank(p.vec, competitors[j].vec) < p.rank {
				closer++
			}
		}
		if closer < q.K {
			hits = append(hits, p.id)
		}
	}
	return hits
}

// rankAll returns the points that pass the query's filter, other than its Self, by rank and then id.
func (c Collection) rankAll(q spatial.Query) []rankedPoint {
	var sight spatial.Sight
	if err := sight.Aim(c.Space, q.At, q.Scope); err != nil {
		panic(err)
	}
	inRegions := c.regionTest(q)
	rank := c.rankFunc(q.Scope)
	points := make([]rankedPoint, 0, len(c.Places))
	for id := range c.Places {
		if id == q.Self || (q.Keep != nil && !q.Keep(id, "", nil)) {
			continue
		}
		at := c.PlaceAt(id, q.Time)
		p := rankedPoint{id: id, vec: c.Space.Embed(nil, at)}
		p.inRegion = inRegions(at, p.vec)
		if q.At != nil {
			p.rank = rank(sight.From(), p.vec)
		}
		points = append(points, p)
	}
	slices.SortFunc(points, func(a, b rankedPoint) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.id, b.id))
	})
	return points
}

// regionTest returns a test of whether a place, with its Vec, is in all the regions of a valid query.
func (c Collection) regionTest(q spatial.Query) func(at, vec []float64) bool {
	if q.Scope == nil {
		return func(_, _ []float64) bool { return true }
	}
	inPolygon := func([]float64) bool { return true }
	if q.Scope.Polygon != nil {
		inPolygon = InPolygon(c.Space, q.Scope.Polygon)
	}
	// Sight gives an infinite rank to a place outside the other regions. Without a location there are none.
	others := *q.Scope
	others.Box = nil
	others.Polygon = nil
	var sight spatial.Sight
	hasOthers := sight.Aim(c.Space, q.At, &others) == nil
	return func(at, vec []float64) bool {
		if hasOthers && math.IsInf(float64(sight.Rank(at, vec)), 1) {
			return false
		}
		return (q.Scope.Box == nil || InBox(c.Space, q.Scope.Box, at)) && inPolygon(at)
	}
}

// rankFunc returns the distance function of a scope, as a rank between two Vecs. For l2 and
// geo that is the squared Euclidean distance.
func (c Collection) rankFunc(scope *spatial.Scope) func(a, b []float64) float64 {
	if scope == nil {
		scope = &spatial.Scope{}
	}
	metric := cmp.Or(scope.Metric, c.Space.Metric())
	if metric == spatial.Geodesic || scope.Wedge != 0 {
		space, _ := c.Space.Under(scope) // rankAll panics on an invalid scope.
		return func(a, b []float64) float64 { return float64(space.Rank(a, b)) }
	}
	return func(a, b []float64) (total float64) {
		for axis := range a {
			if scope.Axes != nil && !slices.Contains(scope.Axes, axis) {
				continue
			}
			d := math.Abs(a[axis] - b[axis])
			switch metric {
			case spatial.L1:
				total += d
			case spatial.LInf:
				total = max(total, d)
			default:
				total += float64(d * d) // The conversion prevents a fused multiply-add.
			}
		}
		return total
	}
}
