package timeline

import (
	"math"
	"slices"

	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

// A nearest query fetches the points that come within a horizon of the query, which lies a little beyond the k-th
// neighbour. Points leave and others arrive, so the k-th distance usually stays inside the horizon however long the
// interval is. If it does not, the interval ends there. A within query is the same with no horizon.

const (
	// horizonsPerInterval is how far a typical point may travel in one interval, in horizons.
	// About twenty times as many points then pass as are within the horizon at one time.
	horizonsPerInterval = 32
	// queryHorizons is the same for the query. It is less, since the points are fetched from a ball around its path.
	queryHorizons = 4
	// sureShare is the share of an interval for which k points are sure to stay within the horizon.
	sureShare = 1. / 16
	// minLimit is the least limit on the points of an interval.
	minLimit = 256
)

// sampleSize returns how many points lie within the horizon at the start. The number in a ball varies by about its
// square root, so this leaves over three standard deviations above k.
func sampleSize(k int) int { return k + 8 + 4*int(math.Sqrt(float64(k))) }

// fetchNearest returns the next interval of a nearest or within query, without its hits.
func (p *planner) fetchNearest(from float64) (*interval, error) {
	var sample []spatial.Hit
	if !p.ByID {
		q := spatial.Query{At: p.placeAt(from), Self: p.From.ID, Time: from, Scope: p.Scope}
		answers, err := p.search(&p.Points, []spatial.Query{q}, sampleSize(p.K))
		if err != nil {
			return nil, err
		}
		sample = answers[0]
	}
	seconds := math.Inf(1)
	if len(sample) == sampleSize(p.K) {
		horizon := p.length(sample[len(sample)-1].Rank)
		seconds = p.secondsToMix(sample, from, horizonsPerInterval*horizon, queryHorizons*horizon)
	}
	return p.fit(from, seconds, max(minLimit, 2*horizonsPerInterval*len(sample)), func(to float64) (*interval, error) {
		in := &interval{from: from, to: to, horizon: p.horizon(sample, from, to)}
		middle := (from + to) / 2
		scope := p.confined(in.horizon, p.travel(p.From, middle, max(middle-from, to-middle)))
		in.searches = []spatial.Query{{At: p.placeAt(middle), Time: from, Scope: scope}}
		answers, err := p.passing(&p.Points, in.searches, to)
		if err != nil {
			return nil, err
		}
		in.points = p.possibleHits(answers[0])
		p.pace.points = len(in.points)
		p.keepCubic(in, in.points)
		return in, nil
	})
}

// horizon returns the horizon of an interval, given the nearest points at its start.
func (p *planner) horizon(sample []spatial.Hit, from, to float64) float64 {
	if len(sample) < sampleSize(p.K) {
		return math.Inf(1)
	}
	// If the whole sample is at one distance, its last point leaves no room, and the interval could end at once.
	seconds := sureShare * (to - from)
	farthest := make([]float64, len(sample))
	for i, h := range sample {
		farthest[i] = p.length(h.Rank) + p.travel(h.Point, from, seconds)
	}
	slices.Sort(farthest)
	sure := farthest[p.K-1] + p.travel(p.From, from, seconds)
	return max(sure, p.length(sample[len(sample)-1].Rank)) * roundingMargin
}

// keys returns the curves by which an interval's points are ordered. If there is a horizon, it has one more curve
// after those, which loses all ties.
func (p *planner) keys(in *interval) []kinetic.Curve {
	if p.ByID {
		return slices.Repeat([]kinetic.Curve{kinetic.Constant(0)}, len(in.points))
	}
	keys := make([]kinetic.Curve, len(in.points), len(in.points)+1)
	scene := p.scene(in)
	origin := p.path(p.From, in.from)
	for i, point := range in.points {
		path := p.path(point, in.from)
		keys[i] = scene.AppendDistance(nil, path.AppendOffset(path[:0], origin))
	}
	if !math.IsInf(in.horizon, 1) {
		keys = append(keys, kinetic.Constant(float64(p.rank(in.horizon))))
	}
	return keys
}

// endBy ends an interval no later than some seconds after its start.
func (p *planner) endBy(in *interval, seconds float64) {
	// The length keeps four bits, for the reason that floorToPowerOfTwo gives.
	unit := max(floorToPowerOfTwo(seconds)/8, minSeconds)
	in.to = min(in.to, p.after(in.from, unit*math.Floor(seconds/unit)))
}

// nearestInOrder returns the moments of the next interval of a nearest query with no regions, and its end.
func (p *planner) nearestInOrder(from float64) (moments []Moment, to float64, err error) {
	in, err := p.fetchNearest(from)
	if err != nil {
		return nil, 0, err
	}
	ids := 0
	err = p.scene(in).Order(p.keys(in), p.K, func(seconds float64, first []int) bool {
		// The interval also ends once it has more ids than a timeline may, which bounds the memory for them.
		if slices.Contains(first, len(in.points)) || ids > maxIDs {
			p.endBy(in, seconds)
			return false
		}
		moment := Moment{Time: from + seconds, IDs: make([]string, len(first))}
		for i, item := range first {
			moment.IDs[i] = in.points[item].ID
		}
		moments = append(moments, moment)
		ids += len(first)
		return true
	})
	p.finish(in)
	return slices.DeleteFunc(moments, func(m Moment) bool { return m.Time >= in.to }), in.to, err
}

// nearestHits returns the next interval of a nearest or within query.
func (p *planner) nearestHits(from float64) (*interval, error) {
	in, err := p.fetchNearest(from)
	if err != nil {
		return nil, err
	}
	present, err := p.inRegions(in, in.points)
	if err != nil {
		return nil, err
	}
	scene := p.scene(in)
	keys := p.keys(in)
	if len(keys) > len(in.points) {
		present = append(present, scene.Always())
	}
	first, err := scene.First(keys, present, p.K)
	if err != nil {
		return nil, err
	}
	in.hits = first[:len(in.points)]
	if horizon := first[len(in.points):]; len(horizon) > 0 && len(horizon[0]) > 0 {
		p.endBy(in, horizon[0][0].From)
	}
	p.finish(in)
	return in, nil
}
