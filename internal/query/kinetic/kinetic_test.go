package kinetic

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
)

// The answers of whole queries are compared with the oracle in package timeline.

func free(int) error { return nil }

// drawPaths returns random paths in the plane. On a lattice their terms are small integers, so that points collide,
// touch, travel together, and change order many at a time.
func drawPaths(r *rand.Rand, n, degree int, lattice bool) []Path {
	paths := make([]Path, n)
	for i := range paths {
		paths[i] = make(Path, 2)
		for axis := range paths[i] {
			for j := range degree + 1 {
				paths[i][axis][j] = r.NormFloat64() * 3 / float64(1+2*j*j)
				if lattice {
					paths[i][axis][j] = float64(r.IntN(5) - 2)
				}
			}
		}
	}
	return paths
}

func distances(s Scene, paths []Path) (curves []Curve) {
	for _, path := range paths {
		curves = append(curves, s.AppendDistance(nil, path))
	}
	return curves
}

// firstAt sorts the paths by their distance from the origin at one time.
func firstAt(norm Norm, paths []Path, k int, time float64) []int {
	length := func(i int) float64 { return norm.Length([]float64{paths[i][0].At(time), paths[i][1].At(time)}) }
	order := make([]int, len(paths))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(length(a), length(b)) })
	return order[:min(k, len(order))]
}

func TestTheFirstKMatchASortBetweenEveryTwoEvents(t *testing.T) {
	checked := 0
	for seed := range oracle.Seeds(120) {
		r := rand.New(rand.NewPCG(seed, 0))
		s := Scene{Norm: Norm(seed % 3), Until: 2, Spend: free}
		paths, k := drawPaths(r, 1+r.IntN(40), 1+r.IntN(3), seed%2 == 1), 1+r.IntN(8)
		members, err := s.First(distances(s, paths), slices.Repeat([]Spans{s.Always()}, len(paths)), k)
		if err != nil {
			t.Fatal(err)
		}
		var from float64
		var order []int
		check := func(to float64, next []int) bool {
			// A time of few bits keeps a lattice's lasting ties exact. Its momentary ties are at simpler times.
			now := (math.Floor((from+0.41*(to-from))*0x1p8) + 0.5) / 0x1p8
			if from+1e-5 < now && now < to-1e-5 {
				checked++
				want := firstAt(s.Norm, paths, k, now)
				if !slices.Equal(order, want) {
					t.Fatalf("seed %d: at %v the order is %v, want %v", seed, now, order, want)
				}
				for i, spans := range members {
					if spans.Holds(now) != slices.Contains(want, i) {
						t.Fatalf("seed %d: %d is a member during %v, but at %v the first are %v",
							seed, i, spans, now, want)
					}
				}
			}
			from, order = to, slices.Clone(next)
			return true
		}
		if err := s.Order(distances(s, paths), k, check); err != nil {
			t.Fatal(err)
		}
		check(s.Until, nil)
	}
	if checked < 5*int(oracle.Seeds(120)) {
		t.Errorf("only %d moments were checked", checked)
	}
}

func TestACertificateFailsAtItsOwnRoot(t *testing.T) {
	s := Scene{Until: 2}
	a, b := Curve{{polynomial: polynomial{2, -2, 5}}}, Curve{{polynomial: polynomial{5, -2, 2}}}
	first := s.failure(a, b, true, 0)
	if again := s.failure(a, b, true, first); math.Abs(first-1) > 1e-12 || math.Abs(again-1) > 1e-12 {
		t.Errorf("it fails at %v, and if it is made again then, at %v; want 1", first, again)
	}
}

// uniformPaths returns n points around the origin that are about a unit apart, and move about a unit a second.
func uniformPaths(n int) []Path {
	r := rand.New(rand.NewPCG(1, 1))
	side := math.Sqrt(float64(n))
	paths := make([]Path, n)
	for i := range paths {
		paths[i] = Path{{(r.Float64() - 0.5) * side, r.NormFloat64()}, {(r.Float64() - 0.5) * side, r.NormFloat64()}}
	}
	return paths
}

func TestThereAreKCandidatesInEachConeHoweverManyPoints(t *testing.T) {
	const k = 3
	for _, n := range []int{200, 2000} {
		candidates, err := Scene{Until: 1, Spend: free}.Candidates(uniformPaths(n), k)
		if err != nil {
			t.Fatal(err)
		}
		for _, now := range []float64{0.1, 0.5, 0.9} {
			active := slices.DeleteFunc(slices.Clone(candidates), func(s Spans) bool { return !s.Holds(now) })
			if len(active) != cones*k {
				t.Errorf("%d of %d points are candidates at %v, want %d", len(active), n, now, cones*k)
			}
		}
	}
}
