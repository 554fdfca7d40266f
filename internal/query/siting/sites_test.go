package siting

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

func TestSitesWinAsMuchAsAnyCrossingOfCircles(t *testing.T) {
	forEachTrial(t, 60, func(t *testing.T, trial *trial) {
		sites, err := load(t, trial.market).Sites(t.Context(), Request{Count: 3})
		check(t, err)
		trial.checkSites(t, 3, sites)
	})
}

func TestConfinedSitesWinAsMuchAsAnyAllowedCrossing(t *testing.T) {
	forEachTrial(t, 30, func(t *testing.T, trial *trial) {
		trial.confine()
		request := Request{Count: 2, Box: trial.scope.Box, Polygon: trial.scope.Polygon}
		sites, err := load(t, trial.market).Sites(t.Context(), request)
		check(t, err)
		trial.checkSites(t, 2, sites)
	})
}

// With this many customers, most cells are bounded against groups and not single discs.
func TestLargerMarketsAgreeWithBruteForce(t *testing.T) {
	for seed := range *seeds / 25 {
		trial := newTrial(seed, 400)
		sites, err := load(t, trial.market).Sites(t.Context(), Request{Count: 2})
		check(t, err)
		trial.checkSites(t, 2, sites)
	}
}

func TestADepthFirstSearchIsExactToo(t *testing.T) {
	for seed := range *seeds / 8 {
		trial := newTrial(seed, 60)
		within, err := newConfinement(trial.space, nil, nil)
		check(t, err)
		sites, err := load(t, trial.market).chooseInTurn(t.Context(), Request{Count: 2}, func(tr *tree) (chooser, error) {
			s, err := newSearch(tr, within)
			s.queueLimit = 0
			return s, err
		})
		check(t, err)
		trial.checkSites(t, 2, sites)
	}
}

func TestSitesDoNotDependOnTheOrderOfTheCustomers(t *testing.T) {
	for seed := range *seeds / 8 {
		trial := newTrial(seed, 300)
		first, err := load(t, trial.market).Sites(t.Context(), Request{Count: 3})
		check(t, err)
		second, err := load(t, trial.market).Sites(t.Context(), Request{Count: 3})
		check(t, err)
		if !reflect.DeepEqual(first, second) {
			t.Fatalf("seed %d: one order gives %v, and another %v", seed, first, second)
		}
	}
}

// familyMarket returns a market under any metric, with the extreme coordinates of an oracle.World.
func familyMarket(w *oracle.World, customers int) oracle.Market {
	m := oracle.Market{
		Customers: randomPlaces(w, "c", customers),
		Stores:    randomPlaces(w, "s", 1+w.IntN(6)),
		Weights:   map[string]float64{},
		Own:       map[string]bool{"s1": true},
	}
	for i := range customers {
		m.Weights[fmt.Sprint("c", i)] = float64(w.IntN(4))
	}
	return m
}

func randomPlaces(w *oracle.World, prefix string, n int) oracle.Collection {
	c := oracle.New(w.Space)
	for i := range n {
		c.Places[fmt.Sprint(prefix, i)] = w.Place()
	}
	return c
}

func TestTheBestCandidateIsChosenUnderEveryMetric(t *testing.T) {
	for seed := range *seeds / 3 {
		w := oracle.NewFamilyWorld(seed)
		m := familyMarket(w, w.IntN(200))
		candidates := randomPlaces(w, "lot", w.IntN(10))
		request := Request{Count: 3, FromCandidates: true, Candidates: storesOf(candidates, nil)}
		sites, err := load(t, m).Sites(t.Context(), request)
		check(t, err)
		for i := range request.Count {
			var bestID string
			var best float64
			for _, id := range slices.Sorted(maps.Keys(candidates.Places)) {
				if won, _, _ := m.Take(candidates.Places[id]); won.Weight > best {
					bestID, best = id, won.Weight
				}
			}
			if bestID == "" && len(sites) == i {
				break
			}
			if len(sites) <= i || sites[i].ID != bestID {
				t.Fatalf("seed %d: site %d should be %q; got %v", seed, i, bestID, sites)
			}
			m = checkAccounts(t, m, sites[i])
		}
	}
}

func TestExtremeCoordinatesGiveTrueAccountsAndValidOutlines(t *testing.T) {
	for seed := range *seeds {
		w := oracle.NewWorld(seed)
		if CheckSpace(w.Space) != nil {
			continue
		}
		m := familyMarket(w, w.IntN(40))
		sites, err := load(t, m).Sites(t.Context(), Request{Count: 2})
		check(t, err)
		for _, site := range sites {
			m = checkAccounts(t, m, site)
			if site.Outline != nil {
				check(t, oracle.CheckPolygon(site.Outline))
			}
		}
	}
}

// planeMarket returns a market in the plane with one store at the origin. Each customer is x, y and a weight.
func planeMarket(t *testing.T, customers ...[3]float64) *Market {
	t.Helper()
	m, err := NewMarket(l2, []Store{{ID: "s", At: []float64{0, 0}}}, nil)
	check(t, err)
	for _, c := range customers {
		check(t, m.Add(c[:2], c[2]))
	}
	return m
}

func totals(sites []Site) (all []Total) {
	for _, site := range sites {
		all = append(all, site.Total)
	}
	return all
}

func TestWorkedExamples(t *testing.T) {
	for name, c := range map[string]struct {
		customers [][3]float64
		want      []Total
	}{
		"discs that only touch":      {[][3]float64{{1, 0, 2}, {-1, 0, 3}}, []Total{{1, 3}, {1, 2}}},
		"a customer at the store":    {[][3]float64{{0, 0, 9}, {1, 0, 1}}, []Total{{1, 1}}},
		"a customer worth nothing":   {[][3]float64{{1, 0, 1}, {2, 0, 0}, {-1, 0, 0}}, []Total{{2, 1}}},
		"nothing to win":             {[][3]float64{{1, 0, 0}}, nil},
		"no customers":               {nil, nil},
		"weights of all sizes":       {[][3]float64{{0, 1, 1e90}, {0, -1, 2e-9}}, []Total{{1, 1e90}, {1, 2e-9}}},
		"a lens a millionth as wide": {[][3]float64{{1, 1e-3, 1}, {-1, 1e-3, 1}}, []Total{{2, 2}}},
	} {
		sites, err := planeMarket(t, c.customers...).Sites(t.Context(), Request{Count: 3})
		if err != nil || !slices.Equal(totals(sites), c.want) {
			t.Errorf("%s: got %v, %v; want %v", name, totals(sites), err, c.want)
		}
	}
}

func TestASiteIsInTheMiddleOfItsRegion(t *testing.T) {
	// The discs share a lens from (0, 0) to (0, 8), which is 4 wide. Each half is a circular segment of radius 5.
	sites, err := planeMarket(t, [3]float64{3, 4, 1}, [3]float64{-3, 4, 1}).Sites(t.Context(), Request{Count: 1})
	check(t, err)
	var area float64
	for i, corner := range sites[0].Outline[1:] {
		area += vec2(sites[0].Outline[i]).cross(corner) / 2
	}
	want := 2 * (25*math.Acos(0.6) - 3*4)
	if !slices.Equal(sites[0].At, []float64{0, 4}) || area > want || area < 0.99*want {
		t.Errorf("the site is at %v, and its region has the area %v; want (0, 4) and %v", sites[0].At, area, want)
	}
}

func TestRefusals(t *testing.T) {
	_, errNoStores := NewMarket(l2, nil, nil)
	l1, _ := spatial.NewSpace(spatial.L1, 2)
	manhattan, err := NewMarket(l1, []Store{{ID: "s", At: []float64{0, 0}}}, nil)
	check(t, err)
	_, errMetric := manhattan.Sites(t.Context(), Request{Count: 1})
	for want, err := range map[string]error{
		"no stores":            errNoStores,
		"give candidates":      errMetric,
		"weights of 0 or more": manhattan.Add([]float64{1, 1}, -1),
		"the limit is":         manhattan.Add([]float64{1, 1}, 1e101),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want an error with %q", err, want)
		}
	}
}

// Rounding can scatter the customers of one address by a hair. The circles of two such groups only touch at the store.
func TestTightGroupsOnEitherSideOfAStoreAreQuickToSearch(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var customers [][3]float64
	for i := range 200 {
		customers = append(customers, [3]float64{float64(i%2*2-1) + r.Float64()*1e-10, r.Float64() * 1e-10, 1})
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	reports := 0
	sites, err := planeMarket(t, customers...).Sites(ctx, Request{Count: 2, Progress: func(int) {
		reports++
		if reports*cellsPerReport > 100_000 {
			cancel()
		}
	}})
	if err != nil || len(sites) != 2 || sites[0].Count != 100 || sites[1].Count != 100 {
		t.Errorf("got %v and %v", totals(sites), err)
	}
}

func TestCancellingStopsTheSearch(t *testing.T) {
	for _, fromCandidates := range []bool{false, true} {
		ctx, cancel := context.WithCancel(t.Context())
		var reports []int
		_, err := planeMarket(t, [3]float64{1, 0, 1}, [3]float64{-1, 0, 1}).Sites(ctx, Request{
			Count:          2,
			FromCandidates: fromCandidates,
			Candidates:     []Store{{ID: "a", At: []float64{1, 0}}, {ID: "b", At: []float64{-1, 0}}},
			Progress: func(found int) {
				reports = append(reports, found)
				if found == 1 {
					cancel()
				}
			},
		})
		cancel()
		if !errors.Is(err, context.Canceled) || !slices.Equal(reports, []int{0, 1}) {
			t.Errorf("got %v, after the reports %v", err, reports)
		}
	}
}

func TestEachRefusalOfMemoryEndsTheWork(t *testing.T) {
	errFull := errors.New("full")
	customers, stores := uniformCity(20_000, 3)
	run := func(allowed int) (reserved int, err error) {
		m, err := NewMarket(geo, stores, func(bytes int) error {
			if reserved >= allowed {
				return errFull
			}
			reserved += bytes
			return nil
		})
		for i := 0; err == nil && i < len(customers); i++ {
			err = m.Add(customers[i], 1)
		}
		if err == nil {
			_, err = m.Sites(t.Context(), Request{Count: 1})
		}
		return reserved, err
	}
	needed, err := run(math.MaxInt)
	if recordBytes := 40 * len(customers); err != nil || needed < 2*recordBytes {
		t.Fatalf("reserved %d bytes, of which the customers alone take %d: %v", needed, recordBytes, err)
	}
	for allowed := 0; ; {
		reserved, err := run(allowed)
		if reserved == needed {
			break
		}
		if !errors.Is(err, errFull) {
			t.Fatalf("with %d of %d bytes, got %v", reserved, needed, err)
		}
		allowed = reserved + 1
	}
}
