package polygon

import (
	"slices"
)

// A wavefront can be confined to an influence zone: the points that have fewer than k of some witnesses strictly
// closer to them than the source is. This is the pruning of TPL (Tao, Papadias and Lian), with two facts in place of
// its half-planes:
//
//   - A witness that is closer to all of a diagonal is closer to everything beyond it, since the source's paths
//     cross that diagonal. So the wavefront stops at a diagonal that k witnesses rule out.
//   - Within a triangle, the length of the path from one source is a convex function. So a witness is closer to all
//     of a convex piece if, at the piece's corners, its length is below a tangent plane of the source's.

const (
	// maxWitnessSteps bounds how many funnels are kept for witnesses, once on their ways to the source and once
	// more beyond it. Each takes about 80 bytes with its bend. Beyond that the zone is pruned with fewer witnesses.
	maxWitnessSteps = 1 << 17
	// maxSplits bounds the work of showing that different witnesses rule out different parts of a piece.
	maxSplits = 48
)

// zone is the state of a confined wavefront.
type zone struct {
	confined bool
	trails   []witness // each witness's approaches to the triangles on its way to the source
	lists    []witness // the storage of the cells' contests
	scratch  []witness // the storage of shorter-lived contests, used as a stack
	distant  []distantWitness
	focus    contest // what Focus left undecided
}

func (z *zone) reset() {
	*z = zone{trails: z.trails[:0], lists: z.lists[:0], scratch: z.scratch[:0], distant: z.distant[:0]}
}

// witness is the approach from a witness to one triangle.
type witness struct {
	approach
	source int32 // the bend at the witness itself
	back   int32 // on a trail, the index of the approach to the triangle before
}

// distantWitness is one whose trail there was no room for. It prunes nothing, but still counts against a point.
type distantWitness struct {
	at     Point
	length float64 // of the path to the source; negative until it is needed
}

// contest is what remains to be decided in some part of the polygon.
type contest struct {
	need      int       // how many more closer witnesses rule a point out
	undecided []witness // those that may be closer to some of its points
	// truncated is set if undecided lacks some for want of room. What it rules out is still out.
	truncated bool
}

// Confine restricts w to the zone of k and some witnesses, whose coordinates are concatenated. The nearest should come
// last. It must be called before any cell is entered.
func (w *Wavefront) Confine(k int, witnesses []float64) {
	w.confined = true
	origin := w.cells[0]
	var descent []int32
	for i := len(witnesses) - 2; i >= 0; i -= 2 {
		at := Point(witnesses[i:])
		if at == w.bends[origin.apex].at {
			continue // it ties with the source everywhere
		}
		if len(w.trails) > maxWitnessSteps {
			w.distant = append(w.distant, distantWitness{at: at, length: -1})
			continue
		}
		from := int32(w.locate(at))
		if from < 0 {
			continue // no path leads from outside the polygon
		}
		a := w.start(at)
		current := witness{approach: a, source: a.apex}
		advance := func(next int32) {
			w.trails = append(w.trails, current)
			current.approach = w.cross(current.approach, from, w.sideTowards(from, next))
			current.back = int32(len(w.trails) - 1)
			from = next
		}
		// Climb the dual tree from both ends to their common ancestor, as Detour does.
		descent = descent[:0]
		for to := origin.triangle; from != to; {
			if w.triangles[from].depth >= w.triangles[to].depth {
				advance(int32(w.triangles[from].parent))
			} else {
				descent = append(descent, to)
				to = int32(w.triangles[to].parent)
			}
		}
		for _, next := range slices.Backward(descent) {
			advance(next)
		}
		w.lists = append(w.lists, current)
	}
	w.cells[0].contest = contest{need: k, undecided: w.lists}
}

// admit reports whether the zone may extend into a cell. If so, it gives the cell its contest.
func (w *Wavefront) admit(c Cell) bool {
	here := &w.cells[c]
	parent := &w.cells[here.parent]
	exit := w.sideTowards(parent.triangle, here.triangle)
	corners := &w.triangles[parent.triangle].corners
	diagonal := []Point{corners[exit], corners[(exit+1)%3]}

	w.scratch = w.scratch[:0]
	rest := w.narrow(parent.approach, parent.contest, diagonal, exit)
	splits := maxSplits
	if w.excludesInParts(parent.approach, rest, diagonal, &splits) {
		return false
	}

	here.contest = contest{need: rest.need, truncated: rest.truncated}
	if len(rest.undecided) < rest.need && len(w.distant) == 0 {
		return true // too few are left to rule anything out
	}
	if len(w.lists) > maxWitnessSteps {
		here.truncated = true
		return true
	}
	start := len(w.lists)
	for _, v := range rest.undecided {
		if v.side == exit {
			v = w.trails[v.back] // the witness came this way
		} else {
			v.approach = w.cross(v.approach, parent.triangle, exit)
		}
		w.lists = append(w.lists, v)
	}
	here.undecided = w.lists[start:]
	return true
}

// noExit is the exit of a contest that is not carried into another triangle.
const noExit = -2

// narrow restricts a contest to a piece of its triangle. It settles the witnesses that are closer to all of the piece,
// and those that are closer to none of it. The result is stored at the end of w.scratch.
//
// If the piece is the side exit, the result holds beyond it too. A witness that lies there is then never dismissed.
func (w *Wavefront) narrow(source approach, c contest, piece []Point, exit int32) contest {
	centre := centreOf(piece)
	sourceFloor := w.tangentOf(source, piece, centre)
	start := len(w.scratch)
	for _, v := range c.undecided {
		if c.need <= 0 {
			break
		}
		if w.isShorter(v.approach, sourceFloor, piece) {
			c.need--
		} else if v.side == exit || !w.isShorter(source, w.tangentOf(v.approach, piece, centre), piece) {
			w.scratch = append(w.scratch, v)
		}
	}
	c.undecided = w.scratch[start:]
	return c
}

// tangent is a lower bound on the paths from one source to a piece. They all pass a bend, and then cover at least
// their distance from it along a direction.
type tangent struct {
	via       int32
	direction Point
}

func (w *Wavefront) tangentOf(a approach, piece []Point, centre Point) tangent {
	via := w.commonBend(a, piece)
	return tangent{via: via, direction: directionTo(w.bends[via].at, centre)}
}

// isShorter reports whether the paths of an approach are shorter than those of a tangent, by over the slack,
// to all of a piece. It can err towards false.
//
// It makes two tests, each of which holds on a convex set, and so needs only the corners. One is against the tangent
// plane. The other applies if the paths to all corners have the same last bend. The two sets of paths then tie on a
// hyperbola, and the test is for the inside of its branch, or for the half-plane if it bends the other way.
func (w *Wavefront) isShorter(a approach, than tangent, piece []Point) bool {
	other := &w.bends[than.via]
	belowPlane, inBranch := true, true
	var firstVia int32
	for i, p := range piece {
		length, via := w.ceiling(a, p)
		if i == 0 {
			firstVia = via
		}
		ahead := than.direction[0]*(p[0]-other.at[0]) + than.direction[1]*(p[1]-other.at[1])
		belowPlane = belowPlane && length+w.slack < other.length+ahead
		inBranch = inBranch && via >= 0 && via == firstVia &&
			length+max(0, other.length-w.bends[via].length)+w.slack < w.through(than.via, p)
		if !belowPlane && !inBranch {
			return false
		}
	}
	return true
}

// excludesInParts reports whether a contest that has been narrowed to a piece rules all of it out.
// Different witnesses rule out different parts, so it halves the piece, as often in all as splits allows.
func (w *Wavefront) excludesInParts(source approach, c contest, piece []Point, splits *int) bool {
	if c.need <= 0 {
		return true
	}
	if len(c.undecided) < c.need || *splits == 0 || w.seemsInZone(source, c, piece) {
		return false
	}
	*splits--
	bounds := boundingRect(piece...)
	axis := 0
	if bounds.Max[1]-bounds.Min[1] > bounds.Max[0]-bounds.Min[0] {
		axis = 1
	}
	middle := (bounds.Min[axis] + bounds.Max[axis]) / 2
	used := len(w.scratch)
	for _, sign := range [2]float64{1, -1} {
		var buffer [maxPieceCorners]Point
		half := clipHalf(buffer[:0], piece, axis, sign, middle+sign*w.slack)
		w.scratch = w.scratch[:used]
		if !w.excludesInParts(source, w.narrow(source, c, half, noExit), half, splits) {
			return false
		}
	}
	return true
}

// seemsInZone tries the point of a piece's outline that is about the nearest to the source, and so the likeliest to be
// in the zone. It only saves halving the piece in vain.
func (w *Wavefront) seemsInZone(source approach, c contest, piece []Point) bool {
	from := w.bends[w.commonBend(source, piece)].at
	probe := piece[0]
	for i, p := range piece {
		if near := nearestOnSegment(p, piece[(i+1)%len(piece)], from); distance(near, from) < distance(probe, from) {
			probe = near
		}
	}
	toSource, _ := w.ceiling(source, probe)
	for _, v := range c.undecided {
		if length, _ := w.ceiling(v.approach, probe); length+w.slack < toSource {
			c.need--
		}
	}
	return c.need > 0
}

// Focus reports whether the zone may meet the part of an entered cell that lies in r.
// If so, [Wavefront.InZone] can be asked about that part's points, until the next call of Focus or Enter.
func (w *Wavefront) Focus(c Cell, r Rect) bool {
	var buffer [maxPieceCorners]Point
	return w.focusOn(c, w.clip(buffer[:0], w.cells[c].triangle, r))
}

func (w *Wavefront) focusOn(c Cell, piece []Point) bool {
	if len(piece) == 0 {
		return false
	}
	w.scratch = w.scratch[:0]
	w.focus = w.narrow(w.cells[c].approach, w.cells[c].contest, piece, noExit)
	return w.focus.need > 0
}

// InZone reports exactly whether a point in focus lies in the zone, given its length by Measure. It calls isCloser for
// each witness whose length is too near that to tell. If known is false, the caller must ask every witness itself.
func (w *Wavefront) InZone(p Point, length float64, isCloser func(witness Point) bool) (inside, known bool) {
	need := w.focus.need
	for i := 0; i < len(w.focus.undecided) && need > 0; i++ {
		v := &w.focus.undecided[i]
		advantage := length - w.length(v.approach, p)
		if advantage > w.slack || (advantage >= -w.slack && isCloser(w.bends[v.source].at)) {
			need--
		}
	}
	source := w.bends[w.cells[0].apex].at
	for i := 0; i < len(w.distant) && need > 0; i++ {
		d := &w.distant[i]
		if distance(d.at, p) > length+w.slack {
			continue
		}
		if d.length < 0 {
			d.length = max(distance(source, d.at), w.Detour(source, d.at))
		}
		// By the triangle inequality, a closer witness is within twice the point's length of the source.
		if d.length <= 2*(length+w.slack) && isCloser(d.at) {
			need--
		}
	}
	return need > 0, need <= 0 || !w.focus.truncated
}

// EnterAll enters every cell that the zone may extend into. It is for a wavefront that has not entered any.
func (w *Wavefront) EnterAll() {
	for c := Cell(0); int(c) < len(w.cells); c++ {
		w.Enter(c)
	}
}

// ZoneMeets reports whether the zone may meet r, within the cells that have been entered. It can err towards true.
func (w *Wavefront) ZoneMeets(r Rect) bool {
	for c := range w.cells {
		here := &w.cells[c]
		if !here.entered || !r.intersects(&here.bounds) {
			continue
		}
		var buffer [maxPieceCorners]Point
		piece := w.clip(buffer[:0], here.triangle, r)
		splits := maxSplits
		if w.focusOn(Cell(c), piece) && !w.excludesInParts(here.approach, w.focus, piece, &splits) {
			return true
		}
	}
	return false
}
