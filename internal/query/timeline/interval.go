package timeline

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/spatial"
)

const (
	// maxPoints limits the points that can affect the answer at a single moment.
	maxPoints = 20_000
	// maxArc is the most radians of a great circle that a point may travel in one interval. A cubic
	// follows an arc of θ radians to within R·θ⁴/24, which for this θ is under 5 µm on the Earth.
	maxArc = 2e-3
	// roundingMargin widens the bounds that choose points. It is a margin far above the relative
	// rounding error of a distance, which is about 1e-15. Fetching too many points is harmless.
	roundingMargin = 1 + 1e-9
	// maxRadius stands for an infinite radius. Its square is still finite.
	maxRadius = 1e150
	// maxHitsPerSearch is about the most hits that one call of Request.Search is asked for.
	maxHitsPerSearch = 100_000
)

// interval is a part of the span, with the points that can affect the answer during it.
type interval struct {
	from, to float64
	points   []spatial.Point // in order of id
	// candidates has the ids of the points that may be hits of a reverse query. The other
	// points are there only as their competitors.
	candidates map[string]bool
}

// nextInterval returns an interval that starts at from and is at most length long. It halves the
// length until not many more points matter during the interval than at its first moment.
func (b *builder) nextInterval(from, length float64) (interval, error) {
	atStart, err := b.fetchInterval(from, from, maxPoints)
	if errors.Is(err, spatial.ErrTooMany) {
		return interval{}, fmt.Errorf("%w: over %d can matter at time %v", err, maxPoints, from)
	}
	if err != nil {
		return interval{}, err
	}
	limit := 2*len(atStart.points) + 8*b.K
	if b.Space.Metric() == spatial.Geo {
		length = min(length, maxArc/b.Drift.Speed(from, from))
	}
	for {
		// Move on by at least one float, however short the length has become.
		to := min(b.End, max(from+length, math.Nextafter(from, math.Inf(1))))
		in, err := b.fetchInterval(from, to, limit)
		if !errors.Is(err, spatial.ErrTooMany) {
			return in, err
		}
		if err := b.charge(fetchCost, from); err != nil {
			return interval{}, err
		}
		length /= 2
	}
}

// fetchInterval finds the points that can affect the answer between two times, by queries at the
// time halfway between. It returns spatial.ErrTooMany if there are more than limit.
func (b *builder) fetchInterval(from, to float64, limit int) (interval, error) {
	q := spatial.Query{K: b.K, Self: b.From.ID, Time: (from + to) / 2, Scope: b.Scope}
	q.At = b.Space.PlaceAt(nil, b.From, q.Time)

	// No distance differs by more than maxChange from its value halfway, since each of its two ends
	// moves for at most half the interval. It is a length between Vecs, which on geo lie on a unit sphere.
	maxChange := b.Drift.Speed(from, to) * (to - from) * roundingMargin
	distancePerLength := 1.
	if b.Space.Metric() == spatial.Geo {
		distancePerLength = spatial.EarthRadius
	}
	balls, err := b.relevantBalls(q, maxChange, limit)
	if err != nil {
		return interval{}, err
	}

	// The k-th distance can grow by maxChange while another distance shrinks by as much. So only
	// the points within twice that of a ball can become one of its centre's k nearest.
	in := interval{from: from, to: to, candidates: map[string]bool{}}
	queries := make([]spatial.Query, len(balls))
	for i, ball := range balls {
		radius := b.measured.Distance(ball.Radius)*roundingMargin + 2*maxChange*distancePerLength
		scope := spatial.Scope{Radius: new(min(radius, maxRadius))}
		if b.Scope != nil {
			scope.Metric = b.Scope.Metric
			scope.Axes = b.Scope.Axes
		}
		// One hit may be the query point, and one more shows that the limit is exceeded.
		centre := b.Space.PlaceAt(nil, ball.Point, q.Time)
		queries[i] = spatial.Query{At: centre, K: limit + 2, Time: q.Time, Scope: &scope}
		in.candidates[ball.ID] = true
	}
	in.points, err = b.distinctHits(queries, limit)
	return in, err
}

// relevantBalls returns the points whose k nearest decide the answer, each with the ball that reaches
// its k-th neighbour. For a nearest query that is only the query point. For a reverse query it is
// every point that could be a hit if distances changed by maxChange.
func (b *builder) relevantBalls(q spatial.Query, maxChange float64, limit int) ([]spatial.Ball, error) {
	if b.Reverse {
		site := spatial.Around(nil, b.Space.Embed(nil, q.At), 2*maxChange)
		return spatial.Bichromatic{Space: b.Space, Points: b.Search}.Balls(q, site, limit)
	}
	answers, err := b.Search([]spatial.Query{q})
	if err != nil {
		return nil, err
	}
	ball := spatial.Ball{Hit: spatial.Hit{Point: b.From}, Radius: spatial.Rank(math.Inf(1))}
	if len(answers[0]) == q.K {
		ball.Radius = answers[0][q.K-1].Rank
	}
	return []spatial.Ball{ball}, nil
}

// distinctHits runs queries, and returns the points that they find other than the query point,
// in order of id. It returns spatial.ErrTooMany if there are more than limit.
func (b *builder) distinctHits(queries []spatial.Query, limit int) ([]spatial.Point, error) {
	var points []spatial.Point
	seen := map[string]bool{b.From.ID: true}
	for batch := range slices.Chunk(queries, max(1, maxHitsPerSearch/limit)) {
		answers, err := b.Search(batch)
		if err != nil {
			return nil, err
		}
		for _, hit := range slices.Concat(answers...) {
			if !seen[hit.ID] {
				seen[hit.ID] = true
				points = append(points, hit.Point)
			}
		}
		if len(points) > limit {
			return nil, spatial.ErrTooMany
		}
	}
	slices.SortFunc(points, func(p, q spatial.Point) int { return strings.Compare(p.ID, q.ID) })
	return points, nil
}
