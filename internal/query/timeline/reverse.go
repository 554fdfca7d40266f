package timeline

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

// A reverse query learns of competitors in rounds. Knowing more of them can only take hits away.
//
//  1. The competitors nearest to the query bound a zone in which all hits lie throughout the interval.
//  2. The points that pass through the zone are fetched, and tested against the competitors known so far.
//  3. For each that remains, the competitors that pass through its ball are fetched, and it is tested again.

const (
	// intervalsPerScale sets the length of an interval: a typical competitor goes this fraction of the scale, which is
	// the distance to the farthest of the first competitors. For a k of 10 that is about twice the points' spacing.
	intervalsPerScale = 3
	// A competitor that goes over 1/witnessesPerScale of the scale in half an interval would blur the zone too much.
	witnessesPerScale = 4
	// sharedScales is how far from the query, in scales, the balls may reach that are fetched by one search.
	sharedScales = 2
	// A zone that holds too many points is narrowed by the competitors of this many of them, up to so many times.
	probes        = 16
	maxNarrowings = 4
	// maxConeChord is how far from the query a point on geo may be to go in a cone. Its offset then dips under 0.05
	// radians below the horizontal, which the cones allow for.
	maxConeChord = 0.09
)

// reverseSearch is the work on one interval of a reverse query.
type reverseSearch struct {
	*planner
	source *Source // of the competitors
	// known has the competitors found so far, those nearest to the query first. index has the position of each id.
	known []spatial.Point
	index map[string]int
	// scale is the length from the query to the farthest of the first competitors.
	scale float64
	// complete is true if there are no other competitors.
	complete bool
}

// reverseHits returns the next interval of a reverse query.
func (p *planner) reverseHits(from float64) (*interval, error) {
	s := &reverseSearch{planner: p, source: cmp.Or(p.Rivals, &p.Points), index: map[string]int{}}
	count := spatial.Witnesses(p.K)
	q := spatial.Query{At: p.placeAt(from), Self: p.From.ID, Time: from, Scope: p.Scope.Unbounded()}
	answers, err := p.search(s.source, []spatial.Query{q}, count)
	if err != nil {
		return nil, err
	}
	nearest := answers[0]
	s.learn(nearest)
	s.complete = len(nearest) < count
	if len(nearest) > 0 {
		s.scale = p.length(nearest[len(nearest)-1].Rank)
	}
	seconds := p.secondsToMix(nearest, from, s.scale/intervalsPerScale, s.scale/intervalsPerScale)
	in, err := p.fit(from, seconds, max(minLimit, 8*count), func(to float64) (*interval, error) {
		in := &interval{from: from, to: to}
		return in, s.fill(in)
	})
	if err != nil {
		return nil, err
	}
	p.finish(in)
	return in, nil
}

// learn adds competitors to those known, and returns how many are new.
func (s *reverseSearch) learn(hits []spatial.Hit) (added int) {
	for _, h := range hits {
		if _, known := s.index[h.ID]; !known && h.ID != s.From.ID {
			s.index[h.ID] = len(s.known)
			s.known = append(s.known, h.Point)
			added++
		}
	}
	return added
}

// fill finds the points and the hits of an interval. It may shorten the interval.
func (s *reverseSearch) fill(in *interval) (err error) {
	if err := s.fetchZone(in); err != nil {
		return err
	}
	s.keepCubic(in, in.points)
	s.keepCubic(in, s.known)
	in.hits, err = s.inRegions(in, in.points)
	if err != nil {
		return err
	}
	if err := s.keepCandidates(in); err != nil {
		return err
	}
	if err := s.verify(in); err != nil {
		return err
	}
	if s.complete {
		// A new competitor anywhere could matter.
		in.searches = append(in.searches, s.ballSearch(in, s.placeAt(in.from), math.Inf(1)))
	} else if err := s.fetchBallsAndVerify(in); err != nil {
		return err
	}
	in.rivals = s.known
	return nil
}

// fetchZone sets an interval's points to those that pass through the zone.
func (s *reverseSearch) fetchZone(in *interval) error {
	middle, half := in.middle()
	for narrowings := 0; ; narrowings++ {
		scope := s.confined(math.Inf(1), s.travel(s.From, middle, half))
		scope.Zone = s.zone(middle, half)
		in.searches = []spatial.Query{{At: s.placeAt(middle), Time: in.from, Scope: scope}}
		answers, err := s.passing(&s.Points, in.searches, in.to)
		if err == nil {
			in.points = s.possibleHits(answers[0])
			s.pace.points = len(in.points)
			if s.Rivals == nil {
				s.learn(answers[0])
			}
			return nil
		}
		if !errors.Is(err, errOverflow) || s.complete || narrowings == maxNarrowings {
			return err
		}
		// The competitors may all lie on one side of the query. Those of the points in the zone rule out the others.
		found := answers[0]
		sample := make([]spatial.Point, probes)
		for i := range sample {
			sample[i] = found[i*len(found)/probes].Point
		}
		added, err := s.learnNeighbours(sample, middle)
		if err != nil || added == 0 {
			return cmp.Or(err, errOverflow)
		}
	}
}

// middle returns the middle of an interval, and the most seconds from there to either end.
func (in *interval) middle() (time, half float64) {
	time = (in.from + in.to) / 2
	return time, max(time-in.from, in.to-time)
}

// zone returns a zone that holds every hit within some seconds of a time. Its site is the query's place, widened by
// how far the query and any of the zone's competitors can travel. Fast competitors are therefore left out.
func (s *reverseSearch) zone(time, seconds float64) *spatial.Zone {
	zone := &spatial.Zone{K: s.K}
	if s.Rivals == nil {
		zone.K++ // A point may be one of the zone's competitors itself.
	}
	var greatest float64
	for _, rival := range slices.Backward(s.known) { // A zone tries its competitors from the end.
		travel := s.travel(rival, time, seconds)
		if travel <= s.scale/witnessesPerScale || s.scale == 0 {
			greatest = max(greatest, travel)
			zone.Rivals = s.Space.VecAt(zone.Rivals, rival, time)
		}
	}
	zone.Site = spatial.Around(nil, s.Space.VecAt(nil, s.From, time), greatest+s.travel(s.From, time, seconds))
	return zone
}

// learnNeighbours learns the competitors that are nearest to some points at a time, and returns how many are new.
func (s *reverseSearch) learnNeighbours(points []spatial.Point, time float64) (added int, err error) {
	scope := s.Scope.Unbounded()
	queries := make([]spatial.Query, len(points))
	for i, p := range points {
		queries[i] = spatial.Query{At: s.Space.PlaceAt(nil, p, time), Time: time, Scope: scope}
	}
	// Two of the hits may be the point itself and the query's point.
	answers, err := s.search(s.source, queries, s.K+2)
	for _, hits := range answers {
		added += s.learn(hits)
	}
	return added, err
}

// keepCandidates limits each point's hits to the times at which it is among the first k in its cone around the query.
// The cones hold only where points compete with each other, by Euclidean distance in a plane or on the globe.
func (s *reverseSearch) keepCandidates(in *interval) error {
	if s.Rivals != nil || s.norm != kinetic.L2 || (len(s.axes) > 2 && !s.onGlobe()) {
		return nil
	}
	frame := [2][]float64{{1, 0}, {0, 1}}
	if s.onGlobe() {
		frame[0], frame[1] = eastAndNorth(s.placeAt(in.from))
	}
	scene := s.scene(in)
	origin := s.path(s.From, in.from)
	var offsets []kinetic.Path
	var inCones []int // the point of each offset
	for i, p := range in.points {
		offset := s.path(p, in.from).AppendOffset(nil, origin)
		if s.onGlobe() && s.norm.Length([]float64{offset[0][0], offset[1][0], offset[2][0]}) > maxConeChord {
			continue
		}
		// On a line, each direction has only its first coordinate.
		x, y := offset.Along(frame[0][:len(offset)]), offset.Along(frame[1][:len(offset)])
		offsets = append(offsets, kinetic.Path{x, y})
		inCones = append(inCones, i)
	}
	candidate, err := scene.Candidates(offsets, s.K)
	if err != nil {
		return err
	}
	for j, i := range inCones {
		in.hits[i] = in.hits[i].Intersect(candidate[j])
	}
	return nil
}

// verify limits each point's hits by the competitors known so far, and drops the points that are left with none.
func (s *reverseSearch) verify(in *interval) (err error) {
	s.keepCubic(in, s.known)
	scene := s.scene(in)
	competitors := scene.NewCompetitors(s.path(s.From, in.from))
	for _, rival := range s.known {
		competitors.Add(s.path(rival, in.from))
	}
	for i, p := range in.points {
		during := in.hits[i].Intersect(scene.Always())
		in.hits[i] = nil
		if len(during) == 0 {
			continue
		}
		self := -1
		if s.Rivals == nil {
			self = s.index[p.ID]
		}
		in.hits[i], err = competitors.Hit(s.path(p, in.from), self, s.K, during)
		if err != nil {
			return err
		}
	}
	in.dropMisses()
	return nil
}

// dropMisses removes the points that are never hits.
func (in *interval) dropMisses() {
	kept := 0
	for i, spans := range in.hits {
		if len(spans) > 0 {
			in.points[kept] = in.points[i]
			in.hits[kept] = spans
			kept++
		}
	}
	in.points = in.points[:kept]
	in.hits = in.hits[:kept]
}

// fetchBallsAndVerify learns every competitor that can come closer to one of the points than the query is.
func (s *reverseSearch) fetchBallsAndVerify(in *interval) error {
	// A point far from the query may seem a hit only because its neighbours are unknown, and its ball may be huge.
	if _, far, _ := s.balls(in, sharedScales*s.scale); len(far) > 0 {
		middle, _ := in.middle()
		if _, err := s.learnNeighbours(far, middle); err != nil {
			return err
		}
		if err := s.verify(in); err != nil {
			return err
		}
	}
	searches, _, shared := s.balls(in, sharedScales*s.scale)
	answers, err := s.passing(s.source, searches, in.to)
	if errors.Is(err, errOverflow) && shared {
		// The ball around the query takes in a dense cluster, which the points' own balls may only touch.
		searches, _, _ = s.balls(in, -1)
		answers, err = s.passing(s.source, searches, in.to)
	}
	if err != nil {
		return err
	}
	in.searches = append(in.searches, searches...)
	added := 0
	for _, hits := range answers {
		added += s.learn(hits)
	}
	if added == 0 {
		return nil
	}
	return s.verify(in)
}

// balls returns searches that cover the balls of an interval's points. The balls that stay within a length of the
// query share one search, if there are any. Each of the others has its own, and its point is in far.
func (s *reverseSearch) balls(in *interval, near float64) (searches []spatial.Query, far []spatial.Point, shared bool) {
	middle, half := in.middle()
	centre := s.Space.VecAt(nil, s.From, middle)
	queryTravel := s.travel(s.From, middle, half)
	var reach float64
	for _, p := range in.points {
		at := s.Space.PlaceAt(nil, p, middle)
		length := s.length(s.space.Rank(centre, s.Space.Embed(nil, at)))
		// The ball's centre may travel, and its radius grows by as much, and by the travel of the query.
		radius := length + 2*s.travel(p, middle, half) + queryTravel
		switch {
		case radius == 0:
			// Nothing is strictly closer to a point at the query's place.
		case length+radius <= near:
			reach = max(reach, length+radius)
			shared = true
		default:
			searches = append(searches, s.ballSearch(in, at, radius))
			far = append(far, p)
		}
	}
	if shared {
		searches = append(searches, s.ballSearch(in, s.placeAt(middle), reach))
	}
	return searches, far, shared
}

// ballSearch returns the search for the competitors that come within a length of a place.
func (s *reverseSearch) ballSearch(in *interval, at []float64, length float64) spatial.Query {
	scope := cmp.Or(s.Scope.Unbounded(), new(spatial.Scope))
	scope.Radius = s.radius(length)
	return spatial.Query{At: at, Time: in.from, Scope: scope}
}
