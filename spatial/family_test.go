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

// scatter returns points around a place: on a lattice with stacks for an odd seed, and else anywhere.
func scatter(r *rand.Rand, seed uint64, space spatial.Space, middle [2]float64, n int) (spatial.View, oracle.Collection) {
	set, truth := spatial.NewSet(space, spatial.Options{}), oracle.New(space)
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
		q, edges := spatial.Query{K: 1 + r.IntN(5)}, map[[2]string]bool{}
		must(0, view.Graph(q, view.SemiYao, func(p spatial.Point, hits []spatial.Hit) bool {
			var want []string
			for wedge := 1; wedge <= spatial.Wedges; wedge++ {
				want = append(want, truth.Nearest(spatial.Query{At: p.At, K: q.K, Self: p.ID, Scope: &spatial.Scope{Wedge: wedge}})...)
			}
			if got := ids(hits); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
				t.Fatalf("seed %d: %s has %v, want %v", seed, p.ID, got, want)
			}
			for _, h := range hits {
				edges[[2]string{p.ID, h.ID}], edges[[2]string{h.ID, p.ID}] = true, true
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
		space, middle := plane, [2]float64{}
		if seed%4 > 1 {
			space, middle = geo, [][2]float64{{0, 0}, {179, -40}, {20, 80}}[r.IntN(3)]
		}
		view, truth := scatter(r, seed, space, middle, 1+r.IntN(60))
		contest, q := spatial.Bichromatic{Space: space, Points: view.Search(nil)}, spatial.Query{K: 1 + r.IntN(3)}
		answer := truth.Reverse
		if r.IntN(2) == 0 {
			stores, rivals := scatter(r, seed, space, [2]float64{middle[0] + 170*float64(r.IntN(4)/3), middle[1]}, r.IntN(12))
			contest.Rivals, answer = stores.Search(nil), func(q spatial.Query) []string { return truth.Among(q, rivals, nil) }
		}
		wins := func(at [2]float64) []string {
			q.At = []float64{math.Remainder(at[0], 360), at[1]}
			return slices.Sorted(slices.Values(answer(q)))
		}
		d := must(contest.Diagram(q, spatial.Bounds{Min: []float64{middle[0] - 4, middle[1] - 3}, Max: []float64{math.Remainder(middle[0]+4, 360), middle[1] + 3}}, 0))
		size, margin := 0., 0.008/math.Cos((math.Abs(middle[1])+3)*math.Pi/180)
		probes := make([][2]float64, 30)
		for i := range probes {
			probes[i] = [2]float64{middle[0] + r.Float64()*8 - 4, middle[1] + r.Float64()*6 - 3}
		}
		for _, region := range d.Regions {
			if want := wins(region.Place); !slices.Equal(region.IDs, want) {
				t.Fatalf("seed %d: the region of %v has %v, want %v", seed, region.Place, region.IDs, want)
			}
			for _, ring := range region.Rings {
				size += polygon.Size(ring)
			}
			area := polygon.NewArea(region.Rings...)
			for _, p := range probes {
				if !area.Covers(polygon.Rect{Min: [2]float64{p[0] - margin, p[1] - margin}, Max: [2]float64{p[0] + margin, p[1] + margin}}) {
					continue
				}
				if tried++; !slices.Equal(region.IDs, wins(p)) {
					t.Fatalf("seed %d: %v lies in the region of %v, but wins %v", seed, p, region.IDs, wins(p))
				}
			}
		}
		if math.Abs(size-48) > 0.05 || slices.ContainsFunc(probes, func(p [2]float64) bool { return len(wins(p)) > len(d.Regions[0].IDs) }) {
			t.Fatalf("seed %d: the regions cover %v of 48, and the first wins %d", seed, size, len(d.Regions[0].IDs))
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
		"radius":                 {plane, spatial.Scope{Radius: new(5.)}, ring(3, 4, 0, 0), ring(3, 4.000001)},
		"box":                    {plane, box(0, 0, 1, 2), ring(0, 0, 1, 2), ring(1.1, 1, 0, -1)},
		"box over 180":           {geo, box(170, 0, -170, 90), ring(180, 5, -180, 5, 170, 0, -170, 1, 0, 90), ring(0, 5, 169, 5, 175, -1)},
		"box up to 180":          {geo, box(170, 0, 180, 10), ring(-180, 5), ring(-179, 5)},
		"hole":                   {plane, shape(ring(0, 0, 6, 0, 6, 6, 0, 6), ring(2, 2, 4, 2, 4, 4, 2, 4)), ring(0, 3, 6, 6, 2, 3, 1, 2), ring(3, 3, 7, 0, -1, 6)},
		"polygon over 180":       {geo, shape(ring(170, 0, -170, 0, -170, 9, 170, 9), ring(-179, 1, 179, 1, 179, 2, -179, 2)), ring(180, 5, -175, 5, 175, 5), ring(0, 5, -169, 5, -180, 1.5)},
		"polygon round the pole": {geo, shape(ring(0, -80, 120, -80, -120, -80)), ring(77, -85, -5, -90, -100, -80), ring(0, -79, 0, 85)},
		"polygon of the globe":   {geo, shape(ring(-180, -90, 180, -90, 180, 90, -180, 90)), ring(0, 0, 180, 90), nil},
		"cone":                   {plane, spatial.Scope{Cone: &spatial.Cone{Direction: []float64{2, 0}, HalfAngle: 45}}, ring(0, 0, 3, 3, 7, -7, 1e-200, 0), ring(3, 3.0001, -1, 0)},
		"ray":                    {plane, spatial.Scope{Cone: &spatial.Cone{Direction: []float64{1, 3}}}, ring(2, 6), ring(-2, -6, 2, 6.001)},
		"bearing":                {geo, spatial.Scope{Cone: &spatial.Cone{Bearing: new(90.), HalfAngle: 30}}, ring(0, 0, 10, 0, 170, 1, 90, 30, 180, 0), ring(-10, 0, 0, 10, 90, 31)},
		"first wedge":            {plane, spatial.Scope{Wedge: 1}, ring(1, 0, 1, 1.7), ring(0, 0, 1, 1.8, 1, -0.1, -1, 0)},
	} {
		var sight spatial.Sight
		must(0, sight.Aim(c.space, []float64{0, 0}, &c.scope))
		for i, at := range slices.Concat(c.in, c.out) {
			if out := math.IsInf(float64(sight.Rank(at[:], c.space.Embed(nil, at[:]))), 1); out != (i >= len(c.in)) {
				t.Errorf("%s: is %v outside? %v", name, at, out)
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
		{plane, []float64{1, 2}, []float64{1 + 2 + 4 + 8, 2 - 6}, spatial.Motion{Since: 8, Terms: [][]float64{{1, -3}, {1, 0}, {1, 0}}}},
		{plane, []float64{1, 2}, []float64{1 - 2 + 4, 2}, spatial.Motion{Since: 12, Terms: [][]float64{{1, 0}, {1, 0}}}},
		{geo, []float64{175, 0}, []float64{-175, 0}, spatial.Motion{Speed: degree, Heading: 90}},
		{geo, []float64{30, 85}, []float64{-150, 85}, spatial.Motion{Speed: degree}},
		{geo, []float64{0, 0}, []float64{90, 45}, spatial.Motion{Speed: 45 * degree, Heading: 45}},
		{geo, []float64{10, 90}, []float64{10, 80}, spatial.Motion{Speed: degree, Heading: 180}},
	} {
		got := c.space.PlaceAt(nil, spatial.Point{At: c.from, Motion: &c.motion}, 10)
		if math.Hypot(got[0]-c.want[0], got[1]-c.want[1]) > 1e-12 {
			t.Errorf("%v with %+v comes to %v, want %v", c.from, c.motion, got, c.want)
		}
	}
}

func TestAnOptionWithNoMeaningIsRefused(t *testing.T) {
	cube, comb := must(spatial.NewSpace(spatial.L1, 3)), must(spatial.NewGeodesicSpace(oracle.Comb(2, 9)))
	for want, c := range map[string]struct {
		space spatial.Space
		scope spatial.Scope
	}{
		"no meaning for points under geo":       {geo, spatial.Scope{Metric: spatial.L1}},
		`metric "geo" has no meaning`:           {cube, spatial.Scope{Metric: spatial.Geo}},
		"axes have no meaning under metric geo": {comb, spatial.Scope{Axes: []int{0}}},
		"from 0 to 2; 3 is not":                 {cube, spatial.Scope{Axes: []int{3}}},
		"from 0 to 2; 1 is not":                 {cube, spatial.Scope{Axes: []int{1, 1}}},
		"radius is NaN":                         {geo, spatial.Scope{Radius: new(math.NaN())}},
		"on axis 1 its min":                     {geo, spatial.Scope{Box: &spatial.Bounds{Min: []float64{0, 5}, Max: []float64{1, 4}}}},
		"no meaning in 3 dimensions":            {cube, spatial.Scope{Polygon: &spatial.Polygon{}}},
		"takes a bearing":                       {geo, spatial.Scope{Cone: &spatial.Cone{Direction: []float64{1, 0}}}},
		"direction is zero":                     {cube, spatial.Scope{Cone: &spatial.Cone{Direction: []float64{0, 0, 0}}}},
		"needs metric l2 and 2 dimensions":      {geo, spatial.Scope{Wedge: 1}},
	} {
		if err := new(spatial.Sight).Aim(c.space, make([]float64, c.space.Dimensions()), &c.scope); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
