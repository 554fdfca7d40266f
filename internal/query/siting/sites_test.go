package siting

import (
	"context"
	"errors"
	"flag"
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

var seeds = flag.Uint64("seeds", 300, "how many random markets each property test tries")

var (
	geo, _ = spatial.NewSpace(spatial.Geo, 2)
	l2, _  = spatial.NewSpace(spatial.L2, 2)
)

// setting maps the square from -4 to 4 to some part of a space.
type setting struct {
	name          string
	space         spatial.Space
	origin, scale vec2
}

var settings = []setting{
	{name: "plane", space: l2, scale: vec2{1, 1}},
	{name: "plane in tenths", space: l2, origin: vec2{0.3, -7.1}, scale: vec2{0.1, 0.1}},
	{name: "projected metres", space: l2, origin: vec2{5e5, 5e6}, scale: vec2{1000, 1000}},
	{name: "huge", space: l2, scale: vec2{1e98, 1e98}},
	{name: "tiny", space: l2, scale: vec2{1e-60, 1e-60}},
	{name: "city", space: geo, origin: vec2{2.35, 48.86}, scale: vec2{0.02, 0.02}},
	{name: "antimeridian", space: geo, origin: vec2{180, -17}, scale: vec2{1, 1}},
	{name: "pole", space: geo, origin: vec2{0, 86}, scale: vec2{45, 1}},
	{name: "globe", space: geo, scale: vec2{45, 22.5}},
}

// trial is a random market and request.
type trial struct {
	*rand.Rand
	setting
	lattice bool
	market  oracle.Market
	scope   spatial.Scope
}

func (t *trial) at(x, y float64) []float64 {
	at := []float64{t.origin[0] + x*t.scale[0], t.origin[1] + y*t.scale[1]}
	if t.space.Metric() == spatial.Geo {
		at[0] = math.Remainder(at[0], 360)
	}
	return at
}

func (t *trial) coordinate() float64 {
	if t.lattice {
		return float64(t.IntN(9) - 4)
	}
	return t.Float64()*8 - 4
}

func (t *trial) place() []float64 { return t.at(t.coordinate(), t.coordinate()) }

func newTrial(seed uint64, maxCustomers int) *trial {
	t := &trial{Rand: rand.New(rand.NewPCG(seed, 1)), setting: settings[seed%uint64(len(settings))]}
	t.lattice = t.IntN(2) == 0
	t.market = oracle.Market{Customers: oracle.New(t.space), Stores: oracle.New(t.space), Own: map[string]bool{}}
	var places [][]float64
	for i := range 1 + t.IntN(1+t.IntN(8)) {
		id, at := fmt.Sprint("s", i), t.place()
		if i > 0 && t.IntN(6) == 0 { // at, or next door to, another store
			at = slices.Clone(places[t.IntN(i)])
			at[1] -= math.Copysign(float64(t.IntN(2))*1e-4*t.scale[1], at[1])
		}
		places = append(places, at)
		t.market.Stores.Places[id] = at
		t.market.Own[id] = t.IntN(8) == 0
	}
	if t.IntN(2) == 0 {
		t.market.Weights = map[string]float64{}
	}
	onStreet := t.IntN(8) == 0 // the circles then all pass through each store's mirror image too
	for i := range 1 + t.IntN(maxCustomers) {
		id, at := fmt.Sprint("c", i), t.place()
		if onStreet {
			at = t.at(t.coordinate(), 0)
		}
		if t.IntN(8) == 0 { // at a store, or a duplicate
			at = places[t.IntN(len(places))]
		}
		places = append(places, at)
		t.market.Customers.Places[id] = at
		if t.market.Weights != nil {
			t.market.Weights[id] = float64(t.IntN(1+t.IntN(1000))) / 4
		}
	}
	return t
}

// confine gives the trial a box, a concave polygon with a hole, or both. A second polygon may overlap the first.
func (t *trial) confine() {
	choice := t.IntN(3)
	if choice != 0 {
		x := []float64{t.coordinate(), t.coordinate()}
		y := []float64{t.coordinate(), t.coordinate()}
		t.scope.Box = &spatial.Bounds{Min: t.at(slices.Min(x), slices.Min(y)), Max: t.at(slices.Max(x), slices.Max(y))}
	}
	if choice != 1 {
		dx, dy := t.coordinate()/2, t.coordinate()/2
		ring := func(corners ...vec2) (ring [][2]float64) {
			for _, c := range corners {
				ring = append(ring, [2]float64(t.at(c[0]+dx, c[1]+dy)))
			}
			return ring
		}
		t.scope.Polygon = &spatial.Polygon{Rings: [][][2]float64{
			ring(vec2{-1.5, -2}, vec2{1.5, -1.5}, vec2{1.5, 1.5}, vec2{0, 0.5}, vec2{-1, 1.5}),
			ring(vec2{-0.5, -1}, vec2{0, 0}, vec2{0.5, -1}),
		}}
		if t.IntN(2) == 0 {
			t.scope.Polygon.Others = [][][][2]float64{{ring(vec2{1, -1}, vec2{2, -1}, vec2{2, 2}, vec2{1, 2})}}
		}
	}
}

// margin returns a length between Vecs that is far above the search's resolution and below what it may miss.
func (t *trial) margin() float64 {
	if t.space.Metric() == spatial.Geo {
		return 1e-7 * t.scale[1] / degrees
	}
	return 1e-7 * t.scale[1]
}

func storesOf(c oracle.Collection, own map[string]bool) (stores []Store) {
	for id, at := range c.Places {
		stores = append(stores, Store{ID: id, At: at, Own: own[id]})
	}
	return stores
}

// addCustomers passes the customers to add, in the random order of a map.
func addCustomers(t testing.TB, m oracle.Market, add func([]float64, float64) error) {
	t.Helper()
	for id, at := range m.Customers.Places {
		weight := 1.0
		if m.Weights != nil {
			weight = m.Weights[id]
		}
		check(t, add(at, weight))
	}
}

func load(t testing.TB, m oracle.Market) *Market {
	t.Helper()
	market, err := NewMarket(m.Customers.Space, storesOf(m.Stores, m.Own), nil)
	check(t, err)
	addCustomers(t, m, market.Add)
	return market
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func allowed(space spatial.Space, scope *spatial.Scope, at []float64) bool {
	var sight spatial.Sight
	return sight.Aim(space, at, scope) == nil && areaHolds(&sight, at)
}

// checkAccounts checks what a site claims to win and to take, and returns the market that is left.
func checkAccounts(t *testing.T, m oracle.Market, site Site) oracle.Market {
	t.Helper()
	won, losses, rest := m.Take(site.At)
	takes := map[string]oracle.Total{}
	for _, take := range site.Takes {
		takes[take.Store.ID] = oracle.Total(take.Total)
	}
	if oracle.Total(site.Total) != won || !maps.Equal(takes, losses) {
		t.Fatalf("the site at %v claims %v from %v, and wins %v from %v", site.At, site.Total, takes, won, losses)
	}
	return rest
}

// checkOutline checks that a site's outline is valid, and that places near its corners win the same weight.
func (t *trial) checkOutline(tb *testing.T, m oracle.Market, site Site) {
	tb.Helper()
	if site.Outline == nil {
		if t.scope.Box == nil {
			tb.Fatalf("the site at %v has no outline", site.At)
		}
		return // a box may have no area
	}
	check(tb, oracle.CheckPolygon(site.Outline))
	s := plane
	if t.space.Metric() == spatial.Geo {
		s = sphere
	}
	for range 4 {
		corner := vec2(site.Outline[t.IntN(len(site.Outline))])
		// Where discs are concave in degrees, a ray may graze one between two of its steps. Its end is still exact.
		inward := 1e-4
		if t.name != "pole" && t.name != "globe" {
			inward += t.Float64() / 2
		}
		at := s.normalize(corner.plus(vec2(site.At).minus(corner).times(inward)))
		if won, _, _ := m.Take(at[:]); won.Weight < site.Weight || !allowed(t.space, &t.scope, at[:]) {
			tb.Fatalf("%v is in the outline of %v, and is not allowed or wins %v, not %v", at, site.At, won, site.Total)
		}
	}
}

func (t *trial) checkSites(tb *testing.T, count int, sites []Site) {
	tb.Helper()
	m := t.market
	for _, site := range sites {
		if best := m.BestWeight(&t.scope, t.margin()); site.Weight < best {
			tb.Fatalf("the site at %v wins %v, but some place wins %v", site.At, site.Weight, best)
		}
		if !allowed(t.space, &t.scope, site.At) {
			tb.Fatalf("the site at %v is outside the confinement", site.At)
		}
		t.checkOutline(tb, m, site)
		m = checkAccounts(tb, m, site)
	}
	if len(sites) < count && m.BestWeight(&t.scope, t.margin()) > 0 {
		tb.Fatalf("there are only %d sites, but more can be won", len(sites))
	}
}

func forEachTrial(t *testing.T, maxCustomers int, test func(*testing.T, *trial)) {
	for seed := range *seeds {
		trial := newTrial(seed, maxCustomers)
		t.Run(fmt.Sprint(seed, " ", trial.name), func(t *testing.T) { test(t, trial) })
	}
}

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
