package spatial_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

var (
	geo   = must(spatial.NewSpace(spatial.Geo, 0))
	plane = must(spatial.NewSpace(spatial.L2, 2))
)

// scatter puts n random points within 6 units of middle, in both an index and the oracle.
// For an odd seed they lie on a lattice, which gives ties and duplicates.
func scatter(
	r *rand.Rand, seed uint64, space spatial.Space, middle [2]float64, n int,
) (spatial.View, oracle.Collection) {
	set := spatial.NewSet(space, spatial.Options{})
	truth := oracle.New(space)
	for i := range n {
		at := []float64{r.Float64()*12 - 6, r.Float64()*12 - 6}
		if seed%2 == 1 {
			at = []float64{math.Round(at[0]), math.Round(at[1])}
		}
		at = []float64{math.Remainder(middle[0]+at[0], 360), middle[1] + at[1]}
		truth.Places[fmt.Sprint("p", i)] = at
		must(0, set.Put(spatial.Point{ID: fmt.Sprint("p", i), At: at}))
	}
	return set.View(), truth
}

func TestTheSemiYaoGraphContainsTheGraphOfNeighbours(t *testing.T) {
	for seed := range oracle.Seeds(40) {
		r := rand.New(rand.NewPCG(seed, 0))
		view, truth := scatter(r, seed, plane, [2]float64{}, 2+r.IntN(200))
		q := spatial.Query{K: 1 + r.IntN(5)}
		edges := map[[2]string]bool{}
		must(0, view.Graph(q, view.SemiYao, func(p spatial.Point, hits []spatial.Hit) bool {
			var want []string
			for wedge := 1; wedge <= spatial.Wedges; wedge++ {
				inWedge := spatial.Query{At: p.At, K: q.K, Self: p.ID, Scope: &spatial.Scope{Wedge: wedge}}
				want = append(want, truth.Nearest(inWedge)...)
			}
			if got := ids(hits); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
				t.Fatalf("seed %d: %s has %v, want %v", seed, p.ID, got, want)
			}
			for _, h := range hits {
				edges[[2]string{p.ID, h.ID}] = true
				edges[[2]string{h.ID, p.ID}] = true
			}
			return true
		}))
		for id, at := range truth.Places {
			for _, neighbour := range truth.Nearest(spatial.Query{At: at, K: q.K, Self: id}) {
				if !edges[[2]string{id, neighbour}] {
					t.Fatalf("seed %d: no edge joins %s to its neighbour %s", seed, id, neighbour)
				}
			}
		}
		if len(edges) > 2*spatial.Wedges*q.K*len(truth.Places) {
			t.Fatalf("seed %d: %d edges", seed, len(edges))
		}
	}
}

func TestAReverseQueryInsideARegionHasItsAnswer(t *testing.T) {
	tried := 0
	for seed := range oracle.Seeds(80) {
		r := rand.New(rand.NewPCG(seed, 0))
		space := plane
		var middle [2]float64
		if seed%4 > 1 {
			space = geo
			middle = [][2]float64{{0, 0}, {179, -40}, {20, 80}}[r.IntN(3)]
		}
		view, truth := scatter(r, seed, space, middle, 1+r.IntN(60))
		bichromatic := spatial.Bichromatic{Space: space, Points: view.Search(nil)}
		q := spatial.Query{K: 1 + r.IntN(3)}
		answer := truth.Reverse
		if r.IntN(2) == 0 {
			// One time in four the stores are far away, so that on Geo the balls cover most of the sphere.
			storesMiddle := [2]float64{middle[0] + 170*float64(r.IntN(4)/3), middle[1]}
			stores, competitors := scatter(r, seed, space, storesMiddle, r.IntN(12))
			bichromatic.Rivals = stores.Search(nil)
			answer = func(q spatial.Query) []string { return truth.Among(q, competitors, nil) }
		}
		hitsAt := func(at [2]float64) []string {
			q.At = []float64{math.Remainder(at[0], 360), at[1]}
			return slices.Sorted(slices.Values(answer(q)))
		}

		// The window is 8 by 6, so the default tolerance is 0.008. Degrees of longitude shrink towards the poles.
		window := spatial.Bounds{
			Min: []float64{middle[0] - 4, middle[1] - 3},
			Max: []float64{math.Remainder(middle[0]+4, 360), middle[1] + 3},
		}
		d := must(bichromatic.Diagram(q, window, 0))
		margin := 0.008 / math.Cos((math.Abs(middle[1])+3)*math.Pi/180)
		probes := make([][2]float64, 30)
		for i := range probes {
			probes[i] = [2]float64{middle[0] + r.Float64()*8 - 4, middle[1] + r.Float64()*6 - 3}
		}
		size := 0.0
		for _, region := range d.Regions {
			if want := hitsAt(region.Place); !slices.Equal(region.IDs, want) {
				t.Fatalf("seed %d: the region of %v has %v, want %v", seed, region.Place, region.IDs, want)
			}
			for _, ring := range region.Rings {
				size += polygon.Size(ring)
			}
			area := polygon.NewArea(region.Rings...)
			for _, p := range probes {
				around := polygon.Rect{
					Min: [2]float64{p[0] - margin, p[1] - margin},
					Max: [2]float64{p[0] + margin, p[1] + margin},
				}
				if !area.Covers(around) {
					continue
				}
				tried++
				if want := hitsAt(p); !slices.Equal(region.IDs, want) {
					t.Fatalf("seed %d: %v lies in the region of %v, but has the hits %v", seed, p, region.IDs, want)
				}
			}
		}
		if math.Abs(size-48) > 0.05 {
			t.Fatalf("seed %d: the regions cover an area of %v, want 48", seed, size)
		}
		most := len(d.Regions[0].IDs)
		if slices.ContainsFunc(probes, func(p [2]float64) bool { return len(hitsAt(p)) > most }) {
			t.Fatalf("seed %d: some location has more hits than the first region's %d", seed, most)
		}
	}
	if tried < 15*int(oracle.Seeds(80)) {
		t.Errorf("only %d places lay well inside a region", tried)
	}
}

func TestRegionsAreClosed(t *testing.T) {
	ring := func(xy ...float64) (corners [][2]float64) {
		for pair := range slices.Chunk(xy, 2) {
			corners = append(corners, [2]float64(pair))
		}
		return corners
	}
	shape := func(rings ...[][2]float64) spatial.Scope {
		return spatial.Scope{Polygon: &spatial.Polygon{Rings: rings}}
	}
	box := func(xy ...float64) spatial.Scope {
		return spatial.Scope{Box: &spatial.Bounds{Min: xy[:2], Max: xy[2:]}}
	}
	for name, c := range map[string]struct {
		space   spatial.Space
		scope   spatial.Scope
		in, out [][2]float64
	}{
		"radius": {
			space: plane, scope: spatial.Scope{Radius: new(5.)},
			in: ring(3, 4, 0, 0), out: ring(3, 4.000001),
		},
		"box": {
			space: plane, scope: box(0, 0, 1, 2),
			in: ring(0, 0, 1, 2), out: ring(1.1, 1, 0, -1),
		},
		"box over 180": {
			space: geo, scope: box(170, 0, -170, 90),
			in: ring(180, 5, -180, 5, 170, 0, -170, 1, 0, 90), out: ring(0, 5, 169, 5, 175, -1),
		},
		"box up to 180": {
			space: geo, scope: box(170, 0, 180, 10),
			in: ring(-180, 5), out: ring(-179, 5),
		},
		"hole": {
			space: plane, scope: shape(ring(0, 0, 6, 0, 6, 6, 0, 6), ring(2, 2, 4, 2, 4, 4, 2, 4)),
			in: ring(0, 3, 6, 6, 2, 3, 1, 2), out: ring(3, 3, 7, 0, -1, 6),
		},
		"polygon over 180": {
			space: geo, scope: shape(ring(170, 0, -170, 0, -170, 9, 170, 9), ring(-179, 1, 179, 1, 179, 2, -179, 2)),
			in: ring(180, 5, -175, 5, 175, 5), out: ring(0, 5, -169, 5, -180, 1.5),
		},
		"polygon round the pole": {
			space: geo, scope: shape(ring(0, -80, 120, -80, -120, -80)),
			in: ring(77, -85, -5, -90, -100, -80), out: ring(0, -79, 0, 85),
		},
		"polygon of the globe": {
			space: geo, scope: shape(ring(-180, -90, 180, -90, 180, 90, -180, 90)),
			in: ring(0, 0, 180, 90),
		},
		"cone": {
			space: plane, scope: spatial.Scope{Cone: &spatial.Cone{Direction: []float64{2, 0}, HalfAngle: 45}},
			in: ring(0, 0, 3, 3, 7, -7, 1e-200, 0), out: ring(3, 3.0001, -1, 0),
		},
		"ray": {
			space: plane, scope: spatial.Scope{Cone: &spatial.Cone{Direction: []float64{1, 3}}},
			in: ring(2, 6), out: ring(-2, -6, 2, 6.001),
		},
		"bearing": {
			space: geo, scope: spatial.Scope{Cone: &spatial.Cone{Bearing: new(90.), HalfAngle: 30}},
			in: ring(0, 0, 10, 0, 170, 1, 90, 30, 180, 0), out: ring(-10, 0, 0, 10, 90, 31),
		},
		"first wedge": {
			space: plane, scope: spatial.Scope{Wedge: 1},
			in: ring(1, 0, 1, 1.7), out: ring(0, 0, 1, 1.8, 1, -0.1, -1, 0),
		},
	} {
		var evaluator spatial.Sight
		must(0, evaluator.Aim(c.space, []float64{0, 0}, &c.scope))
		for i, at := range slices.Concat(c.in, c.out) {
			rank := evaluator.Rank(at[:], c.space.Embed(nil, at[:]))
			outside := math.IsInf(float64(rank), 1)
			if want := i >= len(c.in); outside != want {
				t.Errorf("%s: %v is outside: %v, want %v", name, at, outside, want)
			}
		}
	}
}

func TestMotionFollowsItsDefinition(t *testing.T) {
	const degree = spatial.EarthRadius * math.Pi / 180
	for _, c := range []struct {
		space      spatial.Space
		from, want []float64
		motion     spatial.Motion
	}{
		{
			space: plane, from: []float64{1, 2}, want: []float64{1 + 2 + 4 + 8, 2 - 6},
			motion: spatial.Motion{Since: 8, Terms: [][]float64{{1, -3}, {1, 0}, {1, 0}}},
		},
		{
			space: plane, from: []float64{1, 2}, want: []float64{1 - 2 + 4, 2},
			motion: spatial.Motion{Since: 12, Terms: [][]float64{{1, 0}, {1, 0}}},
		},
		{
			space: geo, from: []float64{175, 0}, want: []float64{-175, 0},
			motion: spatial.Motion{Speed: degree, Heading: 90},
		},
		{
			space: geo, from: []float64{30, 85}, want: []float64{-150, 85},
			motion: spatial.Motion{Speed: degree},
		},
		{
			space: geo, from: []float64{0, 0}, want: []float64{90, 45},
			motion: spatial.Motion{Speed: 45 * degree, Heading: 45},
		},
		{
			space: geo, from: []float64{10, 90}, want: []float64{10, 80},
			motion: spatial.Motion{Speed: degree, Heading: 180},
		},
	} {
		got := c.space.PlaceAt(nil, spatial.Point{At: c.from, Motion: &c.motion}, 10)
		if math.Hypot(got[0]-c.want[0], got[1]-c.want[1]) > 1e-12 {
			t.Errorf("%v with %+v comes to %v, want %v", c.from, c.motion, got, c.want)
		}
	}
}

func TestAnOptionWithNoMeaningIsRefused(t *testing.T) {
	cube := must(spatial.NewSpace(spatial.L1, 3))
	comb := must(spatial.NewGeodesicSpace(oracle.Comb(2, 9)))
	refuses := func(space spatial.Space, scope spatial.Scope, want string) {
		t.Helper()
		err := new(spatial.Sight).Aim(space, make([]float64, space.Dimensions()), &scope)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refuses(geo, spatial.Scope{Metric: spatial.L1}, "no meaning for points under geo")
	refuses(cube, spatial.Scope{Metric: spatial.Geo}, `metric "geo" has no meaning`)
	refuses(comb, spatial.Scope{Axes: []int{0}}, "axes have no meaning under metric geo")
	refuses(cube, spatial.Scope{Axes: []int{3}}, "from 0 to 2; 3 is not")
	refuses(cube, spatial.Scope{Axes: []int{1, 1}}, "from 0 to 2; 1 is not")
	refuses(geo, spatial.Scope{Radius: new(math.NaN())}, "radius is NaN")
	refuses(geo, spatial.Scope{Box: &spatial.Bounds{Min: []float64{0, 5}, Max: []float64{1, 4}}}, "on axis 1 its min")
	refuses(cube, spatial.Scope{Polygon: &spatial.Polygon{}}, "no meaning in 3 dimensions")
	refuses(geo, spatial.Scope{Cone: &spatial.Cone{Direction: []float64{1, 0}}}, "takes a bearing")
	refuses(cube, spatial.Scope{Cone: &spatial.Cone{Direction: []float64{0, 0, 0}}}, "direction is zero")
	refuses(geo, spatial.Scope{Wedge: 1}, "needs metric l2 and 2 dimensions")
	refuses(geo, spatial.Scope{Zone: &spatial.Zone{Site: spatial.Box{0, 0}}}, "dimensions of this space")
}
