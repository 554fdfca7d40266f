package spatial

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// Search answers nearest queries over some points, wherever they are held.
type Search func(queries []Query) ([][]Hit, error)

// Search returns a Search of the points of v that keep, which may be nil, accepts.
func (v View) Search(keep func(id, data string, v Vec) bool) Search {
	return func(queries []Query) (answers [][]Hit, err error) {
		answers = make([][]Hit, len(queries))
		for i := 0; i < len(queries) && err == nil; i++ {
			q := queries[i]
			q.Keep = keep
			answers[i], err = v.Nearest(make([]Hit, 0, min(q.K, sortedLimit)), q)
		}
		return answers, err
	}
}

// Bichromatic is points, such as customers, and the rivals for them, such as stores.
//
// It needs only nearest queries of each. It takes the rivals around a site as a
// Zone, and pages through the points in that. One that turns out to have nearer
// rivals adds them to the zone, which rules out its neighbours too.
type Bichromatic struct {
	Space  Space
	Points Search
	// Rivals is nil if the points are each other's rivals.
	Rivals Search
}

// Ball is a point, and the rank of its k-th rival, which is infinite if it has fewer.
type Ball struct {
	Hit
	Radius Rank
}

// ErrTooMany is the error of a contest that has more points than it may return.
var ErrTooMany = errors.New("too many points are within reach")

// Reverse returns every point that has fewer than q.K rivals strictly closer to it
// than q.At is, by distance and then id. q.Self names a rival, and q.Keep is ignored.
func (c Bichromatic) Reverse(q Query, limit int) (hits []Hit, err error) {
	err = c.won(q, func(b Ball) bool {
		hits = append(hits, b.Hit)
		return len(hits) <= limit
	})
	slices.SortFunc(hits, CompareHits)
	return hits, err
}

// Count returns how many points Reverse would, and keeps none of them.
func (c Bichromatic) Count(q Query) (n int, err error) {
	err = c.won(q, func(Ball) bool { n++; return true })
	return n, err
}

func (c Bichromatic) won(q Query, found func(Ball) bool) error {
	if err := c.Space.Check(q.At); err != nil {
		return err
	}
	return c.run(q, Around(nil, c.Space.Embed(nil, q.At), 0), false, found)
}

// Balls returns the points that may be hits of q if it is asked from somewhere else
// in a site, which holds q.At. They include all that are.
func (c Bichromatic) Balls(q Query, site Box, limit int) (balls []Ball, err error) {
	err = c.run(q, site, true, func(b Ball) bool {
		balls = append(balls, b)
		return len(balls) <= limit
	})
	return balls, err
}

// contesting is a Contest under way.
type contesting struct {
	Bichromatic
	space  Space // as the query measures
	rival  Query // a query for rivals, but for its place and k
	zone   *Zone
	known  map[string]bool // the rivals in the zone, beyond those nearest to the query
	last   Hit             // of those
	from   Vec
	buffer [MaxDimensions]float64
}

func (c Bichromatic) run(q Query, site Box, measure bool, found func(Ball) bool) (err error) {
	t := &contesting{Bichromatic: c, zone: &Zone{Site: site, K: q.K}, known: map[string]bool{}, from: c.Space.Embed(nil, q.At)}
	t.rival = Query{At: q.At, K: 8*q.K + 8, Time: q.Time, Scope: q.Scope.Unbounded(), Stop: q.Stop}
	if t.space, err = c.Space.Under(q.Scope); err != nil {
		return err
	} else if q.K < 1 {
		return errors.New("k must be at least 1")
	}
	if c.Rivals == nil {
		t.Rivals, t.zone.K = c.Points, q.K+1 // each point is its own nearest
	} else {
		q.Self = ""
	}
	sure, err := t.survey()
	scope := *cmp.Or(q.Scope, &Scope{})
	for q.K, scope.Zone = 256, t.zone; err == nil; q.K = min(4*q.K, 1<<14) {
		var pages [][]Hit
		q.Scope = new(scope)
		if pages, err = c.Points([]Query{q}); err != nil {
			return err
		}
		page := pages[0]
		for ; !measure && len(page) > 0 && t.space.Radius(page[0].Rank) < sure; page = page[1:] {
			if !found(Ball{Hit: page[0]}) {
				return ErrTooMany
			}
		}
		if err = t.verify(page, found); len(pages[0]) < q.K {
			break
		}
		q.After = &pages[0][q.K-1]
	}
	return err
}

// survey starts the zone. It returns the distance within which that knows every rival that matters.
func (t *contesting) survey() (sure float64, err error) {
	answers, err := t.Rivals([]Query{t.rival})
	if err != nil {
		return 0, err
	}
	near := answers[0]
	t.zone.Rivals = make([]float64, 0, 2*len(near)*t.space.width)
	for _, h := range slices.Backward(near) {
		t.zone.Rivals = append(t.zone.Rivals, t.vec(h)...)
	}
	if len(near) < t.rival.K {
		t.last.Rank = nowhere
		return math.Inf(1), nil
	}
	// A rival that is closer to a point than the query is lies within twice that distance.
	t.last = near[len(near)-1]
	if sure = float64(t.last.Rank); t.space.squared() {
		sure = math.Sqrt(sure)
	}
	return sure / 2 * (1 - 1e-9), nil
}

// vec returns a hit's Vec at the query's time. It is valid until the next.
func (t *contesting) vec(h Hit) Vec {
	return t.space.VecAt(t.buffer[:0], h.Point, t.rival.Time)
}

// verify finds the rivals of each point, in ever larger batches, so that the first to be out spare the rest.
func (t *contesting) verify(points []Hit, found func(Ball) bool) error {
	for size := 1; len(points) > 0; size *= 2 {
		var batch []Hit
		var queries []Query
		for ; len(points) > 0 && len(batch) < size && len(batch)*t.zone.K < 1<<16; points = points[1:] {
			if q := t.rival; t.zone.holds(&t.space, t.vec(points[0])) {
				q.At, q.K = t.space.PlaceAt(nil, points[0].Point, q.Time), t.zone.K
				batch, queries = append(batch, points[0]), append(queries, q)
			}
		}
		answers, err := t.Rivals(queries)
		if err != nil {
			return err
		}
		for i, rivals := range answers {
			ball := Ball{batch[i], nowhere}
			if len(rivals) == t.zone.K {
				ball.Radius = rivals[len(rivals)-1].Rank
			}
			if ball.Radius < t.zone.toSite(&t.space, t.vec(ball.Hit)) {
				t.learn(rivals)
			} else if !found(ball) {
				return ErrTooMany
			}
		}
	}
	return nil
}

func (t *contesting) learn(rivals []Hit) {
	for _, h := range rivals {
		v := t.vec(h)
		if h.Rank = t.space.rank(t.from, v); CompareHits(h, t.last) > 0 && !t.known[h.ID] {
			t.known[h.ID], t.zone.Rivals = true, append(t.zone.Rivals, v...)
		}
	}
}
