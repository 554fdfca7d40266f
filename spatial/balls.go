package spatial

import (
	"math"
	"sync/atomic"
)

// spareNeighbours is how many neighbours an empty ball contains beyond the greatest k that it serves.
// That many of them can be deleted before the ball must be measured again.
const spareNeighbours = 6

// ballSet stores an empty ball for each point of a table (Cheong, Vigneron and Yon).
//
// A ball is centred on its point and reaches the point's m-th nearest neighbour as of one version, where m is
// Options.ReverseK plus spareNeighbours. While at least k of those neighbours remain, a query outside the ball cannot
// have the point as a hit. For a query inside it, the neighbours' quantised ranks and the counts of later writes
// nearly always decide the matter without a search.
type ballSet struct {
	*table
	neighbours int            // m, the number of neighbours in each ball
	radii      []Rank         // by slot
	levels     []uint8        // for each slot, the quantised ranks of its m neighbours
	measuredAt []uint64       // the version at which each ball was measured; nil in the base sets of a ballIndex
	counters   []ballCounters // by slot
	cells      cellTree       // finds the balls that may contain a location
	tree       *radiusTree    // if set, it takes the place of cells
}

// ballCounters records the writes inside a ball since it was measured.
// The counts only rise, so a reader of an earlier version can use them as upper bounds.
type ballCounters struct {
	retiredAt atomic.Uint64 // the first version at which the ball is out of use, or 0 while it is in use
	deletes   atomic.Uint32 // points deleted inside the ball
	inserts   atomic.Uint32 // points inserted inside the ball
}

// noBall is the radius of a point that has none. No rank is within it.
const noBall = Rank(-1)

func newBallSet(t *table, neighbours int) *ballSet {
	n := t.len()
	return &ballSet{
		table:      t,
		neighbours: neighbours,
		radii:      make([]Rank, n),
		levels:     make([]uint8, n*neighbours),
		counters:   make([]ballCounters, n),
	}
}

// levelsOf returns the quantised ranks of a ball's neighbours, nearest first.
func (b *ballSet) levelsOf(slot uint32) []uint8 {
	return b.levels[int(slot)*b.neighbours:][:b.neighbours]
}

// measure computes the ball of the point in a slot, which must be visible to s.
func (b *ballSet) measure(s *search, slot uint32) {
	copy(s.q, b.vec(slot))
	s.K = b.neighbours + 1 // the search also finds the point itself
	near := s.nearest()
	if len(near) < s.K {
		// With so few neighbours, a query anywhere may have this point as a hit.
		b.radii[slot] = Rank(math.Inf(1))
		return
	}
	radius := near[b.neighbours].rank
	b.radii[slot] = radius
	// The first result has rank 0. It is the point itself or a duplicate, and either can stand for the point.
	levels := b.levelsOf(slot)
	for i, c := range near[1:] {
		levels[i] = quantise(c.rank, radius)
	}
}

// quantise maps a rank from 0 to radius onto a level from 0 to 255. The map is monotone, so different levels order
// their ranks exactly. Equal levels say nothing about the order.
func quantise(r, radius Rank) uint8 {
	if r == 0 {
		return 0 // the radius may be 0 too
	}
	return uint8(r / radius * math.MaxUint8)
}

// rank returns the rank from v to the centre of a ball.
// If v is outside the ball, the result may be too low, but it is still greater than the radius.
func (b *ballSet) rank(v Vec, slot uint32) Rank {
	if b.space.isSquared() {
		// The straight line is a cheap lower bound on a geodesic path.
		if line := rank(v, b.vec(slot)); b.space.isEuclidean() || line > b.radii[slot] {
			return line
		}
	}
	return b.space.rank(v, b.vec(slot))
}

// inUse reports whether a ball is the one that stands for its point at a version.
func (b *ballSet) inUse(slot uint32, version uint64) bool {
	retiredAt := b.counters[slot].retiredAt.Load()
	return (retiredAt == 0 || version < retiredAt) && (b.measuredAt == nil || b.measuredAt[slot] <= version)
}

// competitorBounds bounds how many other points are strictly closer to a ball's centre than rank,
// which must be within the ball.
func (b *ballSet) competitorBounds(slot uint32, rank Rank) (least, most int) {
	at := int32(quantise(rank, b.radii[slot]))
	// A neighbour at a lower level is certainly closer, and one at the same level may be.
	// Taking the sign bit of the difference avoids branches that would be mispredicted.
	for _, neighbour := range b.levelsOf(slot) {
		least += int(uint32(int32(neighbour)-at) >> 31)  // neighbour < at
		most += int(uint32(int32(neighbour)-at-1) >> 31) // neighbour <= at
	}
	// Each delete may have removed a closer point, and each insert may have added one.
	t := &b.counters[slot]
	return least - int(t.deletes.Load()), most + int(t.inserts.Load())
}

// prefetchBalls prefetches the centres and radii of a list of balls.
// Balls that are close in space are close in memory, so the list falls into a few ranges of slots.
func (b *ballSet) prefetchBalls(list []uint32) {
	const maxGap = 4 // a range continues over fewer unlisted slots than this
	for i := 0; i < len(list); {
		from := list[i]
		to := from
		for ; i < len(list) && list[i]-to < maxGap; i++ {
			to = list[i] + 1
		}
		prefetchSlice(b.vecs[int(from)*b.space.width : int(to)*b.space.width])
		prefetchSlice(b.radii[from:to])
	}
}

// reverseByBalls appends the hits of a reverse query to dst, unordered, and counts the balls that it examined.
func (s *search) reverseByBalls(dst []Hit, balls *ballIndex) (hits []Hit, candidates int) {
	s.work.Note(MethodBalls)
	for _, b := range balls.sets {
		list := b.locate(s.q, &s.finder)
		candidates += len(list)
		b.prefetchBalls(list)

		// The first pass finds the balls that contain the query, and prefetches what the second will read.
		s.best = s.best[:0]
		for _, slot := range list {
			if rank := b.rank(s.q, slot); rank <= b.radii[slot] {
				s.best = append(s.best, candidate{rank: rank, slot: slot})
				prefetchSlice(b.counters[slot : slot+1])
				prefetchSlice(b.levelsOf(slot))
				b.prefetchHits(slot, slot+1)
			}
		}

		// The second pass decides which of their centres are hits.
		for _, c := range s.best {
			slot := c.slot
			rank := c.rank
			if !b.inUse(slot, s.version) || s.isSelf(b.table, slot, rank) {
				continue
			}
			if s.Scope != nil && !s.evaluator.holds(b.point(slot).At, b.vec(slot), rank) {
				continue
			}
			// A search is needed only if the bounds fall on both sides of k.
			least, most := b.competitorBounds(slot, rank)
			if most < s.K || (least < s.K && s.verify(b.vec(slot), rank)) {
				dst = append(dst, s.hit(b.table, slot, rank))
			}
		}
	}
	if s.space.norm == normGeodesic {
		s.paths += candidates
	}
	candidates += s.finder.missed
	s.examined += candidates
	return dst, candidates
}
