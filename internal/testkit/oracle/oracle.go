// Package oracle answers queries by brute force, straight from their
// definitions. Every test of exactness compares with it.
//
// It shares no search code with package spatial, only the formulas whose bits define
// an answer: a place's Vec, a moving point's place, a path's length, and whether a
// region holds one place. Each of those has a test of its own.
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
	return Collection{space, map[string][]float64{}, map[string]*spatial.Motion{}}
}

// Clone returns a copy of c that can be changed.
func (c Collection) Clone() Collection {
	return Collection{c.Space, maps.Clone(c.Places), maps.Clone(c.Motions)}
}

// Point returns a point of c.
func (c Collection) Point(id string) spatial.Point {
	return spatial.Point{ID: id, At: c.Places[id], Motion: c.Motions[id]}
}

// PlaceAt returns where a point is at a time.
func (c Collection) PlaceAt(id string, time float64) []float64 {
	return c.Space.PlaceAt(nil, c.Point(id), time)
}

type ranked struct {
	id     string
	vec    []float64
	rank   float64
	wanted bool // by the query's regions
}

func ids(points []ranked, k int) []string {
	ids := []string{}
	for _, p := range points {
		if p.wanted && len(ids) < k {
			ids = append(ids, p.id)
		}
	}
	return ids
}

// Nearest returns the ids of the first k points. A query's Keep is given ids alone.
func (c Collection) Nearest(q spatial.Query) []string { return ids(c.ordered(q), q.K) }

// Within returns the ids of the points in a query's scope, in order of id.
func (c Collection) Within(q spatial.Query) []string {
	all := ids(c.ordered(q), math.MaxInt)
	slices.Sort(all)
	return all
}

// Reverse returns the ids of the points that have fewer than k others strictly closer than the query.
func (c Collection) Reverse(q spatial.Query) []string {
	all := c.ordered(q)
	return c.contest(q, all, all, true)
}

// Among is Reverse with the rivals from another collection, of which the query's Self is one.
func (c Collection) Among(q spatial.Query, rivals Collection, keep func(id, data string, v spatial.Vec) bool) []string {
	theirs := q
	theirs.Keep, q.Self = keep, ""
	return c.contest(q, c.ordered(q), rivals.ordered(theirs), false)
}

func (c Collection) contest(q spatial.Query, points, rivals []ranked, same bool) []string {
	rank := c.ruler(q.Scope)
	for i := range points {
		p, closer := &points[i], 0
		for n := 0; n < len(rivals) && closer < q.K && p.wanted; n++ {
			if j := (i + n) % len(rivals); (j != i || !same) && rank(p.vec, rivals[j].vec) < p.rank {
				closer++
			}
		}
		p.wanted = p.wanted && closer < q.K
	}
	return ids(points, math.MaxInt)
}

func (c Collection) ordered(q spatial.Query) []ranked {
	var sight spatial.Sight
	if err := sight.Aim(c.Space, q.At, q.Scope); err != nil {
		panic(err)
	}
	rank, all := c.ruler(q.Scope), make([]ranked, 0, len(c.Places))
	for id := range c.Places {
		if id == q.Self || q.Keep != nil && !q.Keep(id, "", nil) {
			continue
		}
		at := c.PlaceAt(id, q.Time)
		p := ranked{id: id, vec: c.Space.Embed(nil, at)}
		if p.wanted = q.Scope == nil || !math.IsInf(float64(sight.Rank(at, p.vec)), 1); q.At != nil {
			p.rank = rank(sight.From(), p.vec)
		}
		all = append(all, p)
	}
	slices.SortFunc(all, func(a, b ranked) int { return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.id, b.id)) })
	return all
}

func (c Collection) ruler(scope *spatial.Scope) func(a, b []float64) float64 {
	scope = cmp.Or(scope, &spatial.Scope{})
	metric := cmp.Or(scope.Metric, c.Space.Metric())
	if space, _ := c.Space.Under(scope); metric == spatial.Geodesic || scope.Wedge != 0 {
		return func(a, b []float64) float64 { return float64(space.Rank(a, b)) }
	}
	return func(a, b []float64) (total float64) {
		for i := range a {
			switch d := math.Abs(a[i] - b[i]); {
			case scope.Axes != nil && !slices.Contains(scope.Axes, i):
			case metric == spatial.L1:
				total += d
			case metric == spatial.LInf:
				total = max(total, d)
			default:
				total += float64(d * d)
			}
		}
		return total
	}
}
