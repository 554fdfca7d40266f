package arrangement

import (
	"cmp"
	"math"
	"slices"
)

const (
	// minHalfAngle keeps the two crossings of nearly tangent circles apart, and so in the
	// right order. It is a margin over the spacing of floats near π, which is 4e-16.
	minHalfAngle = 1e-12
	// maxSideFraction keeps a crossing at the very end of a side of the window on that side.
	// It is a margin that survives being added to the number of a side below 1,024.
	maxSideFraction = 1 - 1e-13
)

// addCrossing records that curve i enters or leaves curve j at a point. Both curves run
// anticlockwise, so where one enters the other, the other leaves it.
func (a *Arrangement) addCrossing(i, j int, positionOnI, positionOnJ float64, at Point, enters bool) {
	onI := &vertex{curve: i, other: j, position: positionOnI, at: at, enters: enters}
	onJ := &vertex{curve: j, other: i, position: positionOnJ, at: at, enters: !enters}
	onI.twin = onJ
	onJ.twin = onI
	a.curves[i].vertices = append(a.curves[i].vertices, onI)
	a.curves[j].vertices = append(a.curves[j].vertices, onJ)
}

// crosses reports whether two circles are neither disjoint nor nested.
func (c Circle) crosses(d Circle) bool {
	if math.Abs(c.Centre[0]-d.Centre[0]) >= c.Radius+d.Radius {
		return false // This cheap test rejects most pairs.
	}
	gap := distance(c.Centre, d.Centre)
	return math.Abs(c.Radius-d.Radius) < gap && gap < c.Radius+d.Radius
}

// countCrossings returns how many times the circles cross each other.
func (a *Arrangement) countCrossings() (n int) {
	for i := 1; i < len(a.curves); i++ {
		for j := i + 1; j < len(a.curves); j++ {
			if a.curves[i].crosses(a.curves[j].Circle) {
				n += 2
			}
		}
	}
	return n
}

// intersectCircles records the two crossings of circles i and j, if they cross.
func (a *Arrangement) intersectCircles(i, j int) {
	// Work from the smaller circle, where an error in an angle moves a point less.
	if a.curves[i].Radius > a.curves[j].Radius {
		i, j = j, i
	}
	small, large := a.curves[i].Circle, a.curves[j].Circle
	if !small.crosses(large) {
		return
	}
	gap := distance(small.Centre, large.Centre)
	// The crossings lie at equal angles on either side of the line between the centres.
	// The law of cosines gives that angle.
	cosine := (small.Radius*small.Radius + (gap-large.Radius)*(gap+large.Radius)) / (2 * small.Radius * gap)
	halfAngle := max(math.Acos(max(-1, min(1, cosine))), minHalfAngle)
	for _, sign := range []float64{-1, 1} {
		angle := math.Remainder(small.angleTo(large.Centre)+sign*halfAngle, 2*math.Pi)
		at := a.pointAt(i, angle)
		// Going anticlockwise, the small circle enters the large one at the lesser angle.
		a.addCrossing(i, j, angle, large.angleTo(at), at, sign < 0)
	}
}

// intersectWindow records the crossings of circle i with the sides of the window.
func (a *Arrangement) intersectWindow(i int) {
	c := a.curves[i].Circle
	for side, from := range a.window {
		to := a.window[(side+1)%len(a.window)]
		add := func(fraction float64, enters bool) {
			position := float64(side) + max(0, min(fraction, maxSideFraction))
			at := a.pointAt(windowCurve, position)
			a.addCrossing(windowCurve, i, position, c.angleTo(at), at, enters)
		}
		// Which crossings exist is decided by which ends are inside the circle. Two sides agree
		// about the corner that they share, so entries and exits alternate despite rounding.
		in, out, lineMeets := c.intersectLine(from, Point{to[0] - from[0], to[1] - from[1]})
		startsInside, endsInside := c.contains(from), c.contains(to)
		switch {
		case !startsInside && endsInside:
			add(in, true)
		case startsInside && !endsInside:
			add(out, false)
		case !startsInside && lineMeets && 0 < in && in < out && out < 1:
			add(in, true)
			add(out, false)
		}
	}
}

// label summarizes the set of the curves that contain an arc or a face. The sets themselves would take memory
// proportional to the crossings times the circles.
type label struct {
	weight   int64  // The sum of the circles' weights.
	hash     uint64 // The exclusive or of a random number for each.
	inWindow bool
}

// toggle adds a curve to a set that lacks it, or removes it from one that has it.
func (a *Arrangement) toggle(l label, i int, add bool) label {
	c := &a.curves[i]
	switch {
	case i == windowCurve:
		l.inWindow = add
	case add:
		l.weight += c.weight
	default:
		l.weight -= c.weight
	}
	l.hash ^= c.hash
	return l
}

// labelOn returns the label of the face on one side of v's arc.
func (a *Arrangement) labelOn(v *vertex, side int) label {
	if side == inner {
		return a.toggle(v.label, v.curve, true)
	}
	return v.label
}

// labelArcs links the vertices of curve i in order, and labels each arc with the other curves that contain it.
func (a *Arrangement) labelArcs(i int) {
	c := &a.curves[i]
	slices.SortStableFunc(c.vertices, func(v, w *vertex) int { return cmp.Compare(v.position, w.position) })
	contains := a.curvesAroundArc(i, nil)
	var current label
	for j := range contains {
		if contains[j] {
			current = a.toggle(current, j, true)
		}
	}
	if len(c.vertices) == 0 {
		// A curve that crosses nothing is a single arc, which needs a vertex to stand for it.
		c.vertices = []*vertex{{curve: i, other: noCurve, at: a.pointAt(i, 0)}}
	}
	for n, v := range c.vertices {
		if v.other != noCurve && contains[v.other] != v.enters {
			contains[v.other] = v.enters
			current = a.toggle(current, v.other, v.enters)
		}
		v.label = current
		v.next = c.vertices[(n+1)%len(c.vertices)]
		v.next.prev = v
	}
}

// curvesAroundArc reports, for each curve, whether it contains the arc of curve i that follows a vertex.
// For a nil vertex, that is the arc from the last vertex to the first. The vertices must be sorted.
func (a *Arrangement) curvesAroundArc(i int, after *vertex) (contains []bool) {
	c := &a.curves[i]

	// A curve that this one does not cross contains all of it or none, so one point decides.
	start := a.pointAt(i, 0)
	contains = make([]bool, len(a.curves))
	for j, other := range a.curves {
		switch {
		case j == windowCurve:
			contains[j] = i != windowCurve && a.windowArea.Holds(start)
		case i == windowCurve:
			contains[j] = other.contains(start)
		default:
			contains[j] = c.Radius < other.Radius && other.contains(c.Centre)
		}
	}
	// For a curve that it does cross, the last crossing before the arc decides. That may be on the previous turn.
	for _, turn := range [][]*vertex{c.vertices, c.vertices[:slices.Index(c.vertices, after)+1]} {
		for _, v := range turn {
			if v.other != noCurve {
				contains[v.other] = v.enters
			}
		}
	}
	return contains
}
