package polygon

import "sync"

// Wavefront explores a polygon outwards from a source, a triangle at a time, as the shortest paths do. A search that
// enters triangles in order of [Wavefront.Floor] sees only those that meet a geodesic disc around the source, and
// so never comes to what is near in a straight line but lies behind a wall.
//
// Its lengths are within [Wavefront.Slack] of those of [Simple.Detour]. They serve as bounds, and never as answers.
// A Wavefront is not safe for concurrent use.
type Wavefront struct {
	pathTree
	cells []cell
	zone
}

// Cell identifies a triangle that a Wavefront has reached. Cell 0 contains the source.
type Cell int32

type cell struct {
	approach
	triangle int32
	parent   Cell
	floor    float64
	bounds   Rect
	entered  bool
	contest  // set on entry, if the wavefront is confined
}

var wavefronts = sync.Pool{New: func() any { return new(Wavefront) }}

// maxPooledBends keeps the memory of an unusually large search out of the pool.
const maxPooledBends = 1 << 15

// NewWavefront starts a wavefront at a source, which must lie in the polygon. The caller should call Release.
func (s *Simple) NewWavefront(source Point) *Wavefront {
	w := wavefronts.Get().(*Wavefront)
	w.pathTree = pathTree{Simple: s, bends: w.bends[:0]}
	w.cells = w.cells[:0]
	w.reset()
	w.reach(w.start(source), int32(s.locate(source)), -1, 0)
	return w
}

// Release gives up w's memory for reuse.
func (w *Wavefront) Release() {
	w.Simple = nil
	if cap(w.bends) <= maxPooledBends {
		wavefronts.Put(w)
	}
}

// Slack returns the most by which a length that w gives can differ from that of the same path by Detour.
func (w *Wavefront) Slack() float64 { return w.slack }

func (w *Wavefront) reach(a approach, triangle int32, parent Cell, floor float64) {
	bounds := boundingRect(w.triangles[triangle].corners[:]...)
	w.cells = append(w.cells, cell{approach: a, triangle: triangle, parent: parent, floor: floor, bounds: bounds})
}

// Enter advances the wavefront over a cell, and so reaches the cells from first to end-1 beyond it.
// It reports false, and reaches none, if the wavefront is confined to a zone that does not extend into the cell.
func (w *Wavefront) Enter(c Cell) (first, end Cell, ok bool) {
	if w.confined && c > 0 && !w.admit(c) {
		return 0, 0, false
	}
	w.cells[c].entered = true
	here := w.cells[c] // a copy, since the slice grows below
	first = Cell(len(w.cells))
	for side, neighbour := range w.triangles[here.triangle].neighbours {
		if neighbour >= 0 && int32(side) != here.side {
			next := w.cross(here.approach, here.triangle, int32(side))
			w.reach(next, neighbour, c, max(here.floor, w.entryFloor(next)))
		}
	}
	return first, Cell(len(w.cells)), true
}

// entryFloor returns a lower bound on the paths to the side by which an approach enters its triangle.
func (w *Wavefront) entryFloor(a approach) float64 {
	l, r := &w.bends[a.ends[left]], &w.bends[a.ends[right]]
	// Every path passes the apex. That bound is weak if the chains are long, but then the other is strong: a path
	// to the side, and then along it to either end, is no shorter than the shortest path to that end.
	byApex := w.through(a.apex, nearestOnSegment(l.at, r.at, w.bends[a.apex].at))
	byEnds := (l.length + r.length - distance(l.at, r.at)) / 2
	return max(byApex, byEnds) - w.slack
}

// Floor returns a lower bound on the length of the path to any point of a cell, or of the cells beyond it.
func (w *Wavefront) Floor(c Cell) float64 { return w.cells[c].floor }

// FloorIn returns a lower bound on the length of the path to any point of a cell that lies in r.
// It reports false if there is no such point.
func (w *Wavefront) FloorIn(c Cell, r Rect) (float64, bool) {
	here := &w.cells[c]
	if !r.intersects(&here.bounds) || r.missesTriangle(&w.triangles[here.triangle].corners) {
		return 0, false
	}
	for axis := range r.Min {
		r.Min[axis] = max(r.Min[axis], here.bounds.Min[axis])
		r.Max[axis] = min(r.Max[axis], here.bounds.Max[axis])
	}
	corners := [...]Point{r.Min, r.Max, {r.Min[0], r.Max[1]}, {r.Max[0], r.Min[1]}}
	via := &w.bends[w.commonBend(here.approach, corners[:])]
	return max(here.floor, via.length+r.distanceTo(via.at)-w.slack), true
}

// Measure returns the length of the path to p, if p belongs to the cell. Each point of the polygon belongs to one:
// a point on a shared side or corner belongs to the first that the wavefront reaches.
func (w *Wavefront) Measure(c Cell, p Point) (length float64, belongs bool) {
	here := &w.cells[c]
	b := &here.bounds
	if p[0] < b.Min[0] || p[0] > b.Max[0] || p[1] < b.Min[1] || p[1] > b.Max[1] {
		return 0, false
	}
	corners := &w.triangles[here.triangle].corners
	for side := range int32(3) {
		turn := orientation(corners[side], corners[(side+1)%3], p)
		if turn < 0 || (turn == 0 && side == here.side) {
			return 0, false
		}
	}
	return w.length(here.approach, p), true
}
