package spatial_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// searchOf returns a search of the points of an oracle's collection.
func searchOf(c oracle.Collection) spatial.Search {
	var points []spatial.Point
	for id := range c.Places {
		points = append(points, c.Point(id))
	}
	return must(spatial.Load(c.Space, spatial.Options{}, 1, points)).Latest().Search(nil)
}

func diagramOf(m oracle.Market, window spatial.Bounds, options spatial.DiagramOptions) (spatial.Diagram, error) {
	options.Weight = func(p spatial.Point) float64 { return m.Weights[p.ID] }
	sets := spatial.Bichromatic{Space: m.Customers.Space, Points: searchOf(m.Customers), Rivals: searchOf(m.Stores)}
	return sets.DiagramWith(spatial.Query{K: 1}, window, options)
}

// checkRegions checks that the regions are valid polygons in order of weight, and that some win what they claim.
// It returns their total area.
func checkRegions(t *testing.T, m oracle.Market, d spatial.Diagram) (area float64) {
	t.Helper()
	for i, region := range d.Regions {
		if err := oracle.CheckPolygon(region.Rings...); err != nil {
			t.Fatalf("the region at %v: %v", region.Place, err)
		}
		if i > 0 && region.Weight > d.Regions[i-1].Weight {
			t.Fatalf("region %d is heavier than the one before", i)
		}
		if i%(1+len(d.Regions)/8) == 0 {
			if won, _, _ := m.Take(region.Place[:]); won.Weight != region.Weight || won.Count != len(region.IDs) {
				t.Fatalf("%v wins %v, not %d worth %v", region.Place, won, len(region.IDs), region.Weight)
			}
		}
		for _, ring := range region.Rings {
			area += polygon.Size(ring)
		}
	}
	return area
}

func TestADiagramIsValidPolygonsThatTileItsWindow(t *testing.T) {
	for seed := range uint64(120) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 7))
			space := must(spatial.NewSpace([]spatial.Metric{spatial.Geo, spatial.L2}[seed%2], 2))
			// In the smallest window, the rounding of a coordinate is as large as the circles' perturbation.
			size := []float64{8, 1, 1e-4}[seed%3]
			lattice := r.IntN(2) == 0
			place := func() []float64 {
				x, y := r.Float64(), r.Float64()
				if lattice {
					x, y = math.Round(8*x)/8, math.Round(8*y)/8
				}
				return []float64{100 + size*x, 50 + size*y}
			}
			m := oracle.Market{Customers: oracle.New(space), Stores: oracle.New(space), Weights: map[string]float64{}}
			for i := range 1 + r.IntN(25) {
				m.Customers.Places[fmt.Sprint(i)] = place()
				m.Weights[fmt.Sprint(i)] = float64(r.IntN(100) - 10)
			}
			for i := range 1 + r.IntN(12) {
				m.Stores.Places[fmt.Sprint(i)] = place()
			}
			window := spatial.Bounds{Min: []float64{100, 50}, Max: []float64{100 + size, 50 + size}}
			d := must(diagramOf(m, window, spatial.DiagramOptions{}))
			if share := checkRegions(t, m, d) / size / size; math.Abs(share-1) > 0.003 {
				t.Errorf("the regions cover %v of the window", share)
			}
		})
	}
}

func TestADiagramOfAThousandTownsHasItsBestRegions(t *testing.T) {
	space := must(spatial.NewSpace(spatial.Geo, 2))
	m := oracle.Market{Customers: oracle.New(space), Stores: oracle.New(space), Weights: map[string]float64{}}
	for _, town := range must(cities.Parse(cities.Extract)) {
		if town.Country == "DE" {
			m.Customers.Places[town.ID] = town.At
			m.Weights[town.ID] = float64(town.Population)
		}
	}
	for i, at := range [][]float64{{13.4, 52.52}, {9.99, 53.55}, {11.58, 48.14}, {6.96, 50.94}, {8.68, 50.11}} {
		m.Stores.Places[fmt.Sprint(i)] = at
	}
	window := spatial.Bounds{Min: []float64{6, 47.5}, Max: []float64{15, 54.5}}
	if _, err := diagramOf(m, window, spatial.DiagramOptions{}); !errors.Is(err, spatial.ErrTooMany) {
		t.Fatalf("the whole diagram gave %v", err)
	}
	errFull := errors.New("full")
	options := spatial.DiagramOptions{Partial: true, Reserve: func(int) error { return errFull }}
	if _, err := diagramOf(m, window, options); !errors.Is(err, errFull) {
		t.Fatalf("with no memory, got %v", err)
	}

	d := must(diagramOf(m, window, spatial.DiagramOptions{Partial: true}))
	checkRegions(t, m, d)
	if len(d.Regions) < 1000 || d.Omitted < len(d.Regions) {
		t.Fatalf("it has %d regions, and omits %d", len(d.Regions), d.Omitted)
	}
	// A place that wins more than the last region must be in one of the regions.
	r := rand.New(rand.NewPCG(1, 1))
	better := 0
	for range 60 {
		at := []float64{d.Regions[0].Place[0] + r.NormFloat64()/50, d.Regions[0].Place[1] + r.NormFloat64()/50}
		won, _, _ := m.Take(at)
		if won.Weight <= d.Regions[len(d.Regions)-1].Weight {
			continue
		}
		better++
		if !slices.ContainsFunc(d.Regions, func(region spatial.Region) bool { return region.Weight == won.Weight }) {
			t.Errorf("%v wins %v, and no region does", at, won)
		}
	}
	if better == 0 {
		t.Error("no probe was among the best regions")
	}
}
