package spatial

import (
	"iter"
	"unsafe"

	"github.com/catchment/catchment/internal/memory"
)

const (
	wordBytes = 8
	// motionBytes is about what a Motion takes with its terms, and its share of a motionIndex.
	motionBytes = 256
	// ballBytes is about what an empty ball takes beside its levels: its radius, its counters and its place in lists.
	ballBytes = 72
	// smallBuildBytes is the size below which a run or a set of balls is built without reserving memory.
	smallBuildBytes = 256 << 10
)

// Bytes returns about how much memory the index holds. The first part is its runs, which a merge may have to copy.
// The rest is in deleted points that old versions can still see, and in what only makes queries faster.
func (ix *Index) Bytes() (runs, rest int) {
	st := ix.state.Load()
	for _, r := range st.runs {
		runs += r.heldBytes()
		rest += r.subsets.heldBytes()
		if r.motionIndex == nil {
			continue
		}
		for _, c := range r.motionIndex.loadCopies() {
			rest += c.heldBytes()
		}
	}
	for _, h := range st.history {
		rest += h.heldBytes()
	}
	if l := ix.maintainer.ballIndex.Load(); l != nil {
		for _, b := range l.sets {
			rest += ballBytes*len(b.radii) + len(b.levels)
			if !st.hasTable(b.table) {
				rest += b.heldBytes() // the balls keep the points of a run that has since been merged
			}
		}
	}
	return runs, rest
}

func (st *state) hasTable(t *table) bool {
	for _, r := range st.runs {
		if &r.table == t {
			return true
		}
	}
	return false
}

func (t *table) heldBytes() int {
	size := wordBytes*(len(t.vecs)+len(t.spans)) + len(t.text) + motionBytes*len(t.motions)
	if t.space.metric == Geo {
		size += wordBytes * len(t.places)
	}
	return size
}

func (r *run) heldBytes() int {
	size := r.table.heldBytes() + int(unsafe.Sizeof(node{}))*len(r.nodes) + wordBytes*(len(r.boxes)+len(r.insertedAt))
	if r.deletedAt.Load() != nil {
		size += wordBytes * r.len()
	}
	return size
}

func (l *subsetList) heldBytes() (size int) {
	if !l.used.Load() {
		return 0
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, sub := range l.all {
		if sub.run != nil {
			size += sub.heldBytes() + wordBytes*len(sub.slots)
		}
	}
	return size
}

// reserveCopy reserves the memory for a structure that only makes queries faster, and that takes up to some size.
// It reports false if there is none to spare. Building takes up to twice the size.
func reserveCopy(what string, size int64) (*memory.Reservation, bool) {
	if size < smallBuildBytes {
		return nil, true
	}
	return memory.Process().Optional(what, size, 2*size)
}

// buildBytes returns the most that building one run from others takes. A builder's own lists add about a quarter.
func buildBytes(sources ...*run) int64 {
	size := 0
	for _, r := range sources {
		size += r.heldBytes()
	}
	return int64(size + size/4)
}

// reserveMerge waits for the memory to merge some runs.
func reserveMerge(sources []*run) *memory.Reservation {
	size := buildBytes(sources...)
	if size < smallBuildBytes {
		return nil
	}
	return memory.Process().Rebuild(size)
}

// reserveBalls reserves the memory to measure a ball for each point, or reports that there is none to spare.
func (ix *Index) reserveBalls(neighbours int) (*memory.Reservation, bool) {
	return reserveCopy("building empty balls for reverse queries", int64(ix.Len()*(ballBytes+neighbours)))
}

// giveUpBalls frees the balls, and the runs that only they keep. Reverse queries go on without them.
func (m *ballMaintainer) giveUpBalls() {
	m.applyMu.Lock()
	defer m.applyMu.Unlock()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dropBalls()
	m.misses.Store(0)
}

// LoadPages is like [Load], but takes the points a few at a time, and so needs far less memory for many of them.
// It does not keep a page after asking for the next.
func LoadPages(space Space, options Options, version uint64, pages iter.Seq2[[]Point, error]) (*Index, error) {
	var still, moving []*run
	for page, err := range pages {
		if err == nil {
			err = space.checkPoints(page)
		}
		if err != nil {
			return nil, err
		}
		inserted := newInsertion(space, page, version)
		still = append(still, inserted.still)
		if inserted.moving != nil {
			moving = append(moving, inserted.moving)
		}
	}

	st := &state{version: version, horizon: version}
	for _, sources := range [][]*run{still, moving} {
		count := 0
		for _, r := range sources {
			count += r.len()
			r.insertedAt = nil // no earlier version can be read
		}
		b := newBuilder(space, sources, count)
		for i, r := range sources {
			for slot := range uint32(r.len()) {
				b.add(i, slot)
			}
		}
		if r := b.finish(version, version); r != nil {
			st.runs = append(st.runs, r)
		}
		st.count += count
	}
	ix := NewIndex(space, options)
	ix.state.Store(st)
	return ix, nil
}
