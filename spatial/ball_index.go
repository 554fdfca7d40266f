package spatial

import "slices"

// recentChanges is how many changes back a ballIndex can still serve readers. Older retired balls are dropped.
const recentChanges = 256

// ballIndex holds the empty balls of an Index. At each version in [from, through], every live still point has
// exactly one ball in use. Once a ballIndex is published, only the counters of its balls change.
type ballIndex struct {
	from, through uint64
	neighbours    int        // how many each ball reaches
	sets          []*ballSet // the base sets, one for each run, and then later sets, merged by the logarithmic method
	base          int        // the number of base sets
	size          int        // the number of balls in the base sets
	added         int        // the number of balls measured since
	recent        []uint64   // the versions of the latest changes, oldest first
}

// change lists the writes of one version.
type change struct {
	version  uint64
	deleted  []pointRef
	inserted *table
}

// size is at least 1, so that a journal of versions that wrote only moving points is bounded too.
func (c change) size() int { return max(1, len(c.deleted)+c.inserted.len()) }

// slowBallsPerTurn is how many balls are measured in one turn of a background slot, where a radiusTree keeps them.
// Each can then take a millisecond, and merges must not wait for them all.
const slowBallsPerTurn = 4096

// newBallIndex measures the ball of every point in v, out to the given number of neighbours.
func newBallIndex(v View, neighbours int) *ballIndex {
	release := acquireBackgroundSlot()
	defer func() { release() }()
	l := &ballIndex{from: v.version, through: v.version, neighbours: neighbours}
	s := v.openStill()
	defer s.end()
	for _, r := range s.runs {
		b := newBallSet(&r.table, neighbours)
		for slot := range uint32(r.len()) {
			b.radii[slot] = noBall
			if r.liveAt(slot, v.version) {
				b.measure(s, slot)
				l.size++
			}
			if slot%slowBallsPerTurn == slowBallsPerTurn-1 && r.space.usesRadiusTree() {
				release()
				release = acquireBackgroundSlot()
			}
		}
		b.buildIndex()
		l.sets = append(l.sets, b)
	}
	l.base = len(l.sets)
	return l
}

// ballRef identifies a ball, or a point that needs one.
type ballRef struct {
	set  *ballSet
	slot uint32
}

// applyChange returns a copy of l that also serves the version of c, which v must show.
//
// It returns nil if c touches so many balls that a rebuild is cheaper, as when points come and go among many
// duplicates. The counters that it has raised by then stay valid as upper bounds.
func (l ballIndex) applyChange(c change, v View) *ballIndex {
	// A write normally examines a small multiple of m balls. The budget is a heuristic well above that.
	budget := 4096 + 64*l.neighbours*c.size()
	var outdated []ballRef
	var finder ballFinder

	// A delete retires the point's own ball, and counts against every other ball that contains it.
	for _, d := range c.deleted {
		budget -= l.stab(d.run.vec(d.slot), &finder, func(ball ballRef, t *ballCounters, rank Rank) {
			if rank == 0 && ball.set.id(ball.slot) == d.run.id(d.slot) {
				t.retiredAt.Store(c.version)
				return
			}
			deletes := t.deletes.Add(1)
			if deletes == spareNeighbours+1 {
				// The ball may now have fewer than k neighbours, so it no longer bounds the point's hits.
				outdated = append(outdated, ball)
			}
		})
		if budget < 0 {
			return nil
		}
	}

	// An insert counts against every ball that contains it.
	for slot := range uint32(c.inserted.len()) {
		budget -= l.stab(c.inserted.vec(slot), &finder, func(ball ballRef, t *ballCounters, _ Rank) {
			inserts := t.inserts.Add(1)
			if inserts == uint32(l.neighbours) {
				// The ball is still correct, but it is now far larger than it needs to be.
				outdated = append(outdated, ball)
			}
		})
		if budget < 0 {
			return nil
		}
	}

	// Retire the outdated balls. Each of their points needs a new one, unless this change deleted it.
	// So does each inserted point.
	var unmeasured []ballRef
	for _, ball := range outdated {
		wasInUse := ball.set.counters[ball.slot].retiredAt.CompareAndSwap(0, c.version)
		if wasInUse {
			unmeasured = append(unmeasured, ball)
		}
	}
	inserted := &ballSet{table: c.inserted}
	for slot := range uint32(c.inserted.len()) {
		unmeasured = append(unmeasured, ballRef{set: inserted, slot: slot})
	}
	l.through = c.version
	if v.version < v.state.horizon {
		// The index has forgotten this version, so v lacks points that were deleted by the horizon, and shows some
		// that were inserted by then. The counters make up for both once those changes have been applied,
		// so the balls are right only from the horizon on.
		l.from = max(l.from, v.state.horizon)
	}
	l.recent = append(l.recent[max(0, len(l.recent)-recentChanges):], c.version)
	l.add(unmeasured, v)
	return &l
}

// stab is a stabbing query: it visits each ball in use that contains v. It returns how many balls it examined.
func (l *ballIndex) stab(v Vec, finder *ballFinder, visit func(ballRef, *ballCounters, Rank)) (examined int) {
	for _, b := range l.sets {
		list := b.locate(v, finder)
		examined += len(list)
		for _, slot := range list {
			rank := b.rank(v, slot)
			if rank <= b.radii[slot] && b.counters[slot].retiredAt.Load() == 0 {
				visit(ballRef{set: b, slot: slot}, &b.counters[slot], rank)
			}
		}
	}
	return examined
}

// add measures a ball as of v for each of the given points. It puts them in one new set,
// together with the balls of the newest sets that are small enough to merge with it.
func (l *ballIndex) add(unmeasured []ballRef, v View) {
	if len(unmeasured) == 0 {
		return
	}
	l.added += len(unmeasured)
	if len(l.recent) > recentChanges {
		// Stop serving the oldest versions, so that the merge below can drop the balls that only they use.
		l.from = max(l.from, l.recent[0])
	}

	// Merge each set that is at most twice the size of the new one so far. The base sets are never merged.
	refs := unmeasured
	keep := len(l.sets)
	for ; keep > l.base && l.sets[keep-1].len() <= max(bufferSize, 2*len(refs)); keep-- {
		old := l.sets[keep-1]
		for slot := range uint32(old.len()) {
			if retiredAt := old.counters[slot].retiredAt.Load(); retiredAt == 0 || retiredAt > l.from {
				refs = append(refs, ballRef{set: old, slot: slot})
			}
		}
	}

	// Build the new set. The unmeasured points come first in refs, and the merged balls follow.
	space := v.index.space
	vecs := make([]float64, 0, len(refs)*space.width)
	for _, r := range refs {
		vecs = append(vecs, r.set.vec(r.slot)...)
	}
	t := newTable(space, vecs, func(i int) Point { return refs[i].set.point(refs[i].slot) })
	b := newBallSet(&t, l.neighbours)
	b.measuredAt = make([]uint64, len(refs))
	s := v.openStill()
	defer s.end()
	for i, r := range refs {
		if i < len(unmeasured) {
			b.measuredAt[i] = v.version
			b.measure(s, uint32(i))
		} else {
			b.copyBall(uint32(i), r)
		}
	}
	b.buildIndex()
	l.sets = append(slices.Clip(l.sets[:keep]), b) // a copy, since readers share the old slice
}

// copyBall copies a ball with its counters from another set, which is not a base set, into a slot of b.
func (b *ballSet) copyBall(slot uint32, from ballRef) {
	old := from.set
	b.radii[slot] = old.radii[from.slot]
	b.measuredAt[slot] = old.measuredAt[from.slot]
	copy(b.levelsOf(slot), old.levelsOf(from.slot))
	source := &old.counters[from.slot]
	target := &b.counters[slot]
	target.retiredAt.Store(source.retiredAt.Load())
	target.deletes.Store(source.deletes.Load())
	target.inserts.Store(source.inserts.Load())
}
