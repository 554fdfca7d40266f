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
	// mostPoints is the most that can matter at once.
	mostPoints = 20_000
	// mostTurn is the radians of a great circle that a cubic follows to within 5 µm.
	mostTurn = 2e-3
	// queryEvents is what a look for points counts as.
	queryEvents = 20
)

// stretch is a time, and the points that can matter in it.
type stretch struct {
	from, to float64
	points   []spatial.Point // in order of id
	// contenders has those that may be hits of a reverse query. The rest are only their rivals.
	contenders map[string]bool
}

// stretch returns the longest, up to a length, in which not many more points can matter than at one moment.
func (r *run) stretch(from, length float64) (stretch, error) {
	still, err := r.gather(from, from, mostPoints)
	if errors.Is(err, spatial.ErrTooMany) {
		return still, fmt.Errorf("%w: over %d can matter at time %v", err, mostPoints, from)
	}
	if r.Space.Metric() == spatial.Geo {
		length = min(length, mostTurn/r.Drift.Speed(from, from))
	}
	for ; err == nil; length /= 2 {
		to := min(r.End, max(from+length, math.Nextafter(from, math.Inf(1))))
		s, trouble := r.gather(from, to, 2*len(still.points)+8*r.K)
		if !errors.Is(trouble, spatial.ErrTooMany) {
			return s, trouble
		}
		err = r.spend(queryEvents, from)
	}
	return still, err
}

// gather finds the points that can matter between two times, from where they are halfway.
func (r *run) gather(from, to float64, limit int) (s stretch, err error) {
	s = stretch{from: from, to: to, contenders: map[string]bool{}}
	q := spatial.Query{K: r.K, Self: r.From.ID, Time: (from + to) / 2, Scope: r.Scope}
	q.At = r.Space.PlaceAt(nil, r.From, q.Time)
	// No distance is further than this from what it is halfway: each end moves by half of it.
	change, unit := r.Drift.Speed(from, to)*(to-from)*(1+1e-9), 1.
	if r.Space.Metric() == spatial.Geo {
		unit = spatial.EarthRadius
	}
	var balls []spatial.Ball
	if r.Reverse {
		site := spatial.Around(nil, r.Space.Embed(nil, q.At), 2*change)
		balls, err = spatial.Bichromatic{Space: r.Space, Points: r.Search}.Balls(q, site, limit)
	} else {
		balls, err = r.ownBall(q)
	}
	if err != nil {
		return s, err
	}
	// Only a point within so much more than the k-th can come to be nearer than that.
	queries := make([]spatial.Query, len(balls))
	for i, b := range balls {
		scope := spatial.Scope{Radius: new(min(r.measured.Distance(b.Radius)*(1+1e-9)+2*change*unit, 1e150))}
		if r.Scope != nil {
			scope.Metric, scope.Axes = r.Scope.Metric, r.Scope.Axes
		}
		queries[i], s.contenders[b.ID] = spatial.Query{At: r.Space.PlaceAt(nil, b.Point, q.Time), K: limit + 2, Time: q.Time, Scope: &scope}, true
	}
	seen := map[string]bool{r.From.ID: true}
	for some := range slices.Chunk(queries, max(1, 100_000/limit)) {
		answers, err := r.Search(some)
		if err != nil {
			return s, err
		}
		for _, h := range slices.Concat(answers...) {
			if !seen[h.ID] {
				seen[h.ID], s.points = true, append(s.points, h.Point)
			}
		}
		if len(s.points) > limit {
			return s, spatial.ErrTooMany
		}
	}
	slices.SortFunc(s.points, func(a, b spatial.Point) int { return strings.Compare(a.ID, b.ID) })
	return s, nil
}

// ownBall returns that of the query itself. Its radius is a rank as the scope measures.
func (r *run) ownBall(q spatial.Query) ([]spatial.Ball, error) {
	answers, err := r.Search([]spatial.Query{q})
	ball := spatial.Ball{Hit: spatial.Hit{Point: r.From}, Radius: spatial.Rank(math.Inf(1))}
	if err == nil && len(answers[0]) == q.K {
		ball.Radius = answers[0][q.K-1].Rank
	}
	return []spatial.Ball{ball}, err
}
