package spatial

import (
	"math"
	"sync/atomic"
)

// spare is how many neighbours a ball holds beyond the greatest k that it
// serves. That many can die before it has to be measured again.
const spare = 6

// ballSet holds an empty ball for points of a table.
//
// A ball reaches to its point's m-th neighbour as of one version, where m is
// the index's ReverseK plus spare. Until over spare of those die, it holds every
// place that can have the point as a hit. Its ladder, the coarse ranks of all m
// neighbours, and its tally of later deaths and births inside it, then settle
// nearly every query without a search.
type ballSet struct {
	*table
	rungs   int // m
	radii   []Rank
	ladders []uint8
	since   []uint64 // the version that each was measured at; nil if all precede their layer
	tallies []tally
	cells   cellTree
}

// tally is what has happened to a ball since it was measured. The counts only
// rise, so they bound those of every earlier version too.
type tally struct {
	until        atomic.Uint64 // the version from which it is out of use, or 0
	lost, gained atomic.Uint32
}

// noBall is the radius of a point that has none. No rank is within it.
const noBall = Rank(-1)

func newBallSet(t *table, rungs int) *ballSet {
	n := t.len()
	return &ballSet{table: t, rungs: rungs, radii: make([]Rank, n), ladders: make([]uint8, n*rungs), tallies: make([]tally, n)}
}

func (b *ballSet) ladder(slot uint32) []uint8 { return b.ladders[int(slot)*b.rungs:][:b.rungs] }

// measure sets the ball of a point that s sees.
func (b *ballSet) measure(s *search, slot uint32) {
	copy(s.q, b.vec(slot))
	s.K = b.rungs + 1
	near := s.nearest()
	if len(near) < s.K {
		b.radii[slot] = Rank(math.Inf(1))
		return
	}
	radius, ladder := near[b.rungs].rank, b.ladder(slot)
	b.radii[slot] = radius
	for i, c := range near[1:] { // the first is the point itself, or its twin
		ladder[i] = level(c.rank, radius)
	}
}

// level coarsens a rank within radius. It never falls as the rank rises, so
// unequal levels order their ranks exactly.
func level(r, radius Rank) uint8 {
	if r == 0 {
		return 0
	}
	return uint8(r / radius * math.MaxUint8)
}

// rank returns that from v to a ball's point or, if that is beyond the ball, any other beyond it.
func (b *ballSet) rank(v Vec, slot uint32) Rank {
	if b.space.squared() {
		if line := rank(v, b.vec(slot)); b.space.straight() || line > b.radii[slot] {
			return line
		}
	}
	return b.space.rank(v, b.vec(slot))
}

func (b *ballSet) inUse(slot uint32, version uint64) bool {
	until := b.tallies[slot].until.Load()
	return (until == 0 || version < until) && (b.since == nil || b.since[slot] <= version)
}

// rivals bounds how many points are strictly closer to a point than rank, which
// is within its ball.
func (b *ballSet) rivals(slot uint32, rank Rank) (least, most int) {
	at := int32(level(rank, b.radii[slot]))
	for _, rung := range b.ladder(slot) {
		least += int(uint32(int32(rung)-at) >> 31) // rung < at, without a branch
		most += int(uint32(int32(rung)-at-1) >> 31)
	}
	t := &b.tallies[slot]
	return least - int(t.lost.Load()), most + int(t.gained.Load())
}

// warm readies the balls of a list, which lie in a few stretches of slots.
func (b *ballSet) warm(list []uint32) {
	for i := 0; i < len(list); {
		from := list[i]
		to := from
		for ; i < len(list) && list[i]-to < 4; i++ {
			to = list[i] + 1
		}
		warm(b.vecs[int(from)*b.space.width : int(to)*b.space.width])
		warm(b.radii[from:to])
	}
}

func (s *search) reverseByBalls(dst []Hit, balls *layer) (hits []Hit, candidates int) {
	for _, b := range balls.sets {
		list := b.cells.locate(s.q)
		candidates += len(list)
		b.warm(list)
		s.best = s.best[:0]
		for _, slot := range list {
			if rank := b.rank(s.q, slot); rank <= b.radii[slot] {
				s.best = append(s.best, candidate{rank: rank, slot: slot})
				warm(b.tallies[slot : slot+1])
				warm(b.ladder(slot))
				b.warmHits(slot, slot+1)
			}
		}
		for _, c := range s.best {
			slot, rank := c.slot, c.rank
			if !b.inUse(slot, s.version) || s.isSelf(b.table, slot, rank) {
				continue
			}
			if s.Scope != nil && !s.sight.holds(b.point(slot).At, b.vec(slot), rank) {
				continue
			}
			least, most := b.rivals(slot, rank)
			if most < s.K || least < s.K && s.verify(b.vec(slot), rank) {
				dst = append(dst, s.hit(b.table, slot, rank))
			}
		}
	}
	return dst, candidates
}
