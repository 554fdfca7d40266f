package arrangement

import (
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

const (
	// maxChordAngle makes even a tiny circle a polygon of 16 sides.
	maxChordAngle = math.Pi / 8
	// duplicateRatio is the tolerance divided by the distance below which two corners of a ring are one.
	duplicateRatio = 1e4
	// maxAddedChords limits how many chords are added to one face to make it valid.
	maxAddedChords = 4096
)

// chord is an edge of a ring. It stands for the part of a curve between two positions.
type chord struct {
	curve    int
	from, to float64
	// start is the point at from, and mapped is that point in the caller's coordinates.
	start, mapped Point
}

func (a *Arrangement) newChord(curve int, from, to float64, start Point) chord {
	c := chord{curve: curve, from: from, to: to, start: start, mapped: start}
	if a.Map != nil {
		c.mapped = a.Map(start)
	}
	return c
}

// chords returns the ring of a cycle, within the tolerance of its arcs.
func (a *Arrangement) chords(c *cycle) (ring []chord) {
	for r := range a.arcs(c.start, c.side) {
		// Every arc of a circle gets two chords or more, so that a face with two arcs has an area.
		count := 1.0
		if r.curve != windowCurve {
			// A chord of angle θ is at most r·θ²/8 from its arc, which gives the greatest θ for the tolerance.
			maxStep := min(maxChordAngle, math.Sqrt(8*a.Tolerance/a.curves[r.curve].Radius))
			count = max(2, math.Ceil(math.Abs(r.to-r.from)/maxStep))
		}
		if a.MaxChord > 0 {
			count = max(count, math.Ceil(a.length(r)/a.MaxChord))
		}
		step := (r.to - r.from) / count
		for n := 0.; n < count; n++ {
			from, start := r.from+n*step, r.start
			if n > 0 {
				start = a.pointAt(r.curve, from)
			}
			ring = append(ring, a.newChord(r.curve, from, from+step, start))
		}
	}

	// Of several corners that all but coincide, keep the last, whose chord leads away from them.
	kept := make([]chord, 0, len(ring))
	end := ring[0].start
	for _, c := range slices.Backward(ring) {
		if distance(c.start, end) >= a.Tolerance/duplicateRatio {
			kept = append(kept, c)
			end = c.start
		}
	}
	slices.Reverse(kept)
	return kept
}

// validRings returns the closed rings of a valid polygon in the caller's coordinates, given its outline and then its
// holes. It returns nil if nothing is left of the outline.
//
// The true arcs do not cross, but their chords can, wherever a face is narrower than the tolerance. Such chords are
// halved until they no longer do. What that cannot mend is as small as the rounding of the coordinates, and is cut off.
func (a *Arrangement) validRings(rings [][]chord) [][]Point {
	budget := maxAddedChords
	for {
		collapsed := func(ring []chord) bool { return len(ring) < 3 }
		if collapsed(rings[0]) {
			return nil
		}
		rings = slices.DeleteFunc(rings, collapsed)
		corners := make([][]Point, len(rings))
		for i, ring := range rings {
			corners[i] = make([]Point, len(ring), len(ring)+1)
			for j, c := range ring {
				corners[i][j] = c.mapped
			}
		}

		conflicts := polygon.Conflicts(corners)
		if len(conflicts) > 0 {
			involved := map[polygon.EdgeID]bool{}
			for _, pair := range conflicts {
				involved[pair[0]] = true
				involved[pair[1]] = true
			}
			if !a.halve(rings, &budget, func(e polygon.EdgeID) bool { return involved[e] }) {
				cutOff(rings, corners, conflicts[0][0], conflicts[0][1])
			}
			continue
		}
		// Chords can also pass right over a thin face, or a small hole, without crossing anything.
		if misplaced := polygon.Misplaced(corners); misplaced >= 0 {
			if !a.halve(rings, &budget, func(polygon.EdgeID) bool { return true }) {
				rings[misplaced] = nil
			}
			continue
		}
		for i, ring := range corners {
			corners[i] = append(ring, ring[0])
		}
		return corners
	}
}

// halve replaces each chosen chord with two, while the budget lasts. It reports whether it has replaced any.
func (a *Arrangement) halve(rings [][]chord, budget *int, chosen func(polygon.EdgeID) bool) (changed bool) {
	for i, ring := range rings {
		var finer []chord
		for j, c := range ring {
			if *budget > 0 && chosen(polygon.EdgeID{Ring: i, Corner: j}) {
				position := (c.from + c.to) / 2
				second := a.newChord(c.curve, position, c.to, a.pointAt(c.curve, position))
				if distance(c.start, second.start) >= a.Tolerance/duplicateRatio {
					c.to = position
					finer = append(finer, c, second)
					*budget--
					changed = true
					continue
				}
			}
			finer = append(finer, c)
		}
		rings[i] = finer
	}
	return changed
}

// cutOff removes at least one corner at which two edges conflict. The edge e comes before f.
func cutOff(rings [][]chord, corners [][]Point, e, f polygon.EdgeID) {
	if e.Ring != f.Ring {
		rings[f.Ring] = slices.Delete(rings[f.Ring], f.Corner, f.Corner+1) // f is on a hole
		return
	}
	// The two edges divide their ring into two loops. Keep the one with more area.
	from, to := e.Corner+1, f.Corner+1
	points := corners[e.Ring]
	between := polygon.Size(points[from:to])
	around := polygon.Size(slices.Concat(points[:from], points[to:]))
	if math.Abs(between) > math.Abs(around) {
		rings[e.Ring] = rings[e.Ring][from:to]
	} else {
		rings[e.Ring] = slices.Delete(rings[e.Ring], from, to)
	}
}
