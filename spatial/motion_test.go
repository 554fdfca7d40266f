package spatial_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// newMovingHistory returns a history in which most points move, or false if the seed's metric allows no motion.
func newMovingHistory(seed uint64) (*history, bool) {
	h := newHistory(seed)
	h.Moving = true
	h.pool = min(h.pool, 400)
	return h, h.Boundary == nil
}

func TestReindexedRunsAndStillBallsMatchBruteForce(t *testing.T) {
	byBalls := 0
	for seed := range oracle.Seeds(60) {
		h, ok := newMovingHistory(seed)
		if !ok {
			continue
		}
		h.write(t, 2*h.pool)
		h.index.PrepareReverse()
		for range 8 {
			// The copies are made first, so that they must follow the deletes of the next write.
			at := h.Query(h.versions[h.latest()], h.pool).Time
			h.index.Reindex(at + float64(h.IntN(2))*h.NormFloat64()/10)
			h.Moving = h.IntN(3) > 0
			h.write(t, 1+h.IntN(1+h.pool/10))

			version := h.latest() - h.IntN(2)*h.IntN(h.latest())
			view, truth := must(h.index.At(uint64(version))), h.versions[version]
			q := spatial.Query{At: h.Place(), K: h.K(), Time: at}
			if h.IntN(3) == 0 {
				q.Scope = h.Scope(q.At)
				_, q.Keep = h.Filter()
			}
			if check(t, seed, view, truth, q) {
				byBalls++
			}
			inside := truth.Within(q)
			if got := ids(must(view.Within(nil, q))); !slices.Equal(got, inside[:min(q.K, len(inside))]) {
				t.Errorf("seed %d: within %+v = %v; want %v", seed, q, got, inside)
			}
			if t.Failed() {
				t.FailNow()
			}
		}
	}
	if byBalls < int(oracle.Seeds(60)) {
		t.Errorf("the balls served only %d queries beside moving points", byBalls)
	}
}

func TestPassingMissesNoVisit(t *testing.T) {
	visits := 0
	for seed := range oracle.Seeds(80) {
		h, ok := newMovingHistory(seed)
		if !ok {
			continue
		}
		h.write(t, h.pool)
		q := h.Query(h.versions[1], h.pool)
		if h.IntN(2) == 0 {
			h.index.Reindex(q.Time + h.NormFloat64())
		}
		h.write(t, h.pool/10)
		q.K = h.pool
		q.Self = ""
		q.Scope = h.Scope(q.At)
		_, q.Keep = h.Filter()
		from, span := q.Time, []float64{0, 0.5, 20}[h.IntN(3)]
		passing := ids(must(h.index.Latest().Passing(nil, q, from+span)))
		for _, share := range []float64{0, h.Float64(), h.Float64(), h.Float64(), 1} {
			q.Time = from + share*span
			for _, id := range h.versions[2].Within(q) {
				visits++
				if !slices.Contains(passing, id) {
					t.Fatalf("seed %d: %s is in %+v at %v, but does not pass it", seed, id, q.Scope, q.Time)
				}
			}
		}
	}
	if visits == 0 {
		t.Error("no point was in any scope")
	}
}

// traffic returns n points that are about a unit apart, with velocities drawn by a function.
func traffic(n int, velocity func(r *rand.Rand) []float64) []spatial.Point {
	r := rand.New(rand.NewPCG(1, 1))
	side := math.Sqrt(float64(n))
	points := make([]spatial.Point, n)
	for i := range points {
		points[i] = spatial.Point{
			ID:     strconv.Itoa(i),
			At:     []float64{(r.Float64() - 0.5) * side, (r.Float64() - 0.5) * side},
			Motion: &spatial.Motion{Terms: [][]float64{velocity(r)}},
		}
	}
	return points
}

func anyDirection(r *rand.Rand) []float64 { return []float64{r.NormFloat64(), r.NormFloat64()} }

func candidates(view spatial.View, q spatial.Query) int {
	_, effort, err := view.Reverse(nil, q)
	return must(effort, err).Candidates
}

func TestPointsThatTravelTogetherNeedNoReindexing(t *testing.T) {
	points := traffic(10_000, func(*rand.Rand) []float64 { return []float64{3, 4} })
	view := must(spatial.Load(plane, spatial.Options{}, 1, points)).Latest()
	atStart := candidates(view, spatial.Query{At: []float64{0, 0}, K: 3})
	later := candidates(view, spatial.Query{At: []float64{3000, 4000}, K: 3, Time: 1000})
	if later > 2*atStart {
		t.Errorf("a reverse query examines %d points at the start, and %d later", atStart, later)
	}
}

func TestRepeatedQueriesFarAheadBecomeLocal(t *testing.T) {
	const n = 10_000
	view := must(spatial.Load(plane, spatial.Options{}, 1, traffic(n, anyDirection))).Latest()
	ahead := spatial.Query{At: []float64{0, 0}, K: 3, Time: 40}
	behind := spatial.Query{At: []float64{0, 0}, K: 3, Time: -40}
	if first := candidates(view, ahead); first < n/4 {
		t.Fatalf("the first query examines only %d points, so the test shows nothing", first)
	}
	for deadline := time.Now().Add(time.Minute); candidates(view, ahead)+candidates(view, behind) > n/10; {
		if time.Now().After(deadline) {
			t.Fatal("the points have not been reindexed for both times")
		}
		runtime.Gosched()
	}
	for time, want := range map[float64]spatial.Method{0: spatial.MethodVelocityBounds, 40: spatial.MethodReindexed} {
		var work spatial.Work
		candidates(view.Metered(&work), spatial.Query{At: []float64{0, 0}, K: 3, Time: time})
		if !slices.Contains(work.Methods, want) {
			t.Errorf("at time %v the methods are %q, want %q among them", time, work.Methods, want)
		}
	}
}

func TestAFastPointFarAwayDoesNotWidenPassing(t *testing.T) {
	points := traffic(2000, anyDirection)
	q := spatial.Query{At: []float64{0, 0}, K: len(points), Scope: &spatial.Scope{Radius: new(2.)}}
	passing := func() int {
		return len(must(must(spatial.Load(plane, spatial.Options{}, 1, points)).Latest().Passing(nil, q, 4)))
	}
	before := passing()
	fast := spatial.Point{ID: "plane", At: []float64{1e4, 0}, Motion: &spatial.Motion{Terms: [][]float64{{0, 500}}}}
	points = append(points, fast)
	// The disc holds 13 points, and sweeps up about 20 more.
	if after := passing(); after != before || after > 60 {
		t.Errorf("%d points pass without the fast one, and %d with it", before, after)
	}
}
