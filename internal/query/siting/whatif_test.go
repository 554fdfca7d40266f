package siting

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
)

func TestWhatIfAgreesWithBruteForceUnderEveryMetric(t *testing.T) {
	for seed := range *seeds / 2 {
		w := oracle.NewFamilyWorld(seed)
		m := familyMarket(w, w.IntN(200))
		m.Weights["c0"] = -7
		change := Change{Catchments: w.Space.Dimensions() == 2}
		after := m.Stores.Clone()
		for _, id := range slices.Sorted(maps.Keys(m.Stores.Places)) {
			if w.IntN(3) == 0 {
				change.Close = append(change.Close, id)
				delete(after.Places, id)
			}
		}
		// One id sorts before the stores' and one after, so both kinds of tie occur. The third may move a store.
		for _, id := range []string{"a", "z", "s0"} {
			if after.Places[id] == nil && w.IntN(2) == 0 {
				after.Places[id] = w.Place()
				change.Open = append(change.Open, Store{ID: id, At: after.Places[id]})
			}
		}
		scenario, err := NewScenario(w.Space, storesOf(m.Stores, nil), change, nil)
		check(t, err)
		addCustomers(t, m, scenario.Add)
		outcome := scenario.Outcome()

		wantBefore, wantAfter, wantFlows := m.WhatIf(after)
		for _, store := range outcome.Stores {
			if oracle.Total(store.Before.Total) != wantBefore[store.ID] ||
				oracle.Total(store.After.Total) != wantAfter[store.ID] {
				t.Fatalf("seed %d: got %+v; want %v and %v", seed, store, wantBefore[store.ID], wantAfter[store.ID])
			}
			if store.After.Catchment != nil {
				check(t, oracle.CheckPolygon(store.After.Catchment))
			}
		}
		flows := map[[2]string]oracle.Total{}
		for _, flow := range outcome.Flows {
			flows[[2]string{flow.From, flow.To}] = oracle.Total(flow.Total)
		}
		maps.Copy(after.Places, m.Stores.Places)
		if !maps.Equal(flows, wantFlows) || len(outcome.Stores) != len(after.Places) {
			t.Fatalf("seed %d: got %d stores and the flows %v; want %v", seed, len(outcome.Stores), flows, wantFlows)
		}
	}
}

func TestACatchmentStaysInOnePieceAcrossTheAntimeridian(t *testing.T) {
	scenario, err := NewScenario(geo, []Store{{ID: "s", At: []float64{179, 0}}}, Change{Catchments: true}, nil)
	check(t, err)
	check(t, scenario.Add([]float64{179, 1}, 1))
	for i := range 200 {
		check(t, scenario.Add([]float64{179.5, float64(i) / 1000}, 1))
	}
	check(t, scenario.Add([]float64{-179, 0}, 1))
	want := [][2]float64{{179, 0}, {181, 0}, {179, 1}, {179, 0}}
	if got := scenario.Outcome().Stores[0].After.Catchment; !slices.Equal(got, want) {
		t.Errorf("got %v; want %v", got, want)
	}
}

func TestAMovedStoreIsMeasuredFromEachOfItsPlaces(t *testing.T) {
	change := Change{Close: []string{"s"}, Open: []Store{{ID: "s", At: []float64{3, 0}}}}
	scenario, err := NewScenario(l2, []Store{{ID: "s", At: []float64{0, 0}}}, change, nil)
	check(t, err)
	check(t, scenario.Add([]float64{3, 4}, 1))
	check(t, scenario.Add([]float64{3, 0}, 1))
	if store := scenario.Outcome().Stores[0]; store.Before.MeanDistance != 4 || store.After.MeanDistance != 2 {
		t.Errorf("got %+v; want mean distances of 4 and then 2", store)
	}
}

func TestBadChangesAreRefused(t *testing.T) {
	at := []float64{0, 0}
	stores := []Store{{ID: "s", At: at}}
	for want, change := range map[string]Change{
		"already":      {Open: stores},
		"opened twice": {Open: []Store{{ID: "a", At: at}, {ID: "a", At: at}}},
		"finite":       {Open: []Store{{ID: "a", At: []float64{0, math.NaN()}}}},
	} {
		if _, err := NewScenario(l2, stores, change, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want an error with %q", err, want)
		}
	}
	if _, err := NewScenario(l2, stores, Change{Close: []string{"x"}}, nil); !errors.Is(err, UnknownStoreError{ID: "x"}) {
		t.Errorf("closing an unknown store gave %v", err)
	}
}
