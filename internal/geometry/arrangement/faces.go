package arrangement

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// sliverRatio is the tolerance divided by the width of the narrowest face or hole that is kept.
// Most of what is narrower is an artefact of the perturbation.
const sliverRatio = 1000

// cycle is one closed boundary of a face: its outline or a hole. It starts on one side of a vertex's arc.
type cycle struct {
	start *vertex
	side  int
	label
	area float64 // The signed area inside the true arcs, which is negative for a hole.
}

// Faces yields the faces, the heaviest first. With each it yields how many come after it. That count can include a few
// that turn out to be too narrow, because a face is measured and drawn only when it is reached.
func (a *Arrangement) Faces() iter.Seq2[Face, int] {
	return func(yield func(Face, int) bool) {
		for i := range a.outlines {
			outline := &a.outlines[i]
			place, width := a.placeInside(outline)
			if !(width > a.Tolerance/sliverRatio) {
				continue
			}
			rings := [][]chord{a.chords(outline)}
			for _, hole := range a.holes[i] {
				rings = append(rings, a.chords(hole))
			}
			face := Face{Rings: a.validRings(rings), Inside: a.circlesAround(outline), Place: place}
			if face.Rings != nil && !yield(face, len(a.outlines)-i-1) {
				return
			}
		}
	}
}

// findCycles traces every cycle inside the window, except for slivers, and gives each hole to its face.
func (a *Arrangement) findCycles() {
	var holes []cycle
	for _, c := range a.curves {
		for _, v := range c.vertices {
			for side := range v.traced {
				traced := cycle{start: v, side: side, label: a.labelOn(v, side)}
				if v.traced[side] || !traced.inWindow {
					continue
				}
				var perimeter float64
				traced.area, perimeter = a.trace(v, side)
				// A convex face of some width has at least a quarter of that width times its perimeter as its area.
				if math.Abs(traced.area) <= perimeter*a.Tolerance/sliverRatio/4 {
					continue
				}
				if traced.area > 0 {
					a.outlines = append(a.outlines, traced)
				} else {
					holes = append(holes, traced)
				}
			}
		}
	}
	slices.SortStableFunc(a.outlines, func(c, d cycle) int { return cmp.Compare(d.weight, c.weight) })
	a.assignHoles(holes)
}

// trace marks the arcs of a cycle, and returns its signed area and its length.
func (a *Arrangement) trace(start *vertex, startSide int) (area, perimeter float64) {
	for v, side := start, startSide; !v.traced[side]; v, side = v.turnLeft(side) {
		v.traced[side] = true
	}
	for r := range a.arcs(start, startSide) {
		area += a.areaFrom(start.at, r)
		perimeter += a.length(r)
	}
	return area, perimeter
}

// assignHoles gives each hole to the face that surrounds it. That face is inside the same circles as the hole's
// boundary. If several faces are, it is the smallest one whose outline surrounds the hole.
func (a *Arrangement) assignHoles(holes []cycle) {
	alike := map[label][]int{} // the outlines that have the label of some hole
	for _, hole := range holes {
		alike[hole.label] = nil
	}
	for i, outline := range a.outlines {
		if list, wanted := alike[outline.label]; wanted {
			alike[outline.label] = append(list, i)
		}
	}
	areas := map[int]*polygon.Area{}
	surrounds := func(outline int, p Point) bool {
		if areas[outline] == nil {
			var ring []Point
			for _, c := range a.chords(&a.outlines[outline]) {
				ring = append(ring, c.start)
			}
			areas[outline] = polygon.NewArea(ring)
		}
		return areas[outline].Holds(p)
	}

	a.holes = map[int][]*cycle{}
	for i := range holes {
		hole := &holes[i]
		place, _ := a.placeInside(hole)
		candidates := alike[hole.label]
		smallest := -1
		for _, j := range candidates {
			area := a.outlines[j].area
			if area <= -hole.area || (smallest >= 0 && area >= a.outlines[smallest].area) {
				continue
			}
			if len(candidates) == 1 || surrounds(j, place) {
				smallest = j
			}
		}
		if smallest >= 0 {
			a.holes[smallest] = append(a.holes[smallest], hole)
		}
	}
}

// placeInside returns a place well inside the face of a cycle, and the face's width there.
// It goes from the longest arc halfway to the next curve.
func (a *Arrangement) placeInside(c *cycle) (place Point, width float64) {
	longest := slices.MaxFunc(slices.Collect(a.arcs(c.start, c.side)), func(r, s arc) int {
		return cmp.Compare(a.length(r), a.length(s))
	})
	start, inward := a.middle(longest)
	width = a.distanceToNextCurve(start, inward)
	return Point{start[0] + inward[0]*width/2, start[1] + inward[1]*width/2}, width
}

// circlesAround returns, in order, the indexes of the circles that contain the face of a cycle.
func (a *Arrangement) circlesAround(c *cycle) (inside []int) {
	contains := a.curvesAroundArc(c.start.curve, c.start)
	contains[c.start.curve] = c.side == inner
	for i := range contains[1:] {
		if contains[i+1] {
			inside = append(inside, i)
		}
	}
	return inside
}
