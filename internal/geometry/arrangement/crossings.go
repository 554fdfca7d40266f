package arrangement

import (
	"cmp"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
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
func (a *arrangement) addCrossing(i, j int, positionOnI, positionOnJ float64, at Point, enters bool) {
	onI := &vertex{curve: i, other: j, position: positionOnI, at: at, enters: enters}
	onJ := &vertex{curve: j, other: i, position: positionOnJ, at: at, enters: !enters}
	onI.twin = onJ
	onJ.twin = onI
	a.curves[i].vertices = append(a.curves[i].vertices, onI)
	a.curves[j].vertices = append(a.curves[j].vertices, onJ)
}

// intersectCircles records the two crossings of circles i and j, if they cross.
func (a *arrangement) intersectCircles(i, j int) {
	// Work from the smaller circle, where an error in an angle moves a point less.
	if a.curves[i].Radius > a.curves[j].Radius {
		i, j = j, i
	}
	small, large := a.curves[i].Circle, a.curves[j].Circle
	if math.Abs(small.Centre[0]-large.Centre[0]) >= small.Radius+large.Radius {
		return // This cheap test rejects most pairs.
	}
	gap := distance(small.Centre, large.Centre)
	if gap >= small.Radius+large.Radius || gap <= large.Radius-small.Radius {
		return // They are disjoint or nested.
	}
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
func (a *arrangement) intersectWindow(i int) {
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

// labelArcs links the vertices of curve i in order, and finds the curves that contain each arc.
func (a *arrangement) labelArcs(i int) {
	c := &a.curves[i]
	slices.SortStableFunc(c.vertices, func(v, w *vertex) int { return cmp.Compare(v.position, w.position) })
	inside := a.curvesAroundLastArc(i)
	if len(c.vertices) == 0 {
		// A curve that crosses nothing is a single arc, which needs a vertex to stand for it.
		c.vertices = []*vertex{{curve: i, other: -1, at: a.pointAt(i, 0)}}
	}
	// Each vertex adds or removes one curve. The list is copied, since earlier arcs keep theirs.
	for n, v := range c.vertices {
		index, found := slices.BinarySearch(inside, v.other)
		if v.enters && !found {
			inside = slices.Concat(inside[:index], []int{v.other}, inside[index:])
		} else if !v.enters && found {
			inside = slices.Concat(inside[:index], inside[index+1:])
		}
		v.inside = inside
		v.next = c.vertices[(n+1)%len(c.vertices)]
		v.next.prev = v
	}
}

// curvesAroundLastArc returns, in order, the curves that contain the arc of curve i that runs
// from its last vertex to its first. The vertices must be sorted.
func (a *arrangement) curvesAroundLastArc(i int) (inside []int) {
	c := &a.curves[i]

	// A curve that this one does not cross contains all of it or none, so one point decides.
	start := a.pointAt(i, 0)
	contains := make([]bool, len(a.curves))
	for j, other := range a.curves {
		switch {
		case j == windowCurve:
			contains[j] = i != windowCurve && polygon.NewArea(a.window).Holds(start)
		case i == windowCurve:
			contains[j] = other.contains(start)
		default:
			contains[j] = c.Radius < other.Radius && other.contains(c.Centre)
		}
	}
	// For a curve that it does cross, the last crossing decides.
	for _, v := range c.vertices {
		contains[v.other] = v.enters
	}
	for j := range contains {
		if contains[j] {
			inside = append(inside, j)
		}
	}
	return inside
}
