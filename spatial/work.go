package spatial

import "slices"

// Method names a way in which a search is carried out. More may be added.
type Method string

// The methods of this package's searches.
const (
	// MethodBestFirst searches the tree nearest box first.
	MethodBestFirst Method = "best-first search"
	// MethodRange visits every box that meets a region.
	MethodRange Method = "range search"
	// MethodCount counts the points in a ball.
	MethodCount Method = "count"
	// MethodBalls answers a reverse query from the stored empty balls.
	MethodBalls Method = "empty balls"
	// MethodFilterAndVerify answers a reverse query by pruning with witnesses, and verifying what is left.
	MethodFilterAndVerify Method = "filter and verify"
	// MethodZone searches only the influence zone that some competitors leave.
	MethodZone Method = "influence zone"
	// MethodWavefront searches a polygon a triangle at a time, in order of path length.
	MethodWavefront Method = "wavefront"
	// MethodFilterIndex searches an index of just the points that match a filter. See [View.Filtered].
	MethodFilterIndex Method = "filter index"
	// MethodVelocityBounds searches moving points in a tree whose boxes grow with the time since their writes.
	MethodVelocityBounds Method = "velocity bounds"
	// MethodReindexed searches moving points in a copy of that tree, which was sorted for a time nearer to the query's.
	MethodReindexed Method = "reindexed copy"
)

// Work says how some searches were carried out, and what they cost.
type Work struct {
	// Methods lists each method that was used, once, in order of first use.
	Methods []Method
	// Steps counts the boxes, triangles and points that were taken from a queue or a stack.
	Steps int
	// Points counts the times that a point was examined.
	Points int
	// FilterTests counts the times that the filter of a [View.Filtered] was evaluated.
	FilterTests int
	// Paths counts the shortest paths that were measured from end to end, on Geodesic.
	Paths int
}

// Note adds a method to w, unless it is listed already. On a nil Work it does nothing.
func (w *Work) Note(m Method) {
	if w != nil && !slices.Contains(w.Methods, m) {
		w.Methods = append(w.Methods, m)
	}
}

// Add adds other, which may be nil, to w.
func (w *Work) Add(other *Work) {
	if other == nil {
		return
	}
	for _, m := range other.Methods {
		w.Note(m)
	}
	w.Steps += other.Steps
	w.Points += other.Points
	w.FilterTests += other.FilterTests
	w.Paths += other.Paths
}

// Metered returns a view whose searches add what they do to w. They must then not run concurrently.
func (v View) Metered(w *Work) View {
	v.work = w
	return v
}

// meter counts the work of one search.
type meter struct {
	work     *Work // nil if nobody asked
	started  uint  // the value of search.steps at the start
	examined int
	paths    int
}

// examine counts the points of a leaf. Duplicates are handled as one, or stop the scan early.
func (m *meter) examine(n *node) { m.examined += int(min(n.to-n.from, leafSize)) }

// noteMotionMethods notes by which trees a search reads its moving points.
func (s *search) noteMotionMethods() {
	for _, r := range s.runs {
		if r.shared != nil {
			s.work.Note(MethodReindexed)
		} else if r.moves() {
			s.work.Note(MethodVelocityBounds)
		}
	}
}

// reportWork adds a finished search to the Work of its view.
func (s *search) reportWork() {
	s.work.Steps += int(s.steps - s.started)
	s.work.Points += s.examined
	s.work.Paths += s.paths
	s.work = nil
}
