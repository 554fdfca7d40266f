package polygon

import (
	"errors"
	"fmt"
	"slices"
)

// Simple is a triangulated polygon that has no holes and does not touch itself. The triangles
// that share a side form a tree (the dual tree), so exactly one chain of them joins any two.
type Simple struct {
	*Area
	triangles     []triangle
	triangleIndex rectTree
	slack         float64 // See slackShare.
}

// triangle is a node of the dual tree.
type triangle struct {
	// corners run anticlockwise. The side from the first to the second is shared with the parent.
	corners [3]Point
	parent  int // An index into Simple.triangles, or -1 at the root.
	depth   int
	// neighbours has the triangle across each side, or -1 at a wall. Side i runs from corner i to the next.
	neighbours [3]int32
}

// NewSimple returns the polygon inside a ring of finite points. If the ring intersects
// itself, the error says where.
func NewSimple(ring []Point) (*Simple, error) {
	ring = distinctCorners(ring)
	if len(ring) < 3 {
		return nil, errors.New("it has fewer than 3 corners")
	}
	s := &Simple{Area: NewArea(ring)}
	if err := s.checkEdges(); err != nil {
		return nil, err
	}
	if isClockwise(ring) {
		slices.Reverse(ring)
	}
	s.triangles = triangulate(ring)
	linkNeighbours(s.triangles)
	s.slack = slackOf(ring)
	s.triangleIndex = newRectTree(len(s.triangles), func(i int) Rect {
		return boundingRect(s.triangles[i].corners[:]...)
	})
	return s, nil
}

// linkNeighbours sets the neighbours of triangles that are in preorder.
func linkNeighbours(triangles []triangle) {
	for i := range triangles {
		t := &triangles[i]
		t.neighbours = [3]int32{int32(t.parent), -1, -1}
		if t.parent >= 0 {
			// The parent has the shared side in the opposite direction, so there it starts at t's second corner.
			parent := &triangles[t.parent]
			parent.neighbours[slices.Index(parent.corners[:], t.corners[1])] = int32(i)
		}
	}
}

// distinctCorners returns a copy of a ring in which no corner repeats the one before, nor the last the first.
func distinctCorners(ring []Point) []Point {
	ring = slices.Compact(slices.Clone(ring))
	if len(ring) > 1 && ring[0] == ring[len(ring)-1] {
		ring = ring[:len(ring)-1]
	}
	return ring
}

// isClockwise reports which way a simple ring runs. Its least corner is always convex,
// so the turn there decides.
func isClockwise(ring []Point) bool {
	n := len(ring)
	least := slices.Index(ring, slices.MinFunc(ring, compare))
	return orientation(ring[(least+n-1)%n], ring[least], ring[(least+1)%n]) < 0
}

// maxEdgePairs bounds the work of checkEdges to a few seconds. An outline has a few pairs for each edge whose
// rectangles intersect, but a star of long, thin spikes has quadratically many. The limit is above the square of
// the corners that a geodesic boundary may have.
const maxEdgePairs = 420_000_000

var errTooIntricate = errors.New("it is too intricate to check whether it crosses itself")

// checkEdges returns an error if two edges meet anywhere but at the corner between them.
// The area must have one ring, of distinct corners.
func (a *Area) checkEdges() error {
	budget := maxEdgePairs
	n := len(a.edges)
	for i, e := range a.edges {
		p, q := e[0], e[1]

		// Consecutive edges overlap if they are in line, with both far ends on the same side of q.
		next := a.edges[(i+1)%n][1]
		if orientation(p, q, next) == 0 && compare(p, q) == compare(next, q) {
			return fmt.Errorf("it doubles back on itself at %v", q)
		}

		j := a.findEdge(boundingRect(p, q), func(j int) bool {
			budget--
			// Test each pair once, and skip consecutive edges, which include the first and last.
			if j <= i+1 || j-i >= n-1 {
				return false
			}
			// Two edges whose rectangles intersect meet unless one lies strictly to one side of the other.
			c, d := a.edges[j][0], a.edges[j][1]
			return orientation(p, q, c)*orientation(p, q, d) <= 0 && orientation(c, d, p)*orientation(c, d, q) <= 0
		})
		if j < 0 && budget < 0 {
			return errTooIntricate
		}
		if j >= 0 {
			return fmt.Errorf("it crosses or touches itself: the edge from %v to %v meets that from %v to %v",
				p, q, a.edges[j][0], a.edges[j][1])
		}
	}
	return nil
}

// inTriangle reports whether p lies in or on a triangle whose corners run anticlockwise.
func inTriangle(corners *[3]Point, p Point) bool {
	return orientation(corners[0], corners[1], p) >= 0 &&
		orientation(corners[1], corners[2], p) >= 0 &&
		orientation(corners[2], corners[0], p) >= 0
}

// locate returns the index of a triangle that contains p, or -1.
func (s *Simple) locate(p Point) int {
	return s.triangleIndex.find(Rect{Min: p, Max: p}, func(i int) bool {
		return inTriangle(&s.triangles[i].corners, p)
	})
}

// Holds reports whether p lies in the polygon or on its boundary.
func (s *Simple) Holds(p Point) bool { return s.locate(p) >= 0 }
