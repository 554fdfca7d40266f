package polygon

import (
	"math"
	"slices"
	"sync"
)

// Detour returns the length of the shortest path from a to b inside the polygon, or 0 if
// that path is the straight line. It is infinite if either point lies outside.
//
// It locates the two points' triangles, and runs Lee and Preparata's funnel algorithm
// along the chain of triangles between them, in time linear in that chain.
func (s *Simple) Detour(a, b Point) float64 {
	// Always sum from the lesser end, so that both directions give the same bits.
	if compare(a, b) > 0 {
		a, b = b, a
	}
	from := s.locate(a)
	if from < 0 {
		return math.Inf(1)
	}
	if inTriangle(&s.triangles[from].corners, b) {
		return 0
	}
	to := s.locate(b)
	if to < 0 {
		return math.Inf(1)
	}
	f := funnelPool.Get().(*funnel)
	defer funnelPool.Put(f)
	f.reset(a, b)

	// Climb the dual tree from both ends to their common ancestor. The diagonals on a's side
	// come in the order of the path. Those on b's side come in reverse, so they are saved.
	for from != to {
		up, down := &s.triangles[from], &s.triangles[to]
		if up.depth >= down.depth {
			f.crossDiagonal(up.corners[1], up.corners[0])
			from = up.parent
		} else {
			f.descent = append(f.descent, down)
			to = down.parent
		}
	}
	for _, down := range slices.Backward(f.descent) {
		f.crossDiagonal(down.corners[0], down.corners[1])
	}

	// With b added to it, the left chain is the rest of the path from the apex.
	f.extend(left, b)
	rest := f.chain(left)
	if f.length == 0 && len(rest) == 2 {
		return 0
	}
	for i := 1; i < len(rest); i++ {
		f.length += distance(rest[i-1], rest[i])
	}
	return f.length
}

// The two sides of a funnel, as seen from its apex.
const left, right = 0, 1

// funnel is the shortest paths from the start to both ends of a diagonal. They coincide up
// to a point called the apex. From there they follow two chains that bend away from each other.
type funnel struct {
	chains [2][]Point // The corners on each side. Those before the apex are no longer used.
	apex   [2]int     // The index of the apex in each of chains.
	length float64    // The length of the path from the start to the apex.
	goal   Point
	// reachedGoal is set once a diagonal ends at the goal. The goal is then a corner of the
	// polygon, and the remaining triangles only turn around it.
	reachedGoal bool
	descent     []*triangle // Scratch space for Detour.
}

var funnelPool = sync.Pool{New: func() any { return new(funnel) }}

// reset starts a new path, and reuses the funnel's memory.
func (f *funnel) reset(start, goal Point) {
	*f = funnel{
		chains:  [2][]Point{append(f.chains[left][:0], start), append(f.chains[right][:0], start)},
		goal:    goal,
		descent: f.descent[:0],
	}
}

// chain returns one side of the funnel, starting with the apex.
func (f *funnel) chain(side int) []Point { return f.chains[side][f.apex[side]:] }

// crossDiagonal moves the open end of the funnel to the next diagonal.
func (f *funnel) crossDiagonal(leftEnd, rightEnd Point) {
	f.reachedGoal = f.reachedGoal || leftEnd == f.goal || rightEnd == f.goal
	if f.reachedGoal {
		return
	}
	// Consecutive diagonals share one end, which needs no work.
	for side, p := range [2]Point{leftEnd, rightEnd} {
		chain := f.chain(side)
		if chain[len(chain)-1] != p {
			f.extend(side, p)
		}
	}
}

// extend makes p the end of one side's chain.
func (f *funnel) extend(side int, p Point) {
	outward := 1 - 2*side // The left chain turns left (1), and the right chain turns right (-1).

	// Drop the corners that the path to p does not have to bend around.
	chain := f.chain(side)
	for n := len(chain); n > 1 && orientation(chain[n-2], chain[n-1], p) != outward; n-- {
		chain = chain[:n-1]
	}

	// If only the apex is left, p may be hidden behind the other chain. Every later path
	// must then bend around that chain too, so the apex moves along it until p is visible.
	if len(chain) == 1 {
		other := f.chain(1 - side)
		for len(other) > 1 && orientation(other[0], other[1], p) == -outward {
			f.length += distance(other[0], other[1])
			f.apex[1-side]++
			chain[0] = other[1]
			other = other[1:]
		}
	}
	f.chains[side] = append(f.chains[side][:f.apex[side]+len(chain)], p)
}

// distance returns the Euclidean distance. The conversions prevent a fused multiply-add,
// so that every platform gets the same bits.
func distance(a, b Point) float64 {
	dx, dy := a[0]-b[0], a[1]-b[1]
	return math.Sqrt(float64(dx*dx) + float64(dy*dy))
}
