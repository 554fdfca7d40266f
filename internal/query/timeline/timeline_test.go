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

// randomRequest returns a request over points that each pass a few others in ten seconds, and its oracle.
// By seed, they are near a pole, near the antimeridian, on a lattice, or anywhere.
func randomRequest(t *testing.T, seed uint64) (timeline.Request, oracle.Collection) {
	r := rand.New(rand.NewPCG(seed, 0))
	space, _ := spatial.NewSpace(spatial.L2, 1+r.IntN(3))
	if seed%4 < 2 {
		space, _ = spatial.NewSpace(spatial.Geo, 0)
	}
	draw := func(id string) spatial.Point {
		p := spatial.Point{ID: id, Motion: &spatial.Motion{Since: float64(r.IntN(3))}}
		if seed%4 < 2 {
			nearPole := []float64{r.Float64()*360 - 180, 90 - r.Float64()/100}
			nearAntimeridian := []float64{math.Remainder(180+r.NormFloat64()/200, 360), r.NormFloat64() / 200}
			p.At = [][]float64{nearPole, nearAntimeridian}[seed%4]
			p.Motion.Speed = r.Float64() * 60
			p.Motion.Heading = r.Float64() * 360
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
		p.At = vec(8)
		p.Motion.Terms = [][]float64{vec(0.5), vec(0.03), vec(0.002)}[:1+r.IntN(3)]
		return p
	}
	truth := oracle.New(space)
	set := spatial.NewSet(space, spatial.Options{})
	request := timeline.Request{
		Space:   space,
		K:       1 + r.IntN(3),
		Reverse: r.IntN(2) == 0,
		From:    spatial.Point{At: draw("").At},
		Start:   -1,
		End:     9,
	}
	for i := range 1 + r.IntN(150) {
		p := draw(fmt.Sprint("p", i))
		truth.Places[p.ID] = p.At
		truth.Motions[p.ID] = p.Motion
		request.Drift = request.Drift.Union(space.Drift(p))
		if err := set.Put(p); err != nil {
			t.Fatal(err)
		}
	}
	request.Search = set.View().Search(nil)
	if r.IntN(2) == 0 {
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
		r, truth := randomRequest(t, seed)
		moments, err := timeline.Run(t.Context(), r)
		if err != nil || moments[0].Time != r.Start {
			t.Fatalf("seed %d: %v, %v", seed, moments, err)
		}
		for i, m := range moments {
			end := r.End
			if i+1 < len(moments) {
				end = moments[i+1].Time
				changes++
			}
			// Times of few bits keep a lattice's ties exact. The first and last are next to the moments.
			for _, share := range []float64{0, 0.23, 0.61, 1} {
				now := math.Round((m.Time+1e-4+share*(end-m.Time-2e-4))*0x1p14) / 0x1p14
				at := r.Space.PlaceAt(nil, r.From, now)
				q := spatial.Query{At: at, K: r.K, Self: r.From.ID, Time: now, Scope: r.Scope}
				want := truth.Nearest(q)
				if r.Reverse {
					want = slices.Sorted(slices.Values(truth.Reverse(q)))
				}
				if end-m.Time > 3e-4 && !slices.Equal(m.IDs, want) {
					t.Fatalf("seed %d: from %v to %v it has %v, but at %v the answer is %v",
						seed, m.Time, end, m.IDs, now, want)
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
	set := spatial.NewSet(geo, spatial.Options{})
	p := spatial.Point{ID: "a", At: []float64{0, 0}, Motion: &spatial.Motion{Speed: 300}}
	if err := set.Put(p); err != nil {
		t.Fatal(err)
	}
	_, err := timeline.Run(t.Context(), timeline.Request{
		Space:  geo,
		Search: set.View().Search(nil),
		Drift:  geo.Drift(p),
		From:   spatial.Point{At: p.At},
		K:      1,
		End:    1e12,
	})
	if !errors.Is(err, timeline.ErrTooLong) {
		t.Error(err)
	}
}

func TestCancellationStopsWorkOnManyDuplicates(t *testing.T) {
	space, _ := spatial.NewSpace(spatial.L2, 2)
	set := spatial.NewSet(space, spatial.Options{})
	for i := range 15_000 {
		_ = set.Put(spatial.Point{ID: fmt.Sprint(i), At: []float64{1, 1}})
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	request := timeline.Request{
		Space:  space,
		Search: set.View().Search(nil),
		From:   spatial.Point{At: []float64{0, 0}},
		K:      100,
		End:    1,
	}
	if _, err := timeline.Run(ctx, request); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
