package spatial

import (
	"runtime"
	"slices"
)

// bulk is the least that a version inserts, with no removal, to count as part of a bulk load.
const bulk = 128

// longMerge is the size from which a merge waits its turn.
const longMerge = 4096

// turns keeps long work in the background to half the cores of a process. The indexes
// of one collection grow alike, so they all come to a large merge at once, and would
// keep every other goroutine waiting for seconds.
var turns = make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2))

func takeTurn() (end func()) {
	turns <- struct{}{}
	return func() { <-turns }
}

// merging is a merge under way.
type merging struct {
	died []mortal // in its sources, since it began
}

// ripe is the rule of the logarithmic method: an older run joins a merge unless
// it is over twice the size of all that are newer. Sizes then fall
// geometrically, so there are O(log n) runs and each point is rebuilt O(log n)
// times. A run that is a quarter dead is rebuilt too, at its deletes' expense.
//
// During a bulk load it waits until those are three times its size. That keeps
// both bounds, with half the rebuilding and a few more runs to search.
func (ix *Index) ripe(r *run, newer int) bool {
	living := r.len() - r.dead
	return !ix.loading && living <= 2*newer || 3*living <= newer || r.len() >= bufferSize && 4*r.dead >= r.len()
}

// startMerge merges, in the background, the oldest run that is due with all
// that are newer. It leaves alone the runs up to one that is being merged, so a
// long merge does not hold up the short ones. The caller holds ix.mu.
func (ix *Index) startMerge(due func(r *run, newer int) bool) {
	st := ix.state.Load()
	first, newer := len(st.runs), 0
	for i := len(st.runs) - 1; i >= 0 && st.runs[i].merging == nil; i-- {
		r := st.runs[i]
		if due(r, newer) {
			first = i
		}
		newer += r.len() - r.dead
	}
	sources := st.runs[first:]
	if len(sources) == 0 {
		return
	}
	m, living := &merging{}, 0
	for _, r := range sources {
		r.merging = m
		living += r.len() - r.dead
	}
	ix.merges++
	go func() {
		if living > longMerge {
			defer takeTurn()()
		}
		alive, dead := ix.rebuild(st, sources, living)
		ix.finishMerge(m, alive, dead)
	}()
}

// rebuild parts the points of sources into those alive in st, and those dead
// but still to be seen at an older version.
func (ix *Index) rebuild(st *state, sources []*run, living int) (alive, dead *run) {
	quick, gone := newBuilder(ix.space, sources, living), newBuilder(ix.space, sources, 0)
	for i, r := range sources {
		for slot := range uint32(r.len()) {
			if death := r.death(slot); death > st.version {
				quick.add(i, slot)
			} else if death > st.horizon {
				gone.add(i, slot)
			}
		}
	}
	return quick.finish(st.version, st.horizon), gone.finish(st.version, st.horizon)
}

func (ix *Index) finishMerge(m *merging, alive, dead *run) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	for _, d := range m.died {
		// The merge took it as alive, and the run has no other of its id.
		death := d.run.death(d.slot)
		slot, _ := alive.find(d.run.id(d.slot), d.run.vec(d.slot), death)
		alive.kill(slot, death)
	}
	m.died = nil

	next := *ix.state.Load()
	mine := func(r *run) bool { return r.merging == m }
	first := slices.IndexFunc(next.runs, mine)
	next.runs = slices.DeleteFunc(slices.Clone(next.runs), mine)
	if alive != nil {
		next.runs = slices.Insert(next.runs, first, alive)
	}
	if dead != nil {
		next.past = append(next.past, retired{dead, next.version})
	}
	ix.state.Store(&next)
	ix.merges--
	ix.startMerge(ix.ripe)
	ix.merged.Broadcast()
}

// Compact merges the index into one run, which answers soonest, and waits for
// that. It is worth calling when a burst of writes has ended.
func (ix *Index) Compact() {
	ix.mu.Lock()
	ix.awaitMerges()
	ix.startMerge(func(r *run, newer int) bool { return newer > 0 || r.dead > 0 })
	ix.awaitMerges()
	ix.mu.Unlock()
	if ix.upkeep.layer.Load() != nil {
		ix.PrepareReverse() // the old balls would keep the old runs in memory
	}
}

func (ix *Index) awaitMerges() {
	for ix.merges > 0 {
		ix.merged.Wait()
	}
}
