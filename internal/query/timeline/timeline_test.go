package timeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// fleet returns points that pass a few of each other in ten seconds: about a pole,
// about the antimeridian, on a lattice, or anywhere.
func fleet(t *testing.T, seed uint64) (timeline.Request, oracle.Collection) {
	r := rand.New(rand.NewPCG(seed, 0))
	space, _ := spatial.NewSpace(spatial.L2, 1+r.IntN(3))
	if seed%4 < 2 {
		space, _ = spatial.NewSpace(spatial.Geo, 0)
	}
	draw := func(id string) spatial.Point {
		p := spatial.Point{ID: id, Motion: &spatial.Motion{Since: float64(r.IntN(3))}}
		if seed%4 < 2 {
			p.At = [][]float64{{r.Float64()*360 - 180, 90 - r.Float64()/100}, {math.Remainder(180+r.NormFloat64()/200, 360), r.NormFloat64() / 200}}[seed%4]
			p.Motion.Speed, p.Motion.Heading = r.Float64()*60, r.Float64()*360
			return p
		}
		vec := func(scale float64) (v []float64) {
			for range space.Dimensions() {
				x := r.NormFloat64() * scale
				if seed%4 == 2 {
					x = math.Round(x)
				}
				v = append(v, x)
			}
			return v
		}
		p.At, p.Motion.Terms = vec(8), [][]float64{vec(0.5), vec(0.03), vec(0.002)}[:1+r.IntN(3)]
		return p
	}
	truth, set := oracle.New(space), spatial.NewSet(space, spatial.Options{})
	request := timeline.Request{Space: space, K: 1 + r.IntN(3), Reverse: r.IntN(2) == 0, From: spatial.Point{At: draw("").At}, Start: -1, End: 9}
	for i := range 1 + r.IntN(150) {
		p := draw(fmt.Sprint("p", i))
		truth.Places[p.ID], truth.Motions[p.ID], request.Drift = p.At, p.Motion, request.Drift.Union(space.Drift(p))
		if err := set.Put(p); err != nil {
			t.Fatal(err)
		}
	}
	if request.Search = set.View().Search(nil); r.IntN(2) == 0 {
		request.From = truth.Point("p0")
	}
	if space.Metric() == spatial.L2 && r.IntN(3) == 0 {
		request.Scope = &spatial.Scope{Axes: r.Perm(space.Dimensions())[:1+r.IntN(space.Dimensions())]}
	}
	return request, truth
}

func TestItMatchesBruteForceBetweenEveryTwoMoments(t *testing.T) {
	changes := 0
	for seed := range oracle.Seeds(48) {
		r, truth := fleet(t, seed)
		moments, err := timeline.Run(t.Context(), r)
		if err != nil || moments[0].Time != r.Start {
			t.Fatalf("seed %d: %v, %v", seed, moments, err)
		}
		for i, m := range moments {
			end := r.End
			if i+1 < len(moments) {
				end, changes = moments[i+1].Time, changes+1
			}
			// Times of few bits keep a lattice's ties exact. The first and last are next to the moments.
			for _, share := range []float64{0, 0.23, 0.61, 1} {
				now := math.Round((m.Time+1e-4+share*(end-m.Time-2e-4))*0x1p14) / 0x1p14
				q := spatial.Query{At: r.Space.PlaceAt(nil, r.From, now), K: r.K, Self: r.From.ID, Time: now, Scope: r.Scope}
				want := truth.Nearest(q)
				if r.Reverse {
					want = slices.Sorted(slices.Values(truth.Reverse(q)))
				}
				if end-m.Time > 3e-4 && !slices.Equal(m.IDs, want) {
					t.Fatalf("seed %d: from %v to %v it has %v, but at %v the answer is %v", seed, m.Time, end, m.IDs, now, want)
				}
			}
		}
	}
	if changes < 3*int(oracle.Seeds(48)) {
		t.Errorf("only %d changes", changes)
	}
}

func TestASpanWithTooManyEventsIsRefused(t *testing.T) {
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	set, p := spatial.NewSet(geo, spatial.Options{}), spatial.Point{ID: "a", At: []float64{0, 0}, Motion: &spatial.Motion{Speed: 300}}
	err := set.Put(p)
	if err == nil {
		_, err = timeline.Run(t.Context(), timeline.Request{Space: geo, Search: set.View().Search(nil), Drift: geo.Drift(p), From: spatial.Point{At: p.At}, K: 1, End: 1e12})
	}
	if !errors.Is(err, timeline.ErrTooLong) {
		t.Error(err)
	}
}

func TestACrowdIsGivenUpWhenNobodyWaits(t *testing.T) {
	space, _ := spatial.NewSpace(spatial.L2, 2)
	set := spatial.NewSet(space, spatial.Options{})
	for i := range 15_000 {
		_ = set.Put(spatial.Point{ID: fmt.Sprint(i), At: []float64{1, 1}})
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	request := timeline.Request{Space: space, Search: set.View().Search(nil), K: 100, From: spatial.Point{At: []float64{0, 0}}, End: 1}
	if _, err := timeline.Run(ctx, request); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
