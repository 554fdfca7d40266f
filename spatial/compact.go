package spatial

import (
	"runtime"
	"slices"
)

// bulkLoadBatch is the fewest points that a version must insert, while deleting none, to count as part of a bulk load.
const bulkLoadBatch = 128

// unreadVersions is how many versions in a row must go unsearched for an index to count as unread.
const unreadVersions = 16

// longMerge is the number of points above which a merge must take one of the backgroundSlots.
const longMerge = 4096

// backgroundSlots is a semaphore that limits long background work to half the cores of the process.
// The indexes of one collection grow at the same rate, so they all reach a large merge at once.
// Without the limit they would keep every other goroutine waiting for seconds.
var backgroundSlots = make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2))

func acquireBackgroundSlot() (release func()) {
	backgroundSlots <- struct{}{}
	return func() { <-backgroundSlots }
}

// merge is a merge of runs that is in progress.
type merge struct {
	deleted []pointRef // the points deleted from its source runs since it began
}

// dueForMerge reports whether r should be merged with the runs after it, which have newer live points in all.
//
// This is the logarithmic method: a run is merged unless it is over twice the size of all newer runs together.
// Sizes then fall geometrically, so there are O(log n) runs and each point is rebuilt O(log n) times.
func (ix *Index) dueForMerge(r *run, newer int) bool {
	// Rebuild a run once a quarter of it is deleted. The cost is amortised over those deletes.
	if r.len() >= bufferSize && 4*r.deletedCount >= r.len() {
		return true
	}
	live := r.len() - r.deletedCount
	// Waiting longer keeps both bounds, with less rebuilding and more runs to search.
	switch {
	case ix.unsearched >= unreadVersions:
		// This is the usual state of a replica that is not its group's leader.
		return 7*live <= newer
	case ix.loading:
		return 3*live <= newer
	}
	return live <= 2*newer
}

// startMerge starts the merges that are due, among the runs of still points and among those of moving points.
// The caller holds ix.mu.
func (ix *Index) startMerge(due func(r *run, newer int) bool) {
	st := ix.state.Load()
	still, moving := st.byMotion()
	ix.startMergeAmong(st, still, due)
	ix.startMergeAmong(st, moving, due)
}

// startMergeAmong finds the oldest of some runs that is due, and merges it with all newer ones in the background.
// It considers only the runs after the newest one that is being merged already, so a long merge does not hold up
// short ones.
func (ix *Index) startMergeAmong(st *state, runs []*run, due func(r *run, newer int) bool) {
	first := len(runs)
	newer := 0
	for i := len(runs) - 1; i >= 0 && runs[i].merging == nil; i-- {
		r := runs[i]
		if due(r, newer) {
			first = i
		}
		newer += r.len() - r.deletedCount
	}
	sources := runs[first:]
	if len(sources) == 0 {
		return
	}
	m := &merge{}
	live := 0
	for _, r := range sources {
		r.merging = m
		live += r.len() - r.deletedCount
	}
	ix.merges++
	go func() {
		if live > longMerge {
			release := acquireBackgroundSlot()
			defer release()
		}
		reservation := reserveMerge(sources)
		defer reservation.End()
		current, history := ix.mergeRuns(st, sources, live)
		ix.finishMerge(m, current, history)
	}()
}

// mergeRuns builds one run of the points of sources that are live in st, and another of those that are deleted but
// still visible at a readable version. It drops the rest. Either result is nil if it would be empty.
func (ix *Index) mergeRuns(st *state, sources []*run, live int) (current, history *run) {
	currentBuilder := newBuilder(ix.space, sources, live)
	historyBuilder := newBuilder(ix.space, sources, 0)
	for i, r := range sources {
		for slot := range uint32(r.len()) {
			deletedAt := r.deleteVersion(slot)
			if deletedAt > st.version {
				currentBuilder.add(i, slot)
			} else if deletedAt > st.horizon {
				historyBuilder.add(i, slot)
			}
		}
	}
	return currentBuilder.finish(st.version, st.horizon), historyBuilder.finish(st.version, st.horizon)
}

// finishMerge publishes a state in which the results of a merge replace its sources.
func (ix *Index) finishMerge(m *merge, current, history *run) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	// Repeat the deletes that arrived during the merge. Each point was live when the merge began,
	// so it is in current, and no other point there has its id.
	for _, d := range m.deleted {
		deletedAt := d.run.deleteVersion(d.slot)
		slot, _ := current.find(d.run.id(d.slot), d.run.vec(d.slot), deletedAt)
		current.markDeleted(slot, deletedAt)
	}
	m.deleted = nil

	next := *ix.state.Load()
	isSource := func(r *run) bool { return r.merging == m }
	first := slices.IndexFunc(next.runs, isSource)
	next.runs = slices.DeleteFunc(slices.Clone(next.runs), isSource) // open views share the old slice
	if current != nil {
		next.runs = slices.Insert(next.runs, first, current)
	}
	if history != nil {
		next.history = append(next.history, historyRun{run: history, deletedBy: next.version})
	}
	ix.state.Store(&next)
	ix.merges--
	ix.startMerge(ix.dueForMerge)
	ix.merged.Broadcast()
}

// Compact merges the still points into one run and the moving points into another, which is the quickest to search.
// It returns when that is done. It is worth calling when a burst of writes has ended.
func (ix *Index) Compact() {
	ix.mu.Lock()
	ix.awaitMerges()
	ix.startMerge(func(r *run, newer int) bool { return newer > 0 || r.deletedCount > 0 })
	ix.awaitMerges()
	ix.mu.Unlock()
	if ix.maintainer.ballIndex.Load() != nil {
		ix.PrepareReverse() // the old balls would keep the old runs in memory
	}
}

// awaitMerges waits until no merge is in progress. The caller holds ix.mu, which is released while waiting.
func (ix *Index) awaitMerges() {
	for ix.merges > 0 {
		ix.merged.Wait()
	}
}
