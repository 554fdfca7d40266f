package spatial

import (
	"math"
	"unsafe"
)

// A Euclidean kNN search among moving points has two phases. The first estimates each position by assuming a constant
// velocity, which costs a few multiplications. The second computes the true positions of only those points whose
// estimates are close enough to be hits.

// estimate is a candidate whose rank is that of its linearPosition.
type estimate = candidate

// startEstimates begins the first phase. It sets s.deviation to the greatest error of any estimate.
func (s *search) startEstimates() {
	s.estimates = s.estimates[:0]
	s.deviation = 0
	for _, r := range s.runs {
		if r.motionIndex != nil {
			s.deviation = max(s.deviation, r.deviationAt(s.Time))
		}
	}
}

// estimateLimit returns the estimated rank beyond which a point cannot be a hit.
// The true k-th distance may exceed the estimated one by the deviation, and the point may be nearer than its own
// estimate by as much again.
func (s *search) estimateLimit() Rank {
	length := math.Sqrt(float64(s.bound))*(1+rankMargin) + 2*s.deviation + underflowLength
	return Rank(length * length)
}

// finishMovingDescent ends descend for moving points: it scans the leaf, and queues the subtrees that were passed.
func (s *search) finishMovingDescent(run, leaf uint32) {
	r := s.runs[run]
	// A box is widened by the deviation, because s.bound is itself an estimate.
	margin := s.deviation + underflowLength
	minRank := func(node uint32) Rank {
		if r.motionIndex == nil {
			return r.box(node).Widened(s.boxBuffer[:0], margin).Rank(s.q) * (1 - rankMargin)
		}
		return r.boxAt(s.boxBuffer[:0], node, s.Time, margin).Rank(s.q) * (1 - rankMargin)
	}
	if s.bound == unbounded || minRank(leaf) <= s.bound {
		s.estimateLeaf(run, &r.nodes[leaf])
	}
	// No point is farther than the run's drift from its own side of a cut. So a cut that is farther than this
	// rules out its far side.
	widest := math.Sqrt(float64(s.bound))*(1+rankMargin) + margin
	if r.motionIndex != nil {
		widest += r.motionIndex.drift.At(s.Time) + underflowLength
	}
	for _, b := range s.passed {
		if float64(b.rank) > widest*widest {
			continue
		}
		b.rank = minRank(b.node)
		if b.rank <= s.bound {
			s.queue.push(b)
		}
	}
}

// estimateLeaf records an estimate for each point of a leaf that may be a hit, and tightens s.bound by them.
func (s *search) estimateLeaf(run uint32, n *node) {
	r := s.runs[run]
	s.examine(n)
	limit := s.estimateLimit()
	if r.motionIndex != nil {
		width := len(s.q)
		end := int(min(n.to, n.from+leafSize))
		prefetchSlice(r.motionIndex.lines[int(n.from)*2*width : end*2*width])
		prefetchSlice(r.motions[n.from:end])
		r.prefetchHits(n.from, uint32(end))
	}
	for slot := n.from; slot < n.to; slot++ {
		v := r.vec(slot)
		if r.motionIndex != nil {
			v = r.linearPosition(s.vec[:0], slot, s.Time)
		}
		e := estimate{rank: min(rank(s.q, v), unbounded), run: run, slot: slot}
		if e.rank > limit || (s.Self != "" && r.id(slot) == s.Self) || !s.visible(r, slot) {
			continue
		}
		s.estimates = append(s.estimates, e)
		if r.motionIndex != nil {
			prefetchSlice(unsafe.Slice(r.motions[slot], 1)) // for the second phase
		}
		if e.rank > s.bound {
			continue
		}
		accepted := s.offer(e)
		if accepted {
			limit = s.estimateLimit()
		}
	}
}

// refineEstimates is the second phase. It chooses the best candidates again, by their true ranks.
func (s *search) refineEstimates() {
	limit := s.estimateLimit()
	s.best = s.best[:0]
	s.bound = unbounded
	for _, e := range s.estimates {
		if e.rank > limit {
			continue
		}
		_, v := s.locate(s.runs[e.run], e.slot)
		e.rank = rank(s.q, v)
		if e.rank <= s.bound {
			s.offer(e)
		}
	}
}
