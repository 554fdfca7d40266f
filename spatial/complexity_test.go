package spatial

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"strconv"
	"testing"
)

// The tests in this file check how work and memory grow, by counting and not by timing.

// planeOf returns an index, at version 1, of n points in the Euclidean plane. Each has its number as its id.
func planeOf(t testing.TB, n int, place func(i int) []float64) *Index {
	t.Helper()
	space, _ := NewSpace(L2, 2)
	points := make([]Point, n)
	for i := range points {
		points[i] = Point{ID: strconv.Itoa(i), At: place(i)}
	}
	ix := NewIndex(space, Options{})
	if err := ix.Apply(1, nil, points); err != nil {
		t.Fatal(err)
	}
	return ix
}

// uniform returns a source of random locations in the unit square.
func uniform(seed uint64) func(int) []float64 {
	r := rand.New(rand.NewPCG(seed, 0))
	return func(int) []float64 { return []float64{r.Float64(), r.Float64()} }
}

func TestReverseCandidatesDoNotGrowWithTheIndex(t *testing.T) {
	mean := func(n, k int, balls bool) float64 {
		ix := planeOf(t, n, uniform(1))
		place := uniform(2)
		if balls {
			ix.PrepareReverse()
		}
		total := 0
		for i := range 500 {
			_, effort, _ := ix.Latest().Reverse(nil, Query{At: place(i), K: k})
			if effort.Balls != balls {
				t.Fatalf("k = %d was served by %+v", k, effort)
			}
			total += effort.Candidates
		}
		return float64(total) / 500
	}
	for k, balls := range map[int]bool{10: true, 11: false} {
		small, large := mean(2_000, k, balls), mean(200_000, k, balls)
		t.Logf("k = %d: %.0f candidates among 2,000 points, %.0f among 200,000", k, small, large)
		if large > 1.4*small {
			t.Errorf("k = %d: candidates grew from %.0f to %.0f", k, small, large)
		}
	}
}

func TestPointLocationIsLogarithmicInADeepTree(t *testing.T) {
	unit := uniform(3)
	// Spreading the points over 600 powers of two makes the quadtree about that deep.
	ix := planeOf(t, 30_000, func(i int) []float64 {
		at := unit(i)
		return []float64{math.Ldexp(at[0], 150-i%600), math.Ldexp(at[1], 150-i%600)}
	})
	ix.PrepareReverse()
	cells := ix.maintainer.ballIndex.Load().sets[0].cells
	var depth func(int32) int
	depth = func(at int32) int {
		if at < 0 {
			return 0
		}
		return 1 + max(depth(cells.fingers[at].inside), depth(cells.fingers[at].outside))
	}
	got := depth(cells.root)
	limit := 2 * bits.Len(uint(len(cells.starts)))
	if got > limit || len(cells.starts) < 600 {
		t.Errorf("%d steps to locate one of %d cells; the limit is %d", got, len(cells.starts), limit)
	}
}

func TestDuplicatesAreOneLeafAndDoNotSlowNearbyQueries(t *testing.T) {
	unit := uniform(4)
	ix := planeOf(t, 50_000, func(i int) []float64 {
		if i < 1000 {
			return unit(i)
		}
		return []float64{0.3, 0.7}
	})
	ix.PrepareReverse()
	if nodes := len(ix.state.Load().runs[0].nodes); nodes > 200 {
		t.Errorf("%d nodes", nodes)
	}
	_, effort, _ := ix.Latest().Reverse(nil, Query{At: []float64{0.3, 0.700001}, K: 10})
	if effort.Candidates > 200 {
		t.Errorf("%+v beside the duplicates", effort)
	}
}

func TestRunsAndHistoryStayBounded(t *testing.T) {
	place := uniform(5)
	ix := planeOf(t, 0, place)
	at := map[string][]float64{}
	for version := uint64(2); version < 6000; version++ {
		var remove, insert []Point
		for i := range uint64(10) {
			id := strconv.Itoa(int((version*10 + i) % 5000))
			if old := at[id]; old != nil {
				remove = append(remove, Point{ID: id, At: old})
			}
			at[id] = place(0)
			insert = append(insert, Point{ID: id, At: at[id]})
		}
		if err := ix.Apply(version, remove, insert); err != nil {
			t.Fatal(err)
		}
		ix.Forget(version - 1)
	}
	ix.mu.Lock()
	ix.awaitMerges()
	ix.mu.Unlock()
	ix.Forget(never)
	runs := ix.state.Load().runsAt(nil, 0)
	stored := 0
	for _, r := range runs {
		stored += r.len()
	}
	if len(runs) > bits.Len(5000) || stored > 5000*3/2 {
		t.Errorf("%d runs hold %d entries for 5,000 points", len(runs), stored)
	}
}

func TestBallsKeepServingThroughMoves(t *testing.T) {
	const n = 20_000
	place := uniform(6)
	r := rand.New(rand.NewPCG(7, 0))
	at := make([][]float64, n)
	ix := planeOf(t, n, func(i int) []float64 {
		at[i] = place(i)
		return at[i]
	})
	ix.PrepareReverse()
	for version := uint64(2); version < 3000; version++ {
		i := r.IntN(n)
		to := place(0)
		id := strconv.Itoa(i)
		if err := ix.Apply(version, []Point{{ID: id, At: at[i]}}, []Point{{ID: id, At: to}}); err != nil {
			t.Fatal(err)
		}
		at[i] = to
		_, effort, _ := ix.Latest().Reverse(nil, Query{At: place(0), K: 10})
		if !effort.Balls {
			t.Fatalf("version %d fell back to filter and verify", version)
		}
	}
}
