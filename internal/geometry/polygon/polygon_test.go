package polygon

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// latticePolygon returns a random simple ring on a small grid, where many corners are in line.
// It removes crossings by 2-opt moves, which reverse the part of the ring between two edges.
func latticePolygon(r *rand.Rand) (*Simple, []Point) {
	for {
		var ring []Point
		for _, cell := range r.Perm(100)[:3+r.IntN(18)] {
			ring = append(ring, Point{float64(cell % 10), float64(cell / 10)})
		}
		n := len(ring)
		for range 2000 {
			i, j := r.IntN(n), r.IntN(n)
			a, b := ring[i], ring[(i+1)%n]
			c, d := ring[j], ring[(j+1)%n]
			shortens := distance(a, c)+distance(b, d) < distance(a, b)+distance(c, d)
			if i < j && shortens && orientation(a, b, c)*orientation(a, b, d) <= 0 {
				slices.Reverse(ring[i+1 : j+1])
			}
		}
		if s, err := NewSimple(ring); err == nil {
			return s, ring
		}
	}
}

// sees reports whether the line from a to b crosses no edge, and is inside between the corners that it touches.
func sees(area *Area, ring []Point, a, b Point) bool {
	vertices := []Point{a, b}
	for i, c := range ring {
		d := ring[(i+1)%len(ring)]
		if orientation(a, b, c)*orientation(a, b, d) < 0 && orientation(c, d, a)*orientation(c, d, b) < 0 {
			return false
		}
		if orientation(a, b, c) == 0 && compare(a, c) == compare(c, b) {
			vertices = append(vertices, c)
		}
	}
	slices.SortFunc(vertices, compare)
	for i, p := range vertices[1:] {
		if !area.Holds(Point{(p[0] + vertices[i][0]) / 2, (p[1] + vertices[i][1]) / 2}) {
			return false
		}
	}
	return true
}

func TestPathsMatchTheVisibilityGraph(t *testing.T) {
	bent := 0
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 0))
		s, ring := latticePolygon(r)
		vertices := slices.Clone(ring)
		for range 40 {
			p := Point{float64(r.IntN(19)) / 2, float64(r.IntN(19)) / 2}
			if s.Holds(p) != s.Area.Holds(p) {
				t.Fatalf("seed %d: the triangles and the ring disagree on %v", seed, p)
			}
			if s.Holds(p) {
				vertices = append(vertices, p)
			} else if !math.IsInf(s.Detour(p, ring[0]), 1) {
				t.Fatalf("seed %d: there is a path from %v, which is outside", seed, p)
			}
		}
		// Find all shortest paths in the visibility graph, by Floyd-Warshall.
		shortest := make([][]float64, len(vertices))
		for i, a := range vertices {
			for _, b := range vertices {
				length := math.Inf(1)
				if sees(s.Area, ring, a, b) {
					length = distance(a, b)
				}
				shortest[i] = append(shortest[i], length)
			}
		}
		for via := range ring {
			for i := range vertices {
				for j := range vertices {
					shortest[i][j] = min(shortest[i][j], shortest[i][via]+shortest[via][j])
				}
			}
		}
		for i, a := range vertices {
			for j, b := range vertices {
				got := s.Detour(a, b)
				miss := math.Abs(max(got, distance(a, b)) - shortest[i][j])
				if got != s.Detour(b, a) || (got == 0) != sees(s.Area, ring, a, b) || miss > 1e-12 {
					t.Fatalf("seed %d: from %v to %v in %v is %v, want %v", seed, a, b, ring, got, shortest[i][j])
				}
				bent += min(1, int(got))
			}
		}
	}
	if bent == 0 {
		t.Error("no path had a corner")
	}
}

func TestARingThatMeetsItselfIsRefused(t *testing.T) {
	for want, ring := range map[string][]Point{
		"fewer than 3":                    {{0, 0}, {1, 1}, {1, 1}, {0, 0}},
		"doubles back on itself at [4 0]": {{0, 0}, {4, 0}, {2, 0}, {2, 2}},
		"from [0 0] to [2 2] meets":       {{0, 0}, {2, 2}, {2, 0}, {0, 2}},
		"from [0 0] to [4 0] meets":       {{0, 0}, {4, 0}, {4, 4}, {2, 0}, {0, 4}},
	} {
		if _, err := NewSimple(ring); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v, want %q", ring, err, want)
		}
	}
}

func TestOrientationIsExact(t *testing.T) {
	for i := range 64 {
		for j := range 64 {
			p := Point{0.5 + float64(i)*0x1p-53, 0.5 + float64(j)*0x1p-53}
			if got, want := orientation(p, Point{12, 12}, Point{24, 24}), max(-1, min(1, j-i)); got != want {
				t.Fatalf("%v turns %d, want %d", p, got, want)
			}
		}
	}
}
