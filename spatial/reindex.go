package spatial

import (
	"slices"
)

// A run's tree sorts its points by their At. As they move apart its boxes grow and overlap, until a search reads most
// of them. So a run of moving points may have copies whose trees sort the same points by where they are at another
// time, and a search reads whichever is sharpest at its own time. Copies change no answer, and exist only in memory.
//
// A copy is made in the background, once the searches that found only blurred trees have done as much work as making
// it takes. So copies cost no more than those searches did, even if no later search asks about the same time.

const (
	// maxCopies is how many copies a run keeps. Two serve a mix of queries about the present and about one later time.
	maxCopies = 2
	// maxBlur is the growth of a leaf's side, as a share, above which a tree counts as blurred.
	// In the plane, a search then reads over twice the points that it needs to.
	maxBlur = 0.5
)

// reindexedRun is a copy of a run, sorted by the points' positions at the reference time of its motion index.
type reindexedRun struct {
	*run
	slots []uint32 // for each slot of the original, the slot here
}

// useSharpestTrees replaces each run of moving points by the copy that suits the search's time best, if any does
// better than the run itself. It notes the runs that have no sharp tree.
func (s *search) useSharpestTrees() {
	for i, r := range s.runs {
		if !r.moves() || r.len() <= bufferSize {
			continue
		}
		t := r.motionIndex
		blur := t.blur.At(s.Time)
		var best *reindexedRun
		for _, c := range t.loadCopies() {
			if b := c.motionIndex.blur.At(s.Time); b < blur {
				blur = b
				best = c
			}
		}
		if best != nil {
			s.runs[i] = best.run
			// Testing first keeps searches on different cores from writing to one cache line.
			if t.lastUsed.Load() != best {
				t.lastUsed.Store(best)
			}
		}
		if blur > maxBlur {
			s.blurred = append(s.blurred, r)
		}
	}
	s.firstStep = s.steps
}

func (t *motionIndex) loadCopies() []*reindexedRun {
	if copies := t.copies.Load(); copies != nil {
		return *copies
	}
	return nil
}

// chargeBlurredRuns adds the work of a finished search to each run that had no sharp tree, and starts the copies that
// are then due. A step of a search takes about as long as copying one point.
func (s *search) chargeBlurredRuns() {
	for _, r := range s.blurred {
		t := r.motionIndex
		waste := t.waste.Add(int64(s.steps - s.firstStep))
		if waste < int64(r.len()) || !t.reindexing.CompareAndSwap(false, true) {
			continue
		}
		go func(ix *Index, time float64) {
			ix.reindex(r, time)
			t.waste.Store(0)
			t.reindexing.Store(false)
		}(s.index, s.Time)
	}
	clear(s.blurred)
	s.blurred = s.blurred[:0]
	s.index = nil
}

// reindex gives r a copy that is sorted for a time.
func (ix *Index) reindex(r *run, time float64) {
	if r.len() > longMerge {
		release := acquireBackgroundSlot()
		defer release()
	}
	// A copy shares the points' fields. Without one, searches are only slower.
	reservation, reserved := reserveCopy("reindexing moving points", buildBytes(r)-int64(len(r.text)))
	if !reserved {
		return
	}
	defer reservation.End()
	c := newReindexedRun(r, time)

	// With writers locked out, repeat the deletes so far. run.markDeleted passes on all later ones.
	ix.mu.Lock()
	defer ix.mu.Unlock()
	if r.deletedCount > 0 {
		for slot := range uint32(r.len()) {
			if version := r.deleteVersion(slot); version != never {
				c.markDeleted(c.slots[slot], version)
			}
		}
	}
	// A search may still be reading a copy that is dropped here. It misses only deletes after its own version.
	t := r.motionIndex
	copies := slices.Clone(t.loadCopies())
	if len(copies) == maxCopies {
		unused := slices.IndexFunc(copies, func(old *reindexedRun) bool { return old != t.lastUsed.Load() })
		copies = slices.Delete(copies, unused, unused+1)
	}
	copies = append(copies, c)
	t.copies.Store(&copies)
	t.lastUsed.Store(c)
}

// newReindexedRun copies every slot of r, live or not, but none of its delete versions.
func newReindexedRun(r *run, time float64) *reindexedRun {
	width := r.space.width
	positions := make([]float64, 0, r.len()*width)
	b := newBuilder(r.space, []*run{r}, r.len())
	for slot := range uint32(r.len()) {
		positions = r.space.VecAt(positions, r.point(slot), time)
		b.refs = append(b.refs, sourceSlot{slot: slot})
	}
	b.vecs = append(b.vecs, positions...)
	b.buildSubtree(0, r.len())

	c := &reindexedRun{
		run:   &run{nodes: slices.Clone(b.nodes), boxes: slices.Clone(b.boxes), lastInsert: r.lastInsert},
		slots: make([]uint32, r.len()),
	}
	// The table keeps the Vec of each point's At, since filters are given that.
	vecs := make([]float64, 0, r.len()*width)
	sortedBy := b.vecs[:0]
	shared := &sharedData{table: &r.table, slots: make([]uint32, r.len())}
	if r.insertedAt != nil {
		c.insertedAt = make([]uint64, r.len())
	}
	for slot, from := range b.refs {
		c.slots[from.slot] = uint32(slot)
		shared.slots[slot] = from.slot
		vecs = append(vecs, r.vec(from.slot)...)
		sortedBy = append(sortedBy, positions[int(from.slot)*width:][:width]...)
		if r.insertedAt != nil {
			c.insertedAt[slot] = r.insertedAt[from.slot]
		}
	}
	c.table = newTable(r.space, vecs, func(i int) Point {
		p := r.point(shared.slots[i])
		p.Data = ""
		return p
	})
	c.shared = shared
	c.motionIndex = newMotionIndexAt(c.run, time, sortedBy)
	return c
}

// sharedData lets a copy use the Data of the original, which can be far larger than the rest of a point.
type sharedData struct {
	table *table
	slots []uint32 // for each slot of the copy, the slot in table
}

func (d *sharedData) data(slot uint32) string { return d.table.point(d.slots[slot]).Data }
