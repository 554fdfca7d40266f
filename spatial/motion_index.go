package spatial

import (
	"math"
	"slices"
	"sync/atomic"
)

// motionIndex holds what a search needs to bound the positions of a run's points, which all have a Motion.
//
// As in a time-parameterised R-tree (TPR-tree), each node has a box of its points' positions at a reference time,
// and a box of their velocities, so that each side of the first box moves at its own speed. Our trajectories need not
// be straight, so each node also bounds how far its points deviate from their tangents.
type motionIndex struct {
	time       float64   // the reference time
	lines      []float64 // for each slot, the point's Vec and then its velocity, at the reference time
	bounds     []float64 // for each node, the Box of those Vecs and then the Box of those velocities
	deviations []Drift   // for each node, how far its points can be from their lines

	// drift bounds how far a point can be from the location by which the tree sorts it.
	drift Drift
	// blur estimates how much a typical leaf has grown since the tree was sorted, as a share of its size.
	blur Drift

	// These are used only in a run of an Index, and not in its copies. See reindex.go.
	copies     atomic.Pointer[[]*reindexedRun] // replaced under Index.mu
	lastUsed   atomic.Pointer[reindexedRun]
	waste      atomic.Int64 // the steps of the searches that found only blurred trees, since the last copy was made
	reindexing atomic.Bool
}

// newMotionIndex returns the motion index of a run whose tree sorts the points by their At.
func newMotionIndex(r *run) *motionIndex {
	// Queries usually ask about times after the latest write.
	time := math.Inf(-1)
	for _, m := range r.motions {
		time = max(time, m.indexedAt())
	}
	return newMotionIndexAt(r, time, r.vecs)
}

// newMotionIndexAt returns a motion index with the given reference time.
// The run's tree must sort the points by sortedBy, which has a Vec for each slot.
func newMotionIndexAt(r *run, time float64, sortedBy []float64) *motionIndex {
	width := r.space.width
	t := &motionIndex{
		time:       time,
		lines:      make([]float64, 2*width*r.len()),
		bounds:     slices.Repeat(Nowhere(2*width), len(r.nodes)),
		deviations: make([]Drift, len(r.nodes)),
	}
	// Nodes are in preorder, so going backwards handles children before their parent.
	for i := len(r.nodes) - 1; i >= 0; i-- {
		n := &r.nodes[i]
		// A position followed by a velocity is one vector of twice the width, and a node's bounds are a box of those.
		bounds := Box(t.bounds[4*width*i:][:4*width])
		if !n.isLeaf() {
			low, high := t.bounds[4*width*(i+1):], t.bounds[4*width*int(n.high):]
			for j := 0; j < len(bounds); j += 2 {
				bounds[j] = min(low[j], high[j])
				bounds[j+1] = max(low[j+1], high[j+1])
			}
			t.deviations[i] = t.deviations[i+1].Union(t.deviations[n.high])
			continue
		}
		for slot := n.from; slot < n.to; slot++ {
			line := t.lines[2*width*int(slot):][:2*width]
			drift, deviation := r.space.linearise(line, r.point(slot), time)
			bounds.Grow(line)
			t.deviations[i] = t.deviations[i].Union(deviation)
			// The drift is from the position at the reference time. Add the way from there to the sorted location.
			if gap := rank(line[:width], sortedBy[width*int(slot):]); gap > 0 {
				drift.Time = time
				drift.Terms[0] += math.Sqrt(float64(gap)) * (1 + unionMargin)
			}
			t.drift = t.drift.Union(drift)
		}
	}
	t.blur = t.measureBlur(r)
	return t
}

// measureBlur returns the upper quartile, term by term, of the growth of a sample of the leaves.
// A mean would be ruled by a few tiny leaves, and the median would overlook a large minority of fast points.
func (t *motionIndex) measureBlur(r *run) Drift {
	const (
		sampleSize = 64
		// maxTerm stands for the growth of a leaf that starts as a single location.
		maxTerm = 1e30
	)
	width := r.space.width
	var sample [len(cubic{})][]float64
	stride := 1 + len(r.nodes)/sampleSize
	for i := 0; i < len(r.nodes); i += stride {
		for !r.nodes[i].isLeaf() {
			i++ // down to the low child
		}
		side := r.box(uint32(i)).longestSide()
		positions, velocities := t.nodeBounds(uint32(i), width)
		deviation := t.deviations[i].Terms
		growth := cubic{positions.longestSide() - side, velocities.longestSide(), 2 * deviation[2], 2 * deviation[3]}
		for j, term := range growth {
			share := 0.0
			if term > 0 {
				share = min(term/side, maxTerm)
			}
			sample[j] = append(sample[j], share)
		}
	}
	blur := Drift{Time: t.time}
	for j, shares := range sample {
		slices.Sort(shares)
		blur.Terms[j] = shares[len(shares)*3/4]
	}
	return blur
}

func (t *motionIndex) nodeBounds(i uint32, width int) (positions, velocities Box) {
	both := t.bounds[4*width*int(i):][:4*width]
	return both[:2*width], both[2*width:]
}

// boxAt appends to dst a box that contains the points of node i at a time, with a margin around them.
func (r *run) boxAt(dst Box, i uint32, time, margin float64) Box {
	t := r.motionIndex
	positions, velocities := t.nodeBounds(i, r.space.width)
	elapsed := time - t.time
	margin += t.deviations[i].At(time)
	// Before the reference time, it is the greatest velocity that takes a point lowest.
	swap := 0
	if elapsed < 0 {
		swap = 1
	}
	for j := 0; j < len(positions); j += 2 {
		low := positions[j] + velocities[j+swap]*elapsed
		high := positions[j+1] + velocities[j+1-swap]*elapsed
		dst = append(dst, low-margin, high+margin)
	}
	return dst
}

// line returns the Vec of the point in a slot and then its velocity, at the reference time.
func (r *run) line(slot uint32) []float64 {
	size := 2 * r.space.width
	return r.motionIndex.lines[int(slot)*size:][:size]
}

// linearPosition appends to dst where the point in a slot would be at a time, if it kept a constant velocity.
// Its true Vec is within the deviation of any node that contains it.
func (r *run) linearPosition(dst Vec, slot uint32, time float64) Vec {
	line := r.line(slot)
	width := len(line) / 2
	elapsed := time - r.motionIndex.time
	for i, x := range line[:width] {
		dst = append(dst, x+line[width+i]*elapsed)
	}
	return dst
}

// deviationAt returns how far any point of r can be from its linearPosition at a time.
func (r *run) deviationAt(time float64) float64 { return r.motionIndex.deviations[0].At(time) }

// moves reports whether the points of r have a Motion. Either all do or none does.
func (r *run) moves() bool { return r.motions != nil }

// splitByMotion returns the points that have no Motion, and those that have one.
func splitByMotion(points []Point) (still, moving []Point) {
	hasMotion := func(p Point) bool { return p.Motion != nil }
	if !slices.ContainsFunc(points, hasMotion) {
		return points, nil
	}
	for _, p := range points {
		if hasMotion(p) {
			moving = append(moving, p)
		} else {
			still = append(still, p)
		}
	}
	return still, moving
}

// byMotion returns the runs of still points and those of moving points.
func (st *state) byMotion() (still, moving []*run) {
	first := len(st.runs)
	for first > 0 && st.runs[first-1].moves() {
		first--
	}
	return st.runs[:first], st.runs[first:]
}
