package spatial

import (
	"sync"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// wavefrontSearch yields the points of a search's runs in order of the length of their paths from a source.
//
// It is one best-first search over the polygon's triangles and the runs' trees together. When the wavefront enters
// a triangle, the search descends the trees to the leaves that meet that triangle, and takes only the points inside it.
// A point behind a wall is in a triangle that the wavefront has not reached, so its path is never measured.
type wavefrontSearch struct {
	*search
	front  *polygon.Wavefront
	source polygon.Point
	tasks  []task
	heap   boxQueue // an entry's rank is a lower bound on length, and its node is an index into tasks

	// These leave out some points. They must be set before the first call of next.
	inScope   bool    // whether to skip the boxes that the query's regions rule out
	minLength float64 // skip the points that are nearer than this
	confined  *Zone   // yield only the points in this zone, if it is set
}

// task is something that a wavefrontSearch has yet to look at.
type task struct {
	kind       taskKind
	cell       polygon.Cell
	run, index uint32  // the index is that of a node, or for a pointTask a slot
	length     float64 // of the path to a point or to duplicates, to within the slack
}

type taskKind uint8

const (
	cellTask       taskKind = iota // a triangle to enter
	nodeTask                       // the part of a subtree that lies in a triangle
	pointTask                      // a point to yield
	duplicatesTask                 // a leaf of points at one location, to yield as one
)

// slots returns the range of the points that a pointTask or a duplicatesTask stands for.
func (t task) slots(r *run) (from, to uint32) {
	if t.kind == pointTask {
		return t.index, t.index + 1
	}
	return r.nodes[t.index].from, r.nodes[t.index].to
}

var wavefrontSearches = sync.Pool{New: func() any { return new(wavefrontSearch) }}

// maxPooledTasks keeps the memory of an unusually large search out of the pool.
const maxPooledTasks = 1 << 15

// startWavefront starts a search from a location in the polygon. The caller must call end.
func (s *search) startWavefront(source Vec) *wavefrontSearch {
	s.work.Note(MethodWavefront)
	w := wavefrontSearches.Get().(*wavefrontSearch)
	w.search = s
	w.source = polygon.Point(source)
	w.front = s.space.boundary.NewWavefront(w.source)
	w.push(0, task{kind: cellTask})
	return w
}

func (w *wavefrontSearch) end() {
	w.front.Release()
	*w = wavefrontSearch{tasks: w.tasks[:0], heap: w.heap[:0]}
	if cap(w.tasks) <= maxPooledTasks {
		wavefrontSearches.Put(w)
	}
}

// confine restricts the search to a zone whose site is the source.
func (w *wavefrontSearch) confine(z *Zone) {
	w.confined = z
	w.front.Confine(z.K, z.Rivals)
}

func (w *wavefrontSearch) push(floor float64, t task) {
	w.heap.push(queueEntry{rank: Rank(floor), node: uint32(len(w.tasks))})
	w.tasks = append(w.tasks, t)
}

// next returns the next point or duplicates. It reports false once no path that is left can be as short as maxLength.
func (w *wavefrontSearch) next(maxLength float64) (task, bool) {
	for len(w.heap) > 0 && float64(w.heap[0].rank) <= maxLength && w.keepGoing() {
		t := w.tasks[w.heap.pop().node]
		switch t.kind {
		case cellTask:
			w.enter(t.cell)
		case nodeTask:
			w.expandInCell(t, maxLength)
		default:
			return t, true
		}
	}
	return task{}, false
}

// enter queues the points of a cell, and the cells beyond it.
func (w *wavefrontSearch) enter(c polygon.Cell) {
	first, end, ok := w.front.Enter(c)
	if !ok {
		return
	}
	for next := first; next < end; next++ {
		w.push(w.front.Floor(next), task{kind: cellTask, cell: next})
	}
	for run := range w.runs {
		w.pushNode(c, uint32(run), 0)
	}
}

// pushNode queues a node, unless its box misses the cell or the scope.
func (w *wavefrontSearch) pushNode(c polygon.Cell, run, node uint32) {
	box := w.runs[run].box(node)
	floor, meets := w.front.FloorIn(c, rectOf(box))
	if meets && (!w.inScope || w.evaluator.Floor(box) < infiniteRank) {
		w.push(floor, task{kind: nodeTask, cell: c, run: run, index: node})
	}
}

// expandInCell queues a node's children, or if it is a leaf, those of its points that belong to the task's cell.
func (w *wavefrontSearch) expandInCell(t task, maxLength float64) {
	r := w.runs[t.run]
	n := &r.nodes[t.index]
	if !n.isLeaf() {
		if w.confined == nil || w.mayMeetZone(t) {
			w.pushNode(t.cell, t.run, t.index+1)
			w.pushNode(t.cell, t.run, n.high)
		}
		return
	}

	w.examine(n)
	found := task{kind: pointTask, run: t.run}
	end := n.to
	if n.isDuplicates() {
		found = task{kind: duplicatesTask, run: t.run, index: t.index}
		end = n.from + 1
	}
	focused := false
	for slot := n.from; slot < end; slot++ {
		v := r.vec(slot)
		length, belongs := w.front.Measure(t.cell, polygon.Point(v))
		floor := length - w.front.Slack()
		if !belongs || length < w.minLength || floor > maxLength {
			continue
		}
		if w.confined != nil && !focused {
			// Many leaves have no point in a thin triangle, so the witnesses are sorted out only for the first.
			focused = true
			if !w.front.Focus(t.cell, rectOf(r.box(t.index))) {
				return
			}
		}
		if w.confined != nil && !w.inZone(v, length) {
			continue
		}
		if found.kind == pointTask {
			found.index = slot
		}
		found.length = length
		w.push(floor, found)
	}
}

// mayMeetZone reports whether the zone may meet the part of a node's box in a cell. The test costs as much as that of
// a few points. So it is skipped for a box that is wider than its distance from the source, which seldom fails it.
func (w *wavefrontSearch) mayMeetZone(t task) bool {
	box := w.runs[t.run].box(t.index)
	side := box.longestSide()
	if Rank(side*side) > box.Rank(w.source[:]) {
		return true
	}
	return w.front.Focus(t.cell, rectOf(box))
}

// inZone reports exactly whether a point in focus lies in the zone.
func (w *wavefrontSearch) inZone(v Vec, length float64) bool {
	toSource := Rank(-1)
	inside, known := w.front.InZone(polygon.Point(v), length, func(witness polygon.Point) bool {
		if toSource < 0 {
			toSource = w.pathRank(v, w.source[:])
		}
		return w.pathRank(v, witness[:]) < toSource
	})
	if known {
		return inside
	}
	return w.confined.holds(w.space, v)
}
