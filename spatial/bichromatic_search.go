package spatial

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

// These sizes trade the number of calls to a Search, each perhaps a round trip, against wasted work.
const (
	firstPageSize = 256
	maxPageSize   = 1 << 14
	maxVerifyHits = 1 << 16 // a batch of verifying queries stops growing once it asks for this many hits
	// firstGeodesicBatch is the size of the first batch of verifying queries on Geodesic. There the rest of a page is not
	// tested against the zone again, since that takes more paths than verifying does. So small batches gain nothing.
	firstGeodesicBatch = firstPageSize
)

// bichromaticSearch is the state of one Bichromatic query.
type bichromaticSearch struct {
	Bichromatic
	space    Space // with the distance function of the query's scope
	from     Vec   // the query's location
	template Query // the first query for competitors; later ones differ only in At and K
	zone     *Zone // contains every hit, and shrinks as competitors are found

	// The zone has every competitor up to last in the order from the query, and those in known that lie beyond it.
	// It must not have one twice, or that one would be counted twice.
	last  Hit
	known map[string]bool

	buffer [MaxDimensions]float64
}

// run passes to found each point whose ball may intersect site. It fails with ErrTooMany if found returns false.
// Unless needRadii is set, it does not measure the balls of points that are certainly hits.
func (c Bichromatic) run(q Query, site Box, needRadii bool, found func(Ball) bool) error {
	space, err := c.Space.Under(q.Scope)
	if err != nil {
		return err
	}
	if q.K < 1 {
		return errors.New("k must be at least 1")
	}
	t := &bichromaticSearch{
		Bichromatic: c,
		space:       space,
		from:        c.Space.Embed(nil, q.At),
		// The scope's regions restrict the hits, but not the competitors.
		// The K is a heuristic: enough competitors to surround the query in most cases.
		template: Query{At: q.At, K: 8*q.K + 8, Time: q.Time, Scope: q.Scope.Unbounded(), Stop: q.Stop},
		zone:     &Zone{Site: site, K: q.K},
		known:    map[string]bool{},
	}
	if c.Rivals == nil {
		t.Rivals = c.Points
		t.zone.K++ // each point is found as its own nearest competitor
	} else {
		q.Self = "" // it names a competitor, and a point may have the same id
	}
	certainWithin, err := t.initZone()
	if err != nil {
		return err
	}

	// Page through the points in the zone, nearest first. Each page sees the zone as the last one left it.
	scope := *cmp.Or(q.Scope, &Scope{})
	scope.Zone = t.zone
	q.K = firstPageSize
	for {
		q.Scope = new(scope)
		answers, err := c.Points([]Query{q})
		if err != nil {
			return err
		}
		page := answers[0]
		unverified := page
		for !needRadii && len(unverified) > 0 && t.space.Radius(unverified[0].Rank) < certainWithin {
			if !found(Ball{Hit: unverified[0]}) {
				return ErrTooMany
			}
			unverified = unverified[1:]
		}
		failures, err := t.verify(unverified, found)
		if err != nil {
			return err
		}
		if len(page) < q.K {
			return nil
		}
		q.After = &page[q.K-1]
		// On Geodesic every point of a page is verified, so pages grow only while most of their points are hits.
		if space.norm != normGeodesic || 2*failures < q.K {
			q.K = min(4*q.K, maxPageSize)
		}
	}
}

// initZone fills the zone with the competitors nearest to the query. It returns a length from the query within which
// the zone is exact: a point there that is in the zone is a hit, and needs no verification.
func (t *bichromaticSearch) initZone() (certainWithin float64, err error) {
	answers, err := t.Rivals([]Query{t.template})
	if err != nil {
		return 0, err
	}
	near := answers[0]
	// The nearest go last, because a Zone tries its competitors from the end.
	t.zone.Rivals = make([]float64, 0, 2*len(near)*t.space.width)
	for _, h := range slices.Backward(near) {
		t.zone.Rivals = append(t.zone.Rivals, t.vec(h)...)
	}
	if len(near) < t.template.K {
		// There are no other competitors.
		t.last.Rank = infiniteRank
		return math.Inf(1), nil
	}

	// Take a point at distance d from the query. By the triangle inequality, a competitor that is closer to it than
	// the query is lies within 2d of the query. So the zone has them all if 2d is less than the distance of the last.
	t.last = near[len(near)-1]
	distance := float64(t.last.Rank)
	if t.space.isSquared() {
		distance = math.Sqrt(distance)
	}
	return distance / 2 * (1 - geometryMargin), nil
}

// vec returns a hit's Vec at the query's time. The result is valid until the next call.
func (t *bichromaticSearch) vec(h Hit) Vec {
	return t.space.VecAt(t.buffer[:0], h.Point, t.template.Time)
}

// verify finds the nearest competitors of each point, and passes to found those whose ball reaches the site.
// Batches start small and double, so that the first points to fail can shrink the zone and rule out later ones.
// The points must be in the zone as it is at the call. It returns how many failed.
func (t *bichromaticSearch) verify(points []Hit, found func(Ball) bool) (failures int, err error) {
	inPolygon := t.space.norm == normGeodesic
	size := 1
	if inPolygon {
		size = firstGeodesicBatch
	}
	for ; len(points) > 0; size *= 2 {
		var batch []Hit
		var queries []Query
		for len(points) > 0 && len(batch) < size && len(batch)*t.zone.K < maxVerifyHits {
			p := points[0]
			points = points[1:]
			if failures > 0 && !inPolygon && !t.zone.holds(&t.space, t.vec(p)) {
				continue
			}
			q := t.template
			q.At = t.space.PlaceAt(nil, p.Point, q.Time)
			q.K = t.zone.K
			batch = append(batch, p)
			queries = append(queries, q)
		}
		answers, err := t.Rivals(queries)
		if err != nil {
			return failures, err
		}
		for i, competitors := range answers {
			ball := Ball{Hit: batch[i], Radius: infiniteRank}
			if len(competitors) == t.zone.K {
				ball.Radius = competitors[len(competitors)-1].Rank
			}
			if ball.Radius < t.siteRank(ball.Hit) {
				failures++
				t.addCompetitors(competitors)
				continue
			}
			if !found(ball) {
				return failures, ErrTooMany
			}
		}
	}
	return failures, nil
}

// siteRank returns a lower bound on the rank from a point of a page to the site, which is exact for a single location.
func (t *bichromaticSearch) siteRank(p Hit) Rank {
	if t.zone.Site.longestSide() == 0 {
		return p.Rank // that location is the query's
	}
	return t.zone.siteRank(&t.space, t.vec(p))
}

// addCompetitors adds to the zone those of the competitors that it does not have yet.
func (t *bichromaticSearch) addCompetitors(competitors []Hit) {
	for _, h := range competitors {
		if t.known[h.ID] {
			continue
		}
		t.known[h.ID] = true
		v := t.vec(h)
		h.Rank = t.space.rank(t.from, v) // from the query, so that it compares with t.last
		if CompareHits(h, t.last) > 0 {
			t.zone.Rivals = append(t.zone.Rivals, v...)
		}
	}
}
