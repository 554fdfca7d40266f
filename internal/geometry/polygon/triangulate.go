package polygon

import "math"

// side is a side of a triangle, as two positions in a ring.
type side [2]int

// mesh gives the third corner of the triangle to the left of each side.
type mesh map[side]int

func (m mesh) add(a, b, c int) { m[side{a, b}], m[side{b, c}], m[side{c, a}] = c, a, b }

// triangulate cuts up a simple ring that runs anticlockwise.
func triangulate(ring []Point) (triangles []triangle) {
	m := mesh{}
	m.fatten(ring, m.clipEars(ring))
	var grow func(a, b, parent, depth int)
	grow = func(a, b, parent, depth int) {
		if c, ok := m[side{a, b}]; ok {
			self := len(triangles)
			triangles = append(triangles, triangle{[3]Point{ring[a], ring[b], ring[c]}, parent, depth})
			grow(c, b, self, depth+1)
			grow(a, c, self, depth+1)
		}
	}
	grow(0, 1, -1, 0)
	return triangles
}

// clipEars cuts off one convex corner after another, and returns the cuts.
func (m mesh) clipEars(ring []Point) (cuts []side) {
	n := len(ring)
	before, after, gone := make([]int, n), make([]int, n), make([]bool, n)
	for i := range ring {
		before[i], after[i] = (i+n-1)%n, (i+1)%n
	}
	corners := newTree(n, func(i int) Rect { return around(ring[i]) })
	for b, left := 0, n; left > 2; {
		a, c := before[b], after[b]
		ear := [3]Point{ring[a], ring[b], ring[c]}
		inside := func(i int) bool { return !gone[i] && i != a && i != b && i != c && holds(&ear, ring[i]) }
		if turn(ear[0], ear[1], ear[2]) <= 0 || corners.find(around(ear[:]...), inside) >= 0 {
			b = c
			continue
		}
		m.add(a, b, c)
		cuts, gone[b], after[a], before[c] = append(cuts, side{a, c}), true, c, a
		b, left = after[c], left-1 // to go on from c would make a fan
	}
	return cuts
}

// fatten flips sides towards the Delaunay triangulation. Paths are the same in
// any, but between neighbours they cross fewer fat triangles than thin ones.
func (m mesh) fatten(ring []Point, suspects []side) {
	angle := func(at, from, to int) float64 {
		o, p, q := ring[at], ring[from], ring[to]
		ux, uy, vx, vy := p[0]-o[0], p[1]-o[1], q[0]-o[0], q[1]-o[1]
		return math.Atan2(math.Abs(ux*vy-uy*vx), ux*vx+uy*vy)
	}
	for budget := 200 * len(ring); len(suspects) > 0 && budget > 0; suspects, budget = suspects[1:], budget-1 {
		a, b := suspects[0][0], suspects[0][1]
		c, left := m[side{a, b}]
		d, right := m[side{b, a}]
		if !left || !right || angle(c, a, b)+angle(d, a, b) < math.Pi+1e-9 || turn(ring[c], ring[a], ring[d]) <= 0 || turn(ring[d], ring[b], ring[c]) <= 0 {
			continue
		}
		delete(m, side{a, b})
		delete(m, side{b, a})
		m.add(c, a, d)
		m.add(d, b, c)
		suspects = append(suspects, side{c, a}, side{a, d}, side{d, b}, side{b, c})
	}
}
