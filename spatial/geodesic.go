package spatial

import (
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// On Geodesic, a search has two ways to rule points out. The straight line is a lower bound that costs nothing, and
// is tight in the open. A wavefront (geodesic_wavefront.go) knows about walls, and costs a little for each triangle.

// wallStretch is the ratio of a path's rank to the straight line's above which a nearest query takes it that walls
// matter. The path is then twice as long as the line.
const wallStretch = 4

// nearestInPolygon is nearest on Geodesic. It goes by the straight line for as long as that wastes few paths,
// and then starts again with a wavefront. So it measures O(k) paths in all, beside those of ties.
func (s *search) nearestInPolygon() []candidate {
	// The straight line can rule out neither what earlier pages returned nor what lies outside a zone.
	if s.After != nil || s.hasOwnZone() || !s.nearestByStraightLine() {
		s.nearestByWavefront()
	}
	return s.sortBest()
}

// hasOwnZone reports whether the search is confined to a zone whose site is the query's location.
func (s *search) hasOwnZone() bool {
	if s.Scope == nil || s.Scope.Zone == nil {
		return false
	}
	return slices.Equal(s.Scope.Zone.Site, Box{s.q[0], s.q[0], s.q[1], s.q[1]})
}

// nearestByStraightLine is nearestInScope, but reports false as soon as walls seem to matter.
func (s *search) nearestByStraightLine() (finished bool) {
	for i := range s.runs {
		s.enqueue(uint32(i), 0)
	}
	measured := 0
	for len(s.queue) > 0 && s.keepGoing() {
		next := s.queue.pop()
		if next.rank > s.bound {
			break
		}
		if next.node&slotFlag == 0 {
			s.expand(next.run, next.node)
			continue
		}
		rank, ok := s.measure(next.run, next.node&^slotFlag)
		if !ok {
			continue
		}
		measured++
		if measured/2 > s.K || (rank > wallStretch*next.rank && rank < infiniteRank) {
			return false
		}
	}
	return true
}

// measure offers a point as a candidate. It reports false if it could rule the point out without measuring its path.
func (s *search) measure(run, slot uint32) (rank Rank, measured bool) {
	r := s.runs[run]
	v := r.vec(slot)
	if !s.visible(r, slot) || (s.evaluator.scope != nil && !s.evaluator.holds(v, v, 0)) {
		return 0, false
	}
	s.paths++
	rank = s.evaluator.Rank(v, v)
	if rank <= s.bound && s.follows(r, slot, rank) && !s.isSelf(&r.table, slot, rank) {
		s.offer(candidate{rank: rank, run: run, slot: slot})
	}
	return rank, true
}

// nearestByWavefront fills s.best. It takes the points in order of their paths' approximate lengths,
// so it measures only the hits, and those that tie with the last to within the slack.
func (s *search) nearestByWavefront() {
	s.best = s.best[:0]
	s.bound = unbounded
	w := s.startWavefront(s.q)
	defer w.end()
	w.inScope = s.Scope != nil
	if s.hasOwnZone() {
		// The wavefront applies the zone, so the evaluator must not measure the paths to all its witnesses again.
		w.confine(s.Scope.Zone)
		rest := *s.Scope
		rest.Zone = nil
		s.evaluator.scope = &rest
		defer func() { s.evaluator.scope = s.Scope }()
	}
	if s.After != nil {
		w.minLength = math.Sqrt(float64(s.After.Rank)) - w.front.Slack()
	}
	for {
		t, ok := w.next(math.Sqrt(float64(min(s.bound, s.evaluator.limit))))
		if !ok {
			return
		}
		if t.kind == pointTask {
			s.measure(t.run, t.index)
		} else {
			s.paths++
			s.scanDuplicates(t.run, &s.runs[t.run].nodes[t.index])
		}
	}
}

// countInPolygon is count on Geodesic. It measures a path only if its length is within the slack of the ball's radius.
func (s *search) countInPolygon(centre Vec, within Rank, limit int) (found int) {
	radius := math.Sqrt(float64(within))
	w := s.startWavefront(centre)
	defer w.end()
	for found < limit {
		t, ok := w.next(radius)
		if !ok {
			break
		}
		r := s.runs[t.run]
		from, to := t.slots(r)
		if t.length+w.front.Slack() >= radius && s.pathRank(centre, r.vec(from)) >= within {
			continue
		}
		for slot := from; slot < to && found < limit; slot++ {
			if s.visible(r, slot) {
				found++
			}
		}
	}
	return found
}

// pathRank measures a path, and counts it.
func (s *search) pathRank(a, b Vec) Rank {
	s.paths++
	return s.space.rank(a, b)
}

// reverseInPolygon answers a reverse query on Geodesic without stored balls, and appends the hits to dst.
// It is the search of a [Bichromatic] query, in which the points compete with each other.
func (s *search) reverseInPolygon(dst []Hit, v View, q Query) (hits []Hit, candidates int) {
	points := v.Search(q.Keep)
	sets := Bichromatic{Space: v.index.space, Points: func(queries []Query) ([][]Hit, error) {
		answers, err := points(queries)
		if err == nil && len(queries) == 1 && queries[0].Scope != nil && queries[0].Scope.Zone != nil {
			candidates += len(answers[0])
		}
		return answers, err
	}}
	q.After = nil
	q.K = min(q.K, v.Slots()+1) // any greater k has the same hits, and could overflow
	err := sets.forEachHit(q, func(b Ball) bool {
		// The search puts a zone of its own in place of the query's.
		if q.Scope == nil || q.Scope.Zone == nil || q.Scope.Zone.holds(s.space, b.At) {
			dst = append(dst, b.Hit)
		}
		return true
	})
	s.stopped = err != nil // the query is valid, so it can fail in no other way
	return dst, candidates
}

// maxBallsByLine sets when walls make the empty balls a poor way to answer a query: when the straight line leaves over
// so many times the balls that contain a place on average. Each would cost a path, most of them around a wall.
const maxBallsByLine = 3

// wallsHideBalls reports whether the straight line rules out too few of the balls around the query.
func (s *search) wallsHideBalls(balls *ballIndex) bool {
	if balls == nil || len(balls.sets) == 0 {
		return false
	}
	// Going backwards ends with the first and largest set, whose list a query by the balls then need not find again.
	left := 0
	for _, b := range slices.Backward(balls.sets) {
		for _, slot := range b.locate(s.q, &s.finder) {
			if b.lowerRank(s.q, slot) > 0 && b.inUse(slot, s.version) {
				left++
			}
		}
	}
	s.finder.kept = balls.sets[0]
	return left > maxBallsByLine*balls.neighbours
}

// boundInPolygon sets r to the influence zone that the witnesses leave, which are the concatenated Vecs of some
// points. It reports whether all of the zone that lies in extent is strictly nearer than enough, in a straight line.
func (s *search) boundInPolygon(r *Reach, k int, witnesses []float64, enough float64, extent Box) (within bool) {
	// The Reach keeps the wavefront, which so does not go back to its pool.
	r.zone = s.space.boundary.NewWavefront(polygon.Point(s.q))
	r.zone.Confine(k+1, witnesses) // one of the witnesses may be the very point that is to be ruled out
	r.zone.EnterAll()

	// Take a square that fits in the circle, and test the parts of the extent beyond each of its sides.
	const halfSideShare = 0.7 // just under 1/√2
	half := halfSideShare * enough
	if !(half > r.zone.Slack()) {
		return false
	}
	for end := range extent {
		beyond := slices.Clone(extent)
		axis := end / 2
		if end%2 == 0 {
			beyond[end] = max(beyond[end], s.q[axis]+half)
		} else {
			beyond[end] = min(beyond[end], s.q[axis]-half)
		}
		if beyond[2*axis] <= beyond[2*axis+1] && r.Meets(beyond) {
			return false
		}
	}
	return true
}
