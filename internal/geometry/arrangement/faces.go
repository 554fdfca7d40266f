package arrangement

import (
	"fmt"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// The two sides of an arc. A boundary is traced with its face on the left, so it runs
// forwards along the inner side of an arc, and backwards along the outer side.
const inner, outer = 0, 1

// Detail far below the caller's tolerance is dropped. Most of it is an artefact of the perturbation.
const (
	// sliverRatio is the tolerance divided by the width of the narrowest face or hole that is kept.
	sliverRatio = 1000
	// duplicateRatio is the tolerance divided by the distance below which two corners of a ring are one.
	duplicateRatio = 1e4
)

// cycle is one closed boundary of a face: its outline or a hole. It has a single ring.
type cycle struct {
	Face
	area  float64 // The signed area inside the true arcs, which is negative for a hole.
	width float64 // The width of the face at Place.
}

// faces traces every cycle, and gives each hole to the face that surrounds it.
func (a *arrangement) faces() (faces []Face) {
	outlines, holes := a.traceCycles()
	byCircles := map[string][]int{} // the outlines that have each value of Inside
	for i, outline := range outlines {
		key := fmt.Sprint(outline.Inside)
		byCircles[key] = append(byCircles[key], i)
		faces = append(faces, outline.Face)
	}
	// A hole's face is inside the same circles as the hole's boundary. If several faces are,
	// it is the smallest one whose outline surrounds the hole.
	for _, hole := range holes {
		candidates := byCircles[fmt.Sprint(hole.Inside)]
		smallest := -1
		for _, i := range candidates {
			if smallest >= 0 && outlines[i].area >= outlines[smallest].area {
				continue
			}
			if len(candidates) == 1 || polygon.NewArea(faces[i].Rings[0]).Holds(hole.Place) {
				smallest = i
			}
		}
		if smallest >= 0 {
			faces[smallest].Rings = append(faces[smallest].Rings, hole.Rings[0])
		}
	}
	return faces
}

// traceCycles returns the cycles inside the window, except for slivers.
func (a *arrangement) traceCycles() (outlines, holes []cycle) {
	minWidth := a.tolerance / sliverRatio
	minHoleArea := a.tolerance * a.tolerance / (sliverRatio * sliverRatio)
	for _, c := range a.curves {
		for _, v := range c.vertices {
			for side := range v.traced {
				if v.traced[side] {
					continue
				}
				curves := v.curvesAround(side)
				if len(curves) == 0 || curves[0] != windowCurve {
					continue // This side of the arc is outside the window.
				}
				traced := a.trace(v, side)
				for _, curve := range curves[1:] {
					traced.Inside = append(traced.Inside, curve-1)
				}
				switch {
				case len(traced.Rings[0]) < 3: // The ring has collapsed.
				case traced.area > 0 && traced.width > minWidth:
					outlines = append(outlines, traced)
				case traced.area < -minHoleArea:
					holes = append(holes, traced)
				}
			}
		}
	}
	return outlines, holes
}

// curvesAround returns, in order, the curves that contain the face on one side of v's arc.
func (v *vertex) curvesAround(side int) []int {
	if side == outer {
		return v.inside
	}
	curves := append(slices.Clone(v.inside), v.curve)
	slices.Sort(curves)
	return curves
}

// trace follows the boundary of the face on one side of v's arc, turning left at each crossing.
func (a *arrangement) trace(v *vertex, side int) cycle {
	var ring []Point
	var segmentArea float64
	var longest arc
	for !v.traced[side] {
		v.traced[side] = true
		current := a.arcAfter(v)
		end := v.next
		if side == outer {
			current.reverse()
			end = v
		}
		ring = append(ring, current.points[1:]...)
		segmentArea += current.segmentArea
		if current.length > longest.length {
			longest = current
		}
		if end.twin == nil {
			break // The curve crosses nothing, so this arc is the whole cycle.
		}
		// Turn onto the other curve. If going straight on would leave that curve, the face is
		// inside it. Backwards travel swaps entering and leaving.
		wouldLeave := end.enters == (side == outer)
		if wouldLeave {
			v, side = end.twin, inner
		} else {
			v, side = end.twin.prev, outer
		}
	}

	// To find a place well inside the face, go from the longest arc halfway to the next curve.
	start, inward := longest.middle, longest.normal
	width := a.distanceToNextCurve(start, inward)
	place := Point{start[0] + inward[0]*width/2, start[1] + inward[1]*width/2}

	area := polygon.Size(ring) + segmentArea
	ring = slices.CompactFunc(ring, func(p, q Point) bool { return distance(p, q) < a.tolerance/duplicateRatio })
	return cycle{Face: Face{Rings: [][]Point{ring}, Place: place}, area: area, width: width}
}
