package arrangement

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

const testTolerance = 1e-5

var unitSquare = []Point{{0, 0}, {1, 0}, {1, 1}, {0, 1}}

func circle(x, y, radius float64) Circle { return Circle{Centre: Point{x, y}, Radius: radius} }

func allFaces(window []Point, circles []Circle, maxCrossings int) (faces []Face, err error) {
	a, err := New(window, circles, Options{Tolerance: testTolerance, MaxCrossings: maxCrossings})
	if err != nil {
		return nil, err
	}
	for face := range a.Faces() {
		faces = append(faces, face)
	}
	return faces, nil
}

// faceArea returns the area inside a face's outline, less that of its holes.
func faceArea(f Face) (area float64) {
	for _, ring := range f.Rings {
		area += polygon.Size(ring)
	}
	return area
}

func TestHandWorkedArrangements(t *testing.T) {
	// Each face is written as its circles, its number of holes and its area. A disc of radius 0.2
	// has area 0.126. Two of them, 0.2 apart, share a lens of 0.04·(2π/3 - √3/2) = 0.049.
	for name, c := range map[string]struct {
		circles []Circle
		want    []string
	}{
		"no circles":        {want: []string{"[] 0 1.000"}},
		"outside":           {circles: []Circle{circle(3, 3, 1)}, want: []string{"[] 0 1.000"}},
		"around the window": {circles: []Circle{circle(0, 0, 5)}, want: []string{"[0] 0 1.000"}},
		"on a corner":       {circles: []Circle{circle(0, 0, 0.2)}, want: []string{"[0] 0 0.031", "[] 0 0.969"}},
		"on a side":         {circles: []Circle{circle(0.5, 0, 0.2)}, want: []string{"[0] 0 0.063", "[] 0 0.937"}},
		"nested": {
			circles: []Circle{circle(0.5, 0.5, 0.1), circle(0.5, 0.5, 0.2)},
			want:    []string{"[0 1] 0 0.031", "[1] 1 0.094", "[] 1 0.874"},
		},
		"overlapping": {
			circles: []Circle{circle(0.4, 0.5, 0.2), circle(0.6, 0.5, 0.2)},
			want:    []string{"[0 1] 0 0.049", "[0] 0 0.077", "[1] 0 0.077", "[] 1 0.798"},
		},
		"equal, with no sliver between": {
			circles: []Circle{circle(0.5, 0.5, 0.2), circle(0.5, 0.5, 0.2)},
			want:    []string{"[0 1] 0 0.126", "[] 1 0.874"},
		},
	} {
		faces, err := allFaces(unitSquare, c.circles, 100)
		var got []string
		for _, f := range faces {
			got = append(got, fmt.Sprintf("%v %d %.3f", f.Inside, len(f.Rings)-1, faceArea(f)))
		}
		slices.Sort(got)
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func TestFacesTileTheWindowAndNameTheirCircles(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 0))
		circles := make([]Circle, 1+r.IntN(12))
		for i := range circles {
			circles[i] = circle(r.Float64(), r.Float64(), 0.02+r.Float64()*r.Float64()/2)
		}
		faces, err := allFaces(unitSquare, circles, 1000)
		if err != nil {
			t.Fatal(err)
		}
		var total float64
		for _, f := range faces {
			total += faceArea(f)
			var want []int
			for i, c := range circles {
				if c.contains(f.Place) {
					want = append(want, i)
				}
			}
			if !slices.Equal(f.Inside, want) {
				t.Fatalf("seed %d: %v is in circles %v, but its face lists %v", seed, f.Place, want, f.Inside)
			}
			for _, hole := range f.Rings[1:] {
				if !polygon.NewArea(f.Rings[0]).Holds(hole[0]) {
					t.Fatalf("seed %d: the face at %v has a hole outside its outline", seed, f.Place)
				}
			}
		}
		if math.Abs(total-1) > 1e-6 {
			t.Fatalf("seed %d: the faces have a total area of %v", seed, total)
		}
	}
}

func TestTheLimitOnCrossingsIsExact(t *testing.T) {
	crossTwice := []Circle{circle(0.4, 0.5, 0.2), circle(0.6, 0.5, 0.2)}
	if _, err := allFaces(unitSquare, crossTwice, 2); err != nil {
		t.Errorf("a limit of 2 gave %v", err)
	}
	if _, err := allFaces(unitSquare, crossTwice, 1); !errors.Is(err, ErrTooMany) {
		t.Errorf("a limit of 1 gave %v", err)
	}
}
