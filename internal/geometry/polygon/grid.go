package polygon

import (
	"math"
	"sync/atomic"
)

const (
	// minGridEdges is the number of edges from which an Area has a grid.
	minGridEdges = 256
	// maxGridSide bounds a grid to 256 KiB.
	maxGridSide = 256
)

// The states of a cell.
const (
	unexamined = iota
	cellOutside
	cellInside
	cellOnEdge
)

// grid divides an Area's bounds into cells, and remembers which of them lie wholly inside or outside. Most points
// are then located in constant time, however many edges their ray would cross. A cell is examined when a point first
// falls in it. The grid is safe for concurrent use, since racing goroutines store the same state.
type grid struct {
	origin, step Point
	side         int
	cells        []atomic.Uint32
}

func newGrid(bounds Rect, edges int) *grid {
	g := &grid{origin: bounds.Min, side: min(int(math.Sqrt(float64(edges))), maxGridSide)}
	for axis := range g.step {
		g.step[axis] = (bounds.Max[axis] - bounds.Min[axis]) / float64(g.side)
	}
	g.cells = make([]atomic.Uint32, g.side*g.side)
	return g
}

// position returns where p lies in the grid's area. It reports false if p's cell does not decide that.
func (g *grid) position(a *Area, p Point) (position, bool) {
	var cell Rect
	index := 0
	for axis := range p {
		i := math.Floor((p[axis] - g.origin[axis]) / g.step[axis])
		cell.Min[axis] = g.origin[axis] + float64(i*g.step[axis])
		cell.Max[axis] = g.origin[axis] + float64((i+1)*g.step[axis])
		// Rounding can pick a neighbouring cell, so containment is checked. A NaN fails too.
		inCell := i >= 0 && i < float64(g.side) && cell.Min[axis] <= p[axis] && p[axis] <= cell.Max[axis]
		if !inCell {
			return outside, false
		}
		index = index*g.side + int(i)
	}

	state := g.cells[index].Load()
	if state == unexamined {
		switch {
		case a.edgeTouches(cell):
			state = cellOnEdge
		case a.castRay(p) == inside:
			state = cellInside
		default:
			state = cellOutside
		}
		g.cells[index].Store(state)
	}
	if state == cellInside {
		return inside, true
	}
	return outside, state == cellOutside
}
