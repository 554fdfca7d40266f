package spatial

import (
	"errors"
	"slices"
)

// Search answers a batch of nearest-neighbour queries over one set of points, which may be in this process or spread
// over a cluster. It returns one list of hits for each query.
type Search func(queries []Query) ([][]Hit, error)

// Search returns a [Search] over the points of v that keep accepts, or over all of them if keep is nil.
// It replaces the Keep of each query.
func (v View) Search(keep func(id, data string, v Vec) bool) Search {
	return func(queries []Query) (answers [][]Hit, err error) {
		answers = make([][]Hit, len(queries))
		for i, q := range queries {
			q.Keep = keep
			answers[i], err = v.Nearest(make([]Hit, 0, min(q.K, sortedLimit)), q)
			if err != nil {
				return answers, err
			}
		}
		return answers, nil
	}
}

// Bichromatic answers reverse kNN queries over two sets: points, such as customers, and the competitors for them,
// such as stores. A point is a hit if a new competitor at the query's location would be among its k nearest.
//
// It needs only nearest-neighbour queries on each set. The competitors nearest to the query define a [Zone] that
// contains every hit. It pages through the points in that zone, and verifies each by finding its nearest competitors.
// When a point fails, its competitors are added to the zone, which then rules out the point's neighbours too.
type Bichromatic struct {
	// Space is the space of both sets.
	Space Space
	// Points searches the points that can be hits.
	Points Search
	// Rivals searches the competitors. If it is nil, the points compete with each other: the query is monochromatic.
	Rivals Search
}

// Ball is a point with its empty ball. A reverse query has the point as a hit exactly when it lies in that ball.
type Ball struct {
	Hit
	// Radius is the rank from the point to its k-th nearest competitor. It is infinite if there are fewer than k.
	Radius Rank
}

// ErrTooMany is the error of a [Bichromatic] query whose answer would exceed its limit.
var ErrTooMany = errors.New("too many points are within reach")

// Reverse returns every point that has fewer than q.K competitors strictly closer to it than q.At is, ordered by
// distance and then id. It fails with [ErrTooMany] if there are more than limit.
// q.Self names a competitor. q.Keep has no effect on a Search from [View.Search], which has its own filter.
func (c Bichromatic) Reverse(q Query, limit int) (hits []Hit, err error) {
	err = c.forEachHit(q, func(b Ball) bool {
		hits = append(hits, b.Hit)
		return len(hits) <= limit
	})
	slices.SortFunc(hits, CompareHits)
	return hits, err
}

// Count returns how many points [Bichromatic.Reverse] would return, without holding them all in memory.
func (c Bichromatic) Count(q Query) (n int, err error) {
	err = c.forEachHit(q, func(Ball) bool {
		n++
		return true
	})
	return n, err
}

// forEachHit passes each hit of a reverse query to found. The balls' radii may be left unset.
func (c Bichromatic) forEachHit(q Query, found func(Ball) bool) error {
	if err := c.Space.Check(q.At); err != nil {
		return err
	}
	site := Around(nil, c.Space.Embed(nil, q.At), 0)
	return c.run(q, site, false, found)
}

// Balls returns the balls that may intersect site, a box of Vecs that contains q.At. They include that of every point
// that is a hit of q from some location in the box. It fails with [ErrTooMany] if there are more than limit.
func (c Bichromatic) Balls(q Query, site Box, limit int) (balls []Ball, err error) {
	err = c.run(q, site, true, func(b Ball) bool {
		balls = append(balls, b)
		return len(balls) <= limit
	})
	return balls, err
}
