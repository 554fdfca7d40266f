package spatial

import "slices"

// recall is how many of its latest changes a layer can still be read before.
const recall = 256

// layer has one ball in use for each point alive at any version in from..through.
// A published layer does not change, but for the tallies of its balls.
type layer struct {
	from, through uint64
	sets          []*ballSet // first the base, then later balls by the logarithmic method
	base          int        // how many sets were made with the layer
	size, added   int        // balls in the base, and since
	recent        []uint64   // the versions of the last changes
}

// change is what one version did.
type change struct {
	version uint64
	died    []mortal
	born    *table
}

func (c change) size() int { return len(c.died) + c.born.len() }

// newLayer measures the ball of every point in v.
func newLayer(v View, rungs int) *layer {
	l := &layer{from: v.version, through: v.version}
	s := v.open()
	defer s.end()
	for _, r := range s.runs {
		b := newBallSet(&r.table, rungs)
		for slot := range uint32(r.len()) {
			b.radii[slot] = noBall
			if r.alive(slot, v.version) {
				b.measure(s, slot)
				l.size++
			}
		}
		b.plant()
		l.sets = append(l.sets, b)
	}
	l.base = len(l.sets)
	return l
}

// ballRef names a ball, or a point that needs one.
type ballRef struct {
	set  *ballSet
	slot uint32
}

// absorb returns the layer that also serves c's version, which v shows. It
// gives up, returning nil, where c touches so many balls that starting afresh
// is cheaper, as when points come and go in a tall stack.
func (l layer) absorb(c change, v View, rungs int) *layer {
	var worn []ballRef
	budget := 4096 + 64*rungs*c.size()
	for _, d := range c.died {
		budget -= l.stab(d.run.vec(d.slot), func(ball ballRef, t *tally, rank Rank) {
			if rank == 0 && ball.set.id(ball.slot) == d.run.id(d.slot) {
				t.until.Store(c.version)
			} else if t.lost.Add(1) == spare+1 {
				worn = append(worn, ball)
			}
		})
		if budget < 0 {
			return nil
		}
	}
	for slot := range uint32(c.born.len()) {
		budget -= l.stab(c.born.vec(slot), func(ball ballRef, t *tally, _ Rank) {
			if t.gained.Add(1) == uint32(rungs) {
				worn = append(worn, ball) // still right, but now far too large
			}
		})
		if budget < 0 {
			return nil
		}
	}

	var needy []ballRef
	for _, ball := range worn {
		if ball.set.tallies[ball.slot].until.CompareAndSwap(0, c.version) {
			needy = append(needy, ball)
		}
	}
	born := &ballSet{table: c.born}
	for slot := range uint32(c.born.len()) {
		needy = append(needy, ballRef{born, slot})
	}
	l.through = c.version
	if v.version < v.state.horizon {
		// v has lost points that died by the horizon, and shows some born by then.
		// The tallies make up for both, but only from the horizon on.
		l.from = max(l.from, v.state.horizon)
	}
	l.recent = append(l.recent[max(0, len(l.recent)-recall):], c.version)
	l.add(needy, v, rungs)
	return &l
}

// stab visits the balls in use that hold v, and returns how many it looked at.
func (l *layer) stab(v Vec, visit func(ballRef, *tally, Rank)) (looked int) {
	for _, b := range l.sets {
		list := b.cells.locate(v)
		looked += len(list)
		for _, slot := range list {
			if rank := b.rank(v, slot); rank <= b.radii[slot] && b.tallies[slot].until.Load() == 0 {
				visit(ballRef{b, slot}, &b.tallies[slot], rank)
			}
		}
	}
	return looked
}

// add measures balls for the needy points as of v, in one new set with those of
// the sets that are due to merge.
func (l *layer) add(needy []ballRef, v View, rungs int) {
	if len(needy) == 0 {
		return
	}
	l.added += len(needy)
	if len(l.recent) > recall {
		l.from = max(l.from, l.recent[0])
	}
	refs, keep := needy, len(l.sets)
	for ; keep > l.base && l.sets[keep-1].len() <= max(bufferSize, 2*len(refs)); keep-- {
		old := l.sets[keep-1]
		for slot := range uint32(old.len()) {
			if until := old.tallies[slot].until.Load(); until == 0 || until > l.from {
				refs = append(refs, ballRef{old, slot})
			}
		}
	}

	space := v.index.space
	vecs := make([]float64, 0, len(refs)*space.width)
	for _, r := range refs {
		vecs = append(vecs, r.set.vec(r.slot)...)
	}
	t := newTable(space, vecs, func(i int) Point { return refs[i].set.point(refs[i].slot) })
	b := newBallSet(&t, rungs)
	b.since = make([]uint64, len(refs))
	s := v.open()
	defer s.end()
	for i, r := range refs {
		if i < len(needy) {
			b.since[i] = v.version
			b.measure(s, uint32(i))
		} else {
			b.adopt(uint32(i), r)
		}
	}
	b.plant()
	l.sets = append(slices.Clip(l.sets[:keep]), b)
}

func (b *ballSet) adopt(slot uint32, from ballRef) {
	old := from.set
	b.radii[slot], b.since[slot] = old.radii[from.slot], old.since[from.slot]
	copy(b.ladder(slot), old.ladder(from.slot))
	was, is := &old.tallies[from.slot], &b.tallies[slot]
	is.until.Store(was.until.Load())
	is.lost.Store(was.lost.Load())
	is.gained.Store(was.gained.Load())
}
