package spatial

import (
	"fmt"
	"math"
	"slices"
)

// passingSplits is how many times Passing halves the span of time to test a path. The box of a whole diagonal path is
// far larger than the path, and the boxes of its 32 parts are not. A box costs far more to test against a Zone.
const (
	passingSplits = 5
	zoneSplits    = 1
)

// Passing appends to dst the points that may be in q.Scope at some moment from q.Time until a later time. It includes
// every point that is, and may include some that only come close. The query itself stays at q.At.
//
// Each point is judged by its own motion, so one fast point far away does not widen the search. Passing stops once it
// has q.K points. They are in no particular order, and their Rank and Distance are 0. It ignores q.Self and q.After.
// Of the points in a [Zone], it may leave out those that cannot be hits of a query from any location in its site.
func (v View) Passing(dst []Hit, q Query, until float64) ([]Hit, error) {
	s, err := v.begin(q)
	if err != nil {
		return dst, err
	}
	defer s.end()
	if err := CheckTime("the end of the span", until); err != nil {
		return dst, err
	}
	if until < q.Time {
		return dst, fmt.Errorf("the span ends at %v, before its start at %v", until, q.Time)
	}
	s.work.Note(MethodRange)
	start := len(dst)
	limit, fence := s.evaluator.limit, s.fenceOfZone()
	for _, r := range s.runs {
		s.evaluator.limit = limit
		if fence < math.Inf(1) && s.space.Outweighs(fence, s.q, s.sweptBox(r, 0, until)) {
			// The cube reaches this rank at its corners.
			s.evaluator.limit = min(limit, Rank(fence*fence*float64(len(s.q))*(1+geometryMargin)))
		}
		s.stack = append(s.stack[:0], 0)
		for len(s.stack) > 0 && len(dst)-start < q.K && s.keepGoing() {
			i := s.stack[len(s.stack)-1]
			s.stack = s.stack[:len(s.stack)-1]
			if s.evaluator.Floor(s.sweptBox(r, i, until)) == infiniteRank {
				continue
			}
			n := &r.nodes[i]
			if !n.isLeaf() {
				near, far := r.children(i, s.q)
				s.stack = append(s.stack, far, near)
				continue
			}
			s.examine(n)
			reach := s.reachOfLines(r, i, until)
			for slot := n.from; slot < n.to && len(dst)-start < q.K; slot++ {
				if reach < math.Inf(1) && s.lineStaysBeyond(r, slot, until, reach) {
					continue
				}
				if s.pointPasses(r, i, slot, until) && s.visible(r, slot) {
					dst = append(dst, s.hit(&r.table, slot, 0))
				}
			}
		}
	}
	if s.stopped {
		return dst[:start], ErrStopped
	}
	return dst, nil
}

// fenceOfZone returns the half side of a cube around the query outside which the scope's zone has no hit, or infinity.
// A point is far quicker to test against that than against the zone. [Space.Fence] has the argument.
func (s *search) fenceOfZone() float64 {
	if s.Scope == nil || s.Scope.Zone == nil || !s.evaluator.hasLocation || !s.space.isEuclidean() ||
		s.space.width > maxBallWidth {
		return math.Inf(1)
	}
	zone := *s.Scope.Zone
	var spread Rank
	for rival := range slices.Chunk(zone.Rivals, len(s.q)) {
		spread = max(spread, rank(s.q, rival))
	}
	for _, share := range [...]float64{0.8, 1.6} {
		half := share * s.space.Radius(spread)
		zone.Site = s.Scope.Zone.Site.Widened(nil, half/siteDivisor)
		holdsSite := zone.Site.maxRank(s.q) < Rank(half*half)
		if holdsSite && !s.space.reachesSurface(&zone, Around(nil, s.q, half)) {
			return half
		}
	}
	return math.Inf(1)
}

// sweptBox returns a box that contains the points of node i from the search's time until another.
// It is valid until the buffer's next use.
func (s *search) sweptBox(r *run, i uint32, until float64) Box {
	box := s.box(r, i)
	if r.moves() {
		// A box's low ends are concave functions of time and its high ends convex, so the extremes are at the two ends.
		var buffer [2 * MaxDimensions]float64
		last := r.boxAt(buffer[:0], i, until, 0)
		for j := 0; j < len(box); j += 2 {
			box[j] = min(box[j], last[j])
			box[j+1] = max(box[j+1], last[j+1])
		}
	}
	return box
}

// reachOfLines returns a length from the query that the line of a point of a leaf must come within, for the point to
// come within the scope's radius. It is infinite unless the points move and there is a Euclidean radius.
func (s *search) reachOfLines(r *run, leaf uint32, until float64) float64 {
	if !r.moves() || !s.space.isEuclidean() || s.evaluator.limit == unbounded {
		return math.Inf(1)
	}
	deviation := r.motionIndex.deviations[leaf]
	return s.space.Radius(s.evaluator.limit) + max(deviation.At(s.Time), deviation.At(until)) + minSignificantLength
}

// lineStaysBeyond reports whether a point's line stays farther than a length from the query, from the search's time
// until another. It finds their closest approach, which is far quicker than testing boxes along the line.
func (s *search) lineStaysBeyond(r *run, slot uint32, until, length float64) bool {
	line := r.line(slot)
	velocity := line[len(s.q):]
	elapsed, seconds := s.Time-r.motionIndex.time, until-s.Time
	// With an offset d at the start, the squared distance s seconds later is d·d + 2 d·v s + v·v s².
	var dd, dv, vv float64
	for i, x := range s.q {
		v := velocity[i]
		d := line[i] + v*elapsed - x
		dd += d * d
		dv += d * v
		vv += v * v
	}
	least := dd
	if dv < 0 {
		closest := min(-dv/vv, seconds)
		least += closest * (2*dv + vv*closest)
	}
	// The terms cancel at the closest approach. None is above 2 d·d, so their rounding errors are relative to that.
	return least > length*length+rankMargin*dd
}

// pointPasses reports whether a point of a leaf may be in the search's scope from the search's time until another.
func (s *search) pointPasses(r *run, leaf, slot uint32, until float64) bool {
	if !r.moves() {
		return s.evaluator.Rank(s.locate(r, slot)) < infiniteRank
	}
	splits := passingSplits
	if s.Scope != nil && s.Scope.Zone != nil {
		splits = zoneSplits
	}
	// The line in the index is free to use, but its deviation is the whole leaf's, and grows with its age.
	// So a point that passes by that line is tested again, by its own tangent at the start of the span.
	t := r.motionIndex
	indexed := tangent{line: r.line(slot), time: t.time, deviation: t.deviations[leaf]}
	if !s.tangentPasses(&indexed, s.Time, until, splits) {
		return false
	}
	var buffer [2 * MaxDimensions]float64
	own := tangent{line: buffer[:len(indexed.line)], time: s.Time}
	_, own.deviation = s.space.linearise(own.line, r.point(slot), s.Time)
	return s.tangentPasses(&own, s.Time, until, splits)
}

// tangent is a straight approximation of a trajectory.
type tangent struct {
	line      []float64 // a Vec and then a velocity
	time      float64   // when the point is at that Vec
	deviation Drift     // how far the point can be from the line
}

// tangentPasses reports whether a point may be in the search's scope between two times.
func (s *search) tangentPasses(t *tangent, from, to float64, splits int) bool {
	width := len(t.line) / 2
	margin := max(t.deviation.At(from), t.deviation.At(to))
	box := Box(s.boxBuffer[:2*width])
	for i, x := range t.line[:width] {
		first := x + t.line[width+i]*(from-t.time)
		last := x + t.line[width+i]*(to-t.time)
		if first > last {
			first, last = last, first
		}
		box[2*i] = first - margin
		box[2*i+1] = last + margin
	}
	if s.evaluator.Floor(box) == infiniteRank {
		return false
	}
	if splits == 0 || from == to {
		return true
	}
	middle := (from + to) / 2
	return s.tangentPasses(t, from, middle, splits-1) || s.tangentPasses(t, middle, to, splits-1)
}
