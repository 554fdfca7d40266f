package polygon

import (
	"errors"
	"fmt"
	"slices"
)

// Simple is a polygon with no holes, cut into triangles. Those that share a side
// form a tree, so one chain of them joins any two.
type Simple struct {
	*Area
	triangles []triangle
	tree      tree
}

type triangle struct {
	// corners run anticlockwise. The side from the first to the second is shared with parent.
	corners       [3]Point
	parent, depth int
}

// NewSimple returns the polygon inside a ring of finite points, or says where the ring meets itself.
func NewSimple(ring []Point) (*Simple, error) {
	if ring = slices.Compact(slices.Clone(ring)); len(ring) > 1 && ring[0] == ring[len(ring)-1] {
		ring = ring[:len(ring)-1]
	}
	if len(ring) < 3 {
		return nil, errors.New("it has fewer than 3 corners")
	}
	s := &Simple{Area: NewArea(ring)}
	if err := s.checkEdges(); err != nil {
		return nil, err
	}
	// The least corner is convex, so it tells which way the ring runs.
	n, least := len(ring), slices.Index(ring, slices.MinFunc(ring, compare))
	if turn(ring[(least+n-1)%n], ring[least], ring[(least+1)%n]) < 0 {
		slices.Reverse(ring)
	}
	s.triangles = triangulate(ring)
	s.tree = newTree(len(s.triangles), func(i int) Rect { return around(s.triangles[i].corners[:]...) })
	return s, nil
}

func compare(a, b Point) int { return slices.Compare(a[:], b[:]) }

func (s *Simple) checkEdges() error {
	n := len(s.edges)
	for i, e := range s.edges {
		a, b := e[0], e[1]
		if c := s.edges[(i+1)%n][1]; turn(a, b, c) == 0 && compare(a, b) == compare(c, b) {
			return fmt.Errorf("it doubles back on itself at %v", b)
		}
		j := s.Area.tree.find(around(a, b), func(j int) bool {
			c, d := s.edges[j][0], s.edges[j][1]
			return j > i+1 && j-i < n-1 && turn(a, b, c)*turn(a, b, d) <= 0 && turn(c, d, a)*turn(c, d, b) <= 0
		})
		if j >= 0 {
			return fmt.Errorf("it crosses or touches itself: the edge from %v to %v meets that from %v to %v", a, b, s.edges[j][0], s.edges[j][1])
		}
	}
	return nil
}

func holds(corners *[3]Point, p Point) bool {
	return turn(corners[0], corners[1], p) >= 0 && turn(corners[1], corners[2], p) >= 0 && turn(corners[2], corners[0], p) >= 0
}

// locate returns a triangle that holds p, or -1.
func (s *Simple) locate(p Point) int {
	return s.tree.find(Rect{p, p}, func(i int) bool { return holds(&s.triangles[i].corners, p) })
}

// Holds reports whether p lies in the polygon, or on its edge.
func (s *Simple) Holds(p Point) bool { return s.locate(p) >= 0 }
