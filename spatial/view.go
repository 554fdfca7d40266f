package spatial

import (
	"iter"
)

// View is one version of an Index. It is cheap to copy, and safe for concurrent use.
type View struct {
	index   *Index
	state   *state
	version uint64
}

// Version returns the version that v shows.
func (v View) Version() uint64 { return v.version }

// visible appends the runs that can hold a point alive at version.
func (st *state) visible(runs []*run, version uint64) []*run {
	runs = append(runs, st.runs...)
	for i := len(st.past) - 1; i >= 0 && st.past[i].by > version; i-- {
		runs = append(runs, st.past[i].run)
	}
	return runs
}

func (st *state) find(id string, v Vec, version uint64) (mortal, bool) {
	var buffer [16]*run
	for _, r := range st.visible(buffer[:0], version) {
		if slot, ok := r.find(id, v, version); ok {
			return mortal{r, slot}, true
		}
	}
	return mortal{}, false
}

// Find returns the point with this id, if it is at this place.
func (v View) Find(id string, at []float64) (Point, bool) {
	if v.index.space.Check(at) != nil {
		return Point{}, false
	}
	var buffer [MaxDimensions]float64
	found, ok := v.state.find(id, v.index.space.Embed(buffer[:0], at), v.version)
	if !ok {
		return Point{}, false
	}
	return found.run.point(found.slot), true
}

// All yields every point with the Vec of its At, in an order that is fixed for this View.
func (v View) All() iter.Seq2[Point, Vec] { return v.Part(0, v.Slots()) }

// Slots returns how many positions there are in All. Some have no point.
func (v View) Slots() (n int) {
	for _, r := range v.state.visible(nil, v.version) {
		n += r.len()
	}
	return n
}

// Part is All for the positions from..to-1.
func (v View) Part(from, to int) iter.Seq2[Point, Vec] {
	return func(yield func(Point, Vec) bool) {
		first := 0
		for _, r := range v.state.visible(nil, v.version) {
			for slot := max(0, from-first); slot < min(r.len(), to-first); slot++ {
				if r.alive(uint32(slot), v.version) && !yield(r.point(uint32(slot)), r.vec(uint32(slot))) {
					return
				}
			}
			first += r.len()
		}
	}
}
