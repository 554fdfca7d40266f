package timeline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

const (
	// maxPoints limits the points that one search for an interval may return.
	maxPoints = 20_000
	// maxHitsPerCall is about the most hits that one call of a Source is asked for.
	maxHitsPerCall = 100_000
	// minSeconds is the length of the shortest interval. It is a power of two, just under an Instant.
	minSeconds = 0x1p-20

	// A call of a Source costs about as much as this many steps, and each point that it returns as this many.
	stepsPerCall  = 3000
	stepsPerPoint = 20
	// stepsPerPoll is how many steps are taken between two looks at the context.
	stepsPerPoll = 10_000
)

// errOverflow says that a search for an interval has found more points than the planner's limit.
var errOverflow = errors.New("too many points for one interval")

// Pace is what one interval has shown about the size of the next. The zero value knows nothing.
type Pace struct {
	// Seconds is the greatest length of the next interval.
	Seconds float64
	// points is how many points the last interval had.
	points int
}

// interval is a part of the span, with all that is needed to know the answer during it.
type interval struct {
	from, to float64
	// points has, in order of id, every point that can be a hit. For a reverse query, rivals has every competitor that
	// decides whether they are, and those that rule out all other points.
	points, rivals []spatial.Point
	// searches has the scopes in which the points and competitors were sought.
	searches []spatial.Query
	// horizon is the length from the query within which a nearest query has every point. It may be infinite.
	horizon float64
	// hits has, for each point, the seconds since from at which it is a hit.
	hits []kinetic.Spans
}

// planner divides a request's span into intervals, and fetches the points for each.
type planner struct {
	Request
	measure
	pace Pace
	// limit is the most points that a search for the current interval may return.
	limit int

	stopped         func() error
	steps, maxSteps int
	nextPoll        int
	reached         float64 // the start of the current interval, for errors
}

func newPlanner(ctx context.Context, r Request, pace Pace, maxSteps int) (*planner, error) {
	m, err := newMeasure(r.Space, r.Scope)
	if pace.Seconds == 0 {
		pace.Seconds = 2 * (r.End - r.Start)
	}
	return &planner{Request: r, measure: m, pace: pace, stopped: ctx.Err, maxSteps: maxSteps}, err
}

// spend counts steps against the limit on work.
func (p *planner) spend(steps int) error {
	p.steps += steps
	if p.steps > p.maxSteps {
		return fmt.Errorf("%w: it takes over %d steps to reach time %v", ErrTooLong, p.maxSteps, p.reached)
	}
	if p.steps < p.nextPoll {
		return nil
	}
	p.nextPoll = p.steps + stepsPerPoll
	return p.stopped()
}

func (p *planner) scene(in *interval) kinetic.Scene {
	return kinetic.Scene{Norm: p.norm, Until: in.to - in.from, Spend: p.spend}
}

// after returns the end of an interval of at most some seconds. It is later than from, even at the end of the span,
// since an empty interval would have no times at which anything holds.
func (p *planner) after(from, seconds float64) float64 {
	return max(min(p.End, from+seconds), from+minSeconds, math.Nextafter(from, math.Inf(1)))
}

// fit calls fetch with the end of an interval of at most some seconds, and a limit of at least some points.
// While that overflows, it halves the time and doubles the limit: the cause may be fast points, or many at one place.
func (p *planner) fit(from, seconds float64, limit int, fetch func(to float64) (*interval, error)) (*interval, error) {
	p.reached = from
	p.limit = min(max(limit, p.pace.points+p.pace.points/4), maxPoints)
	seconds = floorToPowerOfTwo(min(seconds, p.pace.Seconds, cubicLifetime(p.Space, p.From)))
	for {
		in, err := fetch(p.after(from, seconds))
		switch {
		case !errors.Is(err, errOverflow):
			return in, err
		case p.limit < maxPoints:
			p.limit = min(2*p.limit, maxPoints)
			seconds /= 2
		case seconds > minSeconds:
			seconds /= 64 // each try is costly by now
		default:
			return nil, fmt.Errorf("%w: over %d can matter at time %v", spatial.ErrTooMany, maxPoints, from)
		}
	}
}

// finish sets the pace by an interval whose end is final.
func (p *planner) finish(in *interval) { p.pace.Seconds = 2 * (in.to - in.from) }

// keepCubic shortens an interval so that the trajectories of some points may be taken for cubics during it.
func (p *planner) keepCubic(in *interval, points []spatial.Point) {
	seconds := math.Inf(1)
	for _, point := range points {
		seconds = min(seconds, cubicLifetime(p.Space, point))
	}
	in.to = min(in.to, p.after(in.from, floorToPowerOfTwo(seconds)))
}

// secondsToMix estimates how long it is until a typical point of a sample has gone one length, or the query another.
func (p *planner) secondsToMix(sample []spatial.Hit, time, length, queryLength float64) float64 {
	if length == 0 || len(sample) == 0 {
		return math.Inf(1)
	}
	seconds := make([]float64, len(sample))
	for i, h := range sample {
		seconds[i] = p.secondsToTravel(h.Point, time, length)
	}
	return min(median(seconds), p.secondsToTravel(p.From, time, queryLength))
}

// placeAt returns the query's place at a time, or nil if it has none.
func (p *planner) placeAt(time float64) []float64 { return p.Space.PlaceAt(nil, p.From, time) }

// confined returns a scope that holds the query's own at every time, if the query is within travel of where the
// scope is applied. Its radius is also at most travel beyond a length, which may be infinite.
func (p *planner) confined(length, travel float64) *spatial.Scope {
	var scope spatial.Scope
	if p.Scope != nil {
		scope = *p.Scope
	}
	if scope.Radius != nil {
		length = min(length, p.lengthOfRadius(*scope.Radius))
	}
	if !math.IsInf(length, 1) {
		scope.Radius = p.radius(length + travel)
	}
	if p.From.Motion != nil {
		scope.Cone = nil // its apex moves
	}
	return &scope
}

// search runs nearest queries, each for at most k hits.
func (p *planner) search(source *Source, queries []spatial.Query, k int) ([][]spatial.Hit, error) {
	return p.inBatches(queries, k, source.Search)
}

// passing runs searches over an interval. If one finds more than the limit, it returns errOverflow with the answers.
func (p *planner) passing(source *Source, queries []spatial.Query, to float64) ([][]spatial.Hit, error) {
	answers, err := p.inBatches(queries, p.limit+1, func(batch []spatial.Query) ([][]spatial.Hit, error) {
		return source.Passing(batch, to)
	})
	if slices.ContainsFunc(answers, func(hits []spatial.Hit) bool { return len(hits) > p.limit }) {
		return answers, errOverflow
	}
	return answers, err
}

func (p *planner) inBatches(queries []spatial.Query, k int, run spatial.Search) ([][]spatial.Hit, error) {
	for i := range queries {
		queries[i].K = k
	}
	var answers [][]spatial.Hit
	for batch := range slices.Chunk(queries, max(1, maxHitsPerCall/k)) {
		found, err := run(batch)
		if err != nil {
			return nil, err
		}
		steps := stepsPerCall
		for _, hits := range found {
			steps += stepsPerPoint * len(hits)
		}
		if err := p.spend(steps); err != nil {
			return nil, err
		}
		answers = append(answers, found...)
	}
	return answers, nil
}

// possibleHits returns the points of some hits in order of id, without the query's own point.
func (p *planner) possibleHits(hits []spatial.Hit) []spatial.Point {
	points := make([]spatial.Point, 0, len(hits))
	for _, h := range hits {
		if p.KeepSelf || h.ID != p.From.ID {
			points = append(points, h.Point)
		}
	}
	slices.SortFunc(points, func(a, b spatial.Point) int { return strings.Compare(a.ID, b.ID) })
	return points
}
