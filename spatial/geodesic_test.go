package spatial_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// newPolygonHistory is newHistory inside a comb, a spiral or an island.
func newPolygonHistory(seed uint64) *history {
	w := oracle.NewWorld(seed)
	switch seed % 3 {
	case 0:
		w.Boundary = oracle.Comb(2+w.IntN(14), 64)
	case 1:
		w.Boundary = oracle.Spiral(90+w.IntN(20), 1+w.IntN(3), 64)
	default:
		w.Boundary = oracle.Island(w.Rand, 4+w.IntN(80), 90)
	}
	w.Space = must(spatial.NewGeodesicSpace(w.Boundary))
	return &history{
		World:    w,
		index:    spatial.NewIndex(w.Space, spatial.Options{}),
		pool:     []int{5, 60, 350}[w.IntN(3)],
		versions: []oracle.Collection{oracle.New(w.Space)},
	}
}

func TestGeodesicQueriesMatchBruteForce(t *testing.T) {
	var work spatial.Work
	for seed := range oracle.Seeds(45) {
		h, stores := newPolygonHistory(seed), newPolygonHistory(seed)
		stores.World = h.World
		stores.pool = 1 + h.IntN(80)
		h.write(t, 2*h.pool)
		for round := range 4 {
			h.write(t, 1+h.pool/10)
			stores.write(t, stores.pool)
			if round == 2 {
				h.index.PrepareReverse()
			}
			version := h.latest() - h.IntN(2)
			view, truth := must(h.index.At(uint64(version))).Metered(&work), h.versions[version]
			q := h.Query(truth, h.pool)
			q.K = min(q.K, 12)
			if h.IntN(3) == 0 {
				q.Scope = h.Scope(q.At)
				_, q.Keep = h.Filter()
			}
			check(t, seed, view, truth, q)

			// A second page, and a count up to its last hit, which ties with the radius.
			q.Self = ""
			all := truth.Nearest(spatial.Query{At: q.At, K: 2 * q.K, Keep: q.Keep})
			plain := spatial.Query{At: q.At, K: q.K, Keep: q.Keep}
			if first := must(view.Nearest(nil, plain)); len(all) > q.K {
				plain.After = &first[q.K-1]
				second := must(view.Nearest(nil, plain))
				hits := slices.Concat(first, second)
				last := hits[len(hits)-1].Rank
				want := slices.IndexFunc(hits, func(h spatial.Hit) bool { return h.Rank == last })
				plain.K = h.pool
				if closer := must(view.Count(plain, last)); !slices.Equal(ids(hits), all) || closer != want {
					t.Errorf("seed %d: two pages gave %v, want %v; counted %d of %d", seed, ids(hits), all, closer, want)
				}
			}

			sets := spatial.Bichromatic{Space: h.Space, Points: view.Search(q.Keep), Rivals: stores.index.Latest().Search(nil)}
			got := ids(must(sets.Reverse(q, h.pool)))
			if want := truth.Among(q, stores.versions[stores.latest()], nil); !slices.Equal(got, want) {
				t.Errorf("seed %d: among %+v = %v; want %v", seed, q, got, want)
			}
			if t.Failed() {
				t.FailNow()
			}
		}
	}
	for _, method := range []spatial.Method{spatial.MethodWavefront, spatial.MethodZone, spatial.MethodBalls} {
		if !slices.Contains(work.Methods, method) {
			t.Errorf("no query used %s", method)
		}
	}
}

// scatterInside returns points that are uniform in the part of a square that a space allows.
func scatterInside(r *rand.Rand, space spatial.Space, n int, half float64) (points []spatial.Point) {
	for len(points) < n {
		at := []float64{half * (2*r.Float64() - 1), half * (2*r.Float64() - 1)}
		if space.Check(at) == nil {
			points = append(points, spatial.Point{ID: strconv.Itoa(len(points)), At: at})
		}
	}
	return points
}

func TestNearestDoesNotMeasureWhatIsBehindAWall(t *testing.T) {
	// A corridor that doubles back. Its far end has a crowd, just across the wall from the query.
	space := must(spatial.NewGeodesicSpace([][2]float64{
		{0, 0}, {100, 0}, {100, 2}, {0, 2}, {0, 1.01}, {99, 1.01}, {99, 1}, {0, 1},
	}))
	r := rand.New(rand.NewPCG(1, 1))
	view := viewOf(space, 5010, func(i int) spatial.Point {
		at := []float64{r.Float64(), 1.02 + r.Float64()/2}
		if i < 10 {
			at = []float64{50 + float64(i), 0.5}
		}
		return spatial.Point{ID: strconv.Itoa(i), At: at}
	})
	var work spatial.Work
	hits := must(view.Metered(&work).Nearest(nil, spatial.Query{At: []float64{0.5, 0.9}, K: 10}))
	if hits[9].ID != "9" || work.Paths > 12 || work.Points > 200 {
		t.Errorf("found %v by %+v", ids(hits), work)
	}
}

func TestGeodesicReverseWorkFollowsTheHits(t *testing.T) {
	for name, boundary := range map[string][][2]float64{
		"comb":   oracle.Comb(30, 1),
		"spiral": oracle.Spiral(200, 4, 1),
		"island": oracle.Island(rand.New(rand.NewPCG(1, 1)), 200, 1),
	} {
		space := must(spatial.NewGeodesicSpace(boundary))
		r := rand.New(rand.NewPCG(2, 2))
		measure := func(customers int) (among, alone float64) {
			points := must(spatial.Load(space, spatial.Options{ReverseK: -1}, 1, scatterInside(r, space, customers, 1)))
			stores := must(spatial.Load(space, spatial.Options{}, 1, scatterInside(r, space, customers/20, 1)))
			var amongWork, aloneWork spatial.Work
			sets := spatial.Bichromatic{
				Space:  space,
				Points: points.Latest().Metered(&amongWork).Search(nil),
				Rivals: stores.Latest().Metered(&amongWork).Search(nil),
			}
			for _, p := range scatterInside(r, space, 30, 1) {
				must(sets.Reverse(spatial.Query{At: p.At, K: 1}, math.MaxInt))
				_, _, err := points.Latest().Metered(&aloneWork).Reverse(nil, spatial.Query{At: p.At, K: 3})
				must(0, err)
			}
			return float64(amongWork.Points), float64(aloneWork.Points)
		}
		smallAmong, smallAlone := measure(2_000)
		among, alone := measure(20_000)
		if among > 2*smallAmong || alone > 2*smallAlone {
			t.Errorf("%s: ten times the points took %.1f and %.1f times the work", name, among/smallAmong, alone/smallAlone)
		}
	}
}

func TestGeodesicReachRulesOutOnlyWhatIsNoHit(t *testing.T) {
	ruledOut, tried := 0, 0
	for seed := range oracle.Seeds(30) {
		h := newPolygonHistory(seed)
		known := scatterInside(h.Rand, h.Space, 300, 64)
		view := must(spatial.Load(h.Space, spatial.Options{}, 1, known)).Latest()
		q := spatial.Query{At: h.Place(), K: 1 + h.IntN(3)}
		enough := 40 * h.Float64()
		var reach spatial.Reach
		within := must(view.Reach(&reach, q, enough, spatial.Box{-90, 90, -90, 90}))
		for _, p := range scatterInside(h.Rand, h.Space, 60, 64) {
			tried++
			far := within && math.Hypot(p.At[0]-q.At[0], p.At[1]-q.At[1]) >= enough
			if !far && reach.Meets(spatial.Around(nil, p.At, 4*h.Float64())) {
				continue
			}
			ruledOut++
			toQuery := h.Space.Rank(p.At, q.At)
			closer := 0
			for i := 0; i < len(known) && closer <= q.K; i++ {
				if h.Space.Rank(p.At, known[i].At) < toQuery {
					closer++
				}
			}
			if closer <= q.K {
				t.Fatalf("seed %d: %v is ruled out for %+v with only %d witnesses", seed, p.At, q, closer)
			}
		}
	}
	if ruledOut < tried*3/4 {
		t.Errorf("only %d of %d places were ruled out", ruledOut, tried)
	}
}
