package spatial

import (
	"math"
	"unsafe"
)

// A plain search among moving points first takes each to go in a straight line, which
// costs a few multiplications. It then works out the true places of those that may be hits.

// guess is a point, ranked by where its line has it.
type guess = candidate

// measureBend finds how far any point is from its line, at the search's time.
func (s *search) measureBend() {
	s.bend, s.guesses = 0, s.guesses[:0]
	for _, r := range s.runs {
		if r.traffic != nil {
			s.bend = max(s.bend, r.traffic.bend.At(s.Time))
		}
	}
}

// loose returns the rank beyond which a guess is no hit: the k-th and the guess may each be off by the bend.
func (s *search) loose() Rank {
	length := math.Sqrt(float64(s.bound))*(1+1e-12) + 2*s.bend + 1e-150
	return Rank(length * length)
}

// arrive ends a descent at a leaf.
func (s *search) arrive(run, leaf uint32) {
	r := s.runs[run]
	margin := func(node uint32) float64 {
		if r.traffic == nil {
			return s.bend + 1e-150
		}
		return s.bend + 1e-150 + r.traffic.drifts[node].At(s.Time)
	}
	floor := func(node uint32) Rank { return r.box(node).Widened(s.wide[:0], margin(node)).Rank(s.q) * (1 - 1e-12) }
	if s.bound == unbounded || floor(leaf) <= s.bound {
		s.guessAll(run, &r.nodes[leaf])
	}
	widest := math.Sqrt(float64(s.bound))*(1+1e-12) + margin(0)
	for _, b := range s.passed {
		if float64(b.rank) > widest*widest {
			continue
		}
		if b.rank = floor(b.node); b.rank <= s.bound {
			s.queue.push(b)
		}
	}
}

func (s *search) guessAll(run uint32, n *node) {
	r, width, loose := s.runs[run], len(s.q), s.loose()
	if end := int(min(n.to, n.from+leafSize)); r.traffic != nil {
		warm(r.vecs[int(n.from)*width : end*width])
		warm(r.traffic.lines[int(n.from)*(width+1) : end*(width+1)])
		warm(r.motions[n.from:end])
		r.warmHits(n.from, uint32(end))
	}
	for slot := n.from; slot < n.to; slot++ {
		v := r.vec(slot)
		if r.traffic != nil {
			v = r.onLine(s.vec[:0], slot, s.Time)
		}
		g := guess{min(rank(s.q, v), unbounded), run, slot}
		if g.rank > loose || s.Self != "" && r.id(slot) == s.Self || !s.sees(r, slot) {
			continue
		}
		if s.guesses = append(s.guesses, g); r.traffic != nil && r.motions[slot] != nil {
			warm(unsafe.Slice(r.motions[slot], 1))
		}
		if g.rank <= s.bound && s.offer(g) {
			loose = s.loose()
		}
	}
}

func (s *search) settleGuesses() {
	loose := s.loose()
	s.best, s.bound = s.best[:0], unbounded
	for _, g := range s.guesses {
		if g.rank > loose {
			continue
		}
		_, v := s.locate(s.runs[g.run], g.slot)
		if g.rank = rank(s.q, v); g.rank <= s.bound {
			s.offer(g)
		}
	}
}
