package dev_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// loadMarket stores customers and stores on both sides of the antimeridian, and returns the oracle's copy of those
// that the filters "!hidden" and "!shut" pick. The store s0 is ours. One customer moves, and is seen at the time 100.
func loadMarket(t *testing.T, c devtest.Cluster) oracle.Market {
	r := rand.New(rand.NewPCG(1, 1))
	place := func() []float64 { return []float64{float64(1-2*r.IntN(2)) * (180 - r.Float64()), r.Float64()} }
	space, _ := spatial.NewSpace(spatial.Geo, 2)
	m := oracle.Market{
		Customers: oracle.New(space),
		Stores:    oracle.New(space),
		Weights:   map[string]float64{},
		Own:       map[string]bool{"s0": true},
	}
	put := func(name string, points []client.Point) {
		var sample [][]float64
		for _, p := range points {
			sample = append(sample, p.At)
		}
		schema := client.Schema{Name: name, Metric: client.Geo, MinShards: 3, Sample: sample}
		collection, err := c.Client.Create(t.Context(), schema)
		devtest.Check(t, err)
		devtest.Check(t, collection.Put(t.Context(), points...))
	}

	var customers, stores []client.Point
	for i := range 120 {
		p := client.Point{ID: fmt.Sprint("c", i), At: place(), Fields: map[string]any{"hidden": i%10 == 9, "debt": -1.0}}
		switch i {
		case 0: // it has no weight
		case 1:
			p.Fields["spend"] = "n/a"
		default:
			m.Weights[p.ID] = float64(r.IntN(1000))
			p.Fields["spend"] = m.Weights[p.ID]
		}
		if i%10 != 9 {
			m.Customers.Places[p.ID] = p.At
		}
		if i == 2 {
			p.Motion = &client.Motion{Speed: 500, Heading: 45}
			moving := spatial.Point{At: p.At, Motion: &spatial.Motion{Speed: 500, Heading: 45}}
			m.Customers.Places[p.ID] = space.PlaceAt(nil, moving, 100)
		}
		customers = append(customers, p)
	}
	for i := range 6 {
		p := client.Point{ID: fmt.Sprint("s", i), At: place(), Fields: map[string]any{"ours": i == 0, "shut": i == 5}}
		if i != 5 {
			m.Stores.Places[p.ID] = p.At
		}
		stores = append(stores, p)
	}
	put("customers", customers)
	put("stores", stores)
	return m
}

func TestSitingAgreesWithBruteForceAcrossShards(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{})
	m := loadMarket(t, c)
	customers := c.Client.Collection("customers")
	market := client.Market{
		Among: "stores", Weight: "spend", Filter: "!hidden", AmongFilter: "!shut", Own: "ours", Time: new(100.0),
	}

	t.Run("sites", func(t *testing.T) {
		var stages []string
		q := client.SitesQuery{Market: market, Count: 3, Box: &client.Box{Min: []float64{179.5, 0}, Max: []float64{-179, 1}}}
		q.Progress = func(p client.SitingProgress) { stages = append(stages, p.Stage) }
		answer, err := customers.Sites(t.Context(), q)
		devtest.Check(t, err)
		stages = slices.Compact(stages)
		if len(answer.Sites) != 3 || len(answer.Warnings) != 2 || !slices.Equal(stages, []string{"reading", "searching"}) {
			t.Fatalf("got %+v, after the stages %q", answer, stages)
		}
		rest := m
		for _, site := range answer.Sites {
			best := rest.BestWeight(&spatial.Scope{Box: &spatial.Bounds{Min: q.Box.Min, Max: q.Box.Max}}, 1e-10)
			won, losses, next := rest.Take(site.At)
			if oracle.Total(site.Total) != won || won.Weight != best || len(site.Takes) != len(losses) {
				t.Errorf("got %+v; it wins %v from %v, and the best is %v", site, won, losses, best)
			}
			devtest.Check(t, oracle.CheckPolygon(site.Region...))
			rest = next
		}
	})

	t.Run("whatif", func(t *testing.T) {
		opened := client.NewStore{ID: "new", At: []float64{180, 0.5}}
		q := client.WhatIfQuery{Market: market, Open: []client.NewStore{opened}, Close: []string{"s1"}}
		answer, err := customers.WhatIf(t.Context(), q)
		devtest.Check(t, err)
		stores := m.Stores.Clone()
		stores.Places[opened.ID] = opened.At
		delete(stores.Places, "s1")
		before, after, wantFlows := m.WhatIf(stores)
		for _, s := range answer.Stores {
			if oracle.Total(s.Before.Total) != before[s.ID] || oracle.Total(s.After.Total) != after[s.ID] {
				t.Errorf("got %+v; want %v and %v", s, before[s.ID], after[s.ID])
			}
		}
		flows := map[[2]string]oracle.Total{}
		for _, flow := range answer.Flows {
			flows[[2]string{flow.From, flow.To}] = oracle.Total(flow.Total)
		}
		if len(answer.Stores) != 6 || !reflect.DeepEqual(flows, wantFlows) {
			t.Errorf("got %d stores and the flows %v; want 6 and %v", len(answer.Stores), flows, wantFlows)
		}
	})

	t.Run("refusals", func(t *testing.T) {
		for want, q := range map[string]client.SitesQuery{
			"in among":                  {},
			`numbers in ["debt" "spend`: {Market: client.Market{Among: "stores", Weight: "spned"}},
			"weights of 0 or more":      {Market: client.Market{Among: "stores", Weight: "debt"}},
			"no stores":                 {Market: client.Market{Among: "stores", AmongFilter: "ours && shut"}},
			"own: ":                     {Market: client.Market{Among: "stores", Own: "ours &&"}},
			"count is 101":              {Market: market, Count: 101},
			"box: ":                     {Market: market, Box: &client.Box{Min: []float64{0}, Max: []float64{1}}},
		} {
			_, err := customers.Sites(t.Context(), q)
			if !errors.Is(err, client.ErrInvalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v; want a refusal with %q", err, want)
			}
		}
		_, err := customers.WhatIf(t.Context(), client.WhatIfQuery{Market: market, Close: []string{"s5"}})
		if !errors.Is(err, client.ErrNotFound) || !strings.Contains(err.Error(), "among_filter") {
			t.Errorf("closing a store that among_filter leaves out gave %v", err)
		}
	})
}
