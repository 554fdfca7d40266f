package spatial

import (
	"iter"
	"sort"
)

// View is a read-only snapshot of an [Index] at one version. It is cheap to copy, and safe for concurrent use.
type View struct {
	index   *Index
	state   *state
	version uint64
	filter  *namedFilter // set by Filtered
	work    *Work        // set by Metered
}

// Version returns the version that v shows.
func (v View) Version() uint64 { return v.version }

// runsAt appends to runs those that can contain a point that is live at version.
func (st *state) runsAt(runs []*run, version uint64) []*run {
	runs = append(runs, st.runs...)
	for i := len(st.history) - 1; i >= 0 && st.history[i].deletedBy > version; i-- {
		runs = append(runs, st.history[i].run)
	}
	return runs
}

// find returns the point with this id and Vec that is live at version.
func (st *state) find(id string, v Vec, version uint64) (pointRef, bool) {
	for _, r := range st.runs {
		if slot, ok := r.find(id, v, version); ok {
			return pointRef{run: r, slot: slot}, true
		}
	}
	// A long history has hundreds of runs. A point that is written often was deleted soon after the version,
	// so the search starts with the oldest run that can have it.
	first := sort.Search(len(st.history), func(i int) bool { return st.history[i].deletedBy > version })
	for _, h := range st.history[first:] {
		if slot, ok := h.find(id, v, version); ok {
			return pointRef{run: h.run, slot: slot}, true
		}
	}
	return pointRef{}, false
}

// Find returns the point with this id, provided that its At is the given location.
func (v View) Find(id string, at []float64) (Point, bool) {
	if v.index.space.Check(at) != nil {
		return Point{}, false
	}
	var buffer [MaxDimensions]float64
	found, ok := v.state.find(id, v.index.space.Embed(buffer[:0], at), v.version)
	if !ok || !v.filter.accepts(found.run, found.slot) {
		return Point{}, false
	}
	return found.run.point(found.slot), true
}

// All yields every point with the Vec of its At, in an order that is fixed for this View.
func (v View) All() iter.Seq2[Point, Vec] { return v.Part(0, v.Slots()) }

// Slots returns the number of storage positions in v, for dividing a scan among calls of [View.Part].
// It can exceed the number of points, because some positions hold points of other versions.
func (v View) Slots() (n int) {
	for _, r := range v.state.runsAt(nil, v.version) {
		n += r.len()
	}
	return n
}

// Part is [View.All] restricted to the positions in [from, to).
func (v View) Part(from, to int) iter.Seq2[Point, Vec] {
	return func(yield func(Point, Vec) bool) {
		first := 0 // the position of the run's first slot
		for _, r := range v.state.runsAt(nil, v.version) {
			for i := max(0, from-first); i < min(r.len(), to-first); i++ {
				slot := uint32(i)
				if !r.liveAt(slot, v.version) || !v.filter.accepts(r, slot) {
					continue
				}
				if !yield(r.point(slot), r.vec(slot)) {
					return
				}
			}
			first += r.len()
		}
	}
}
