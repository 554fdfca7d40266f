package siting

import (
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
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
