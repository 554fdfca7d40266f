package polygon

import (
	"math"
	"slices"
	"sync"
)

// Detour returns the length of the shortest path from a to b inside the polygon,
// or 0 if that is the straight line. It is infinite if either lies outside.
//
// It finds the two triangles, and draws a funnel through the chain between them,
// in time linear in that chain (Lee and Preparata). The legs are summed from the
// lesser end, so the way back has the same bits.
func (s *Simple) Detour(a, b Point) float64 {
	if compare(a, b) > 0 {
		a, b = b, a
	}
	from := s.locate(a)
	if from < 0 {
		return math.Inf(1)
	} else if holds(&s.triangles[from].corners, b) {
		return 0
	}
	to := s.locate(b)
	if to < 0 {
		return math.Inf(1)
	}
	f := funnels.Get().(*funnel)
	defer funnels.Put(f)
	f.start(a, b)
	for from != to {
		if up, down := &s.triangles[from], &s.triangles[to]; up.depth >= down.depth {
			f.pass(up.corners[1], up.corners[0])
			from = up.parent
		} else {
			f.descent, to = append(f.descent, down), down.parent
		}
	}
	for _, down := range slices.Backward(f.descent) {
		f.pass(down.corners[0], down.corners[1])
	}
	if f.extend(left, b); f.length == 0 && len(f.wall(left)) == 2 {
		return 0
	}
	for wall := f.wall(left); len(wall) > 1; wall = wall[1:] {
		f.length += leg(wall[0], wall[1])
	}
	return f.length
}

const left, right = 0, 1

// funnel is the shortest paths to both ends of a side. They are one as far as its
// apex, and then follow two walls that bend away from each other.
type funnel struct {
	walls   [2][]Point
	apex    [2]int  // its position in each wall
	length  float64 // up to the apex
	goal    Point
	arrived bool // the goal is a corner that many triangles share, and one has been reached
	descent []*triangle
}

var funnels = sync.Pool{New: func() any { return new(funnel) }}

func (f *funnel) start(p, goal Point) {
	*f = funnel{goal: goal, walls: [2][]Point{append(f.walls[left][:0], p), append(f.walls[right][:0], p)}, descent: f.descent[:0]}
}

func (f *funnel) wall(side int) []Point { return f.walls[side][f.apex[side]:] }

// pass moves the funnel's mouth to the next side of the chain.
func (f *funnel) pass(leftEnd, rightEnd Point) {
	if f.arrived = f.arrived || leftEnd == f.goal || rightEnd == f.goal; f.arrived {
		return
	}
	for side, p := range [2]Point{leftEnd, rightEnd} {
		if wall := f.wall(side); wall[len(wall)-1] != p {
			f.extend(side, p)
		}
	}
}

func (f *funnel) extend(side int, p Point) {
	outward, wall := 1-2*side, f.wall(side)
	for n := len(wall); n > 1 && turn(wall[n-2], wall[n-1], p) != outward; n-- {
		wall = wall[:n-1]
	}
	// If p lies behind the other wall, every path from here on follows that wall for a while.
	for other := f.wall(1 - side); len(wall) == 1 && len(other) > 1 && turn(other[0], other[1], p) == -outward; other = other[1:] {
		f.length += leg(other[0], other[1])
		f.apex[1-side]++
		wall[0] = other[1]
	}
	f.walls[side] = append(f.walls[side][:f.apex[side]+len(wall)], p)
}

func leg(a, b Point) float64 {
	dx, dy := a[0]-b[0], a[1]-b[1]
	return math.Sqrt(float64(dx*dx) + float64(dy*dy))
}
