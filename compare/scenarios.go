package main

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// scenario is a query that a plain index answers slowly, with the points to ask it of.
// The part "hard" times each over HTTP, and the part "tenfold" in the engine at two sizes.
type scenario struct {
	name string
	// target is the most that it should take over HTTP, as a multiple of the release's plain nearest query.
	target float64

	schema client.Schema // without a name
	// window is the box in which places are drawn, with the low and the high end of each axis in turn.
	window spatial.Box
	// points and stores are the sizes of the collection, and of one of competitors if there is one.
	points, stores int
	// finish, if set, gives point i its fields or motion, or another place.
	finish func(r *rand.Rand, i int, p *client.Point)
	// askAt, if set, chooses the place of a query. Otherwise that is drawn as the points are.
	askAt func(r *rand.Rand) []float64

	// route and body make the HTTP request for a place. The collection of competitors is named stores.
	route string
	body  func(at []float64, stores string) any
	// search runs the same query in the engine, and returns the number of its hits.
	search func(e engineData, at []float64) (int, error)
	// usesBalls says that the engine should measure its empty balls first, as it would after some queries.
	usesBalls bool
	// growsInHits says that the answer is a timeline, whose moments count as its hits. More points have more of them.
	growsInHits bool
}

// engineData is a scenario's points, indexed.
type engineData struct {
	space          spatial.Space
	points, stores *spatial.Index
}

// city is a window of about 20 km by 20 km on geo.
var city = spatial.Box{2.2, 2.47, 48.77, 48.95}

// rare is a filter that keeps one point in a thousand.
const rare = "class == 0"

// departure is the Unix time at which moving points are at their places.
const departure = 1.7e9

// setMoving gives a point any heading, and a speed of up to 30 m/s.
func setMoving(r *rand.Rand, _ int, p *client.Point) {
	p.Motion = &client.Motion{Since: departure, Speed: 30 * r.Float64(), Heading: 360 * r.Float64()}
}

var scenarios = []scenario{
	{
		name: "Timeline, nearest 10, 60 s, 50,000 movers in a city", target: 25,
		schema: client.Schema{Metric: client.Geo}, window: city, points: 50_000, finish: setMoving,
		route: "timeline",
		body: func(at []float64, _ string) any {
			return map[string]any{"query": map[string]any{"at": at, "k": 10, "time": departure}, "seconds": 60}
		},
		search: func(e engineData, at []float64) (int, error) {
			moments, err := timeline.Run(context.Background(), timeline.Request{
				Space: e.space, Points: timeline.SourceOfView(e.points.Latest()),
				From: spatial.Point{At: at}, K: 10, Start: departure, End: departure + 60,
			})
			return len(moments), err
		},
		growsInHits: true,
	},
	{
		name: "Reverse 10 among those movers, 900 s ahead, asked repeatedly", target: 5,
		schema: client.Schema{Metric: client.Geo}, window: city, points: 50_000, finish: setMoving,
		route: "reverse",
		body:  func(at []float64, _ string) any { return map[string]any{"at": at, "k": 10, "time": departure + 900} },
		search: func(e engineData, at []float64) (int, error) {
			hits, _, err := e.points.Latest().Reverse(nil, spatial.Query{At: at, K: 10, Time: departure + 900})
			return len(hits), err
		},
	},
	{
		name: "Reverse 50, with a filter that keeps 0.1% of 200,000", target: 30,
		schema: client.Schema{Metric: client.Geo}, window: city, points: 200_000,
		finish: func(_ *rand.Rand, i int, p *client.Point) { p.Fields = map[string]any{"class": i % 1000} },
		route:  "reverse",
		body:   func(at []float64, _ string) any { return map[string]any{"at": at, "k": 50, "filter": rare} },
		search: func(e engineData, at []float64) (int, error) {
			keep, err := filter.Keep(rare)
			if err != nil {
				return 0, err
			}
			return countReverse(e.points.Latest().Filtered(rare, keep), at, 50)
		},
	},
	{
		name: "Reverse 11, beside 50,000 points at one place on `geo`", target: 4,
		schema: client.Schema{Metric: client.Geo}, window: city, points: 100_000,
		finish: func(_ *rand.Rand, i int, p *client.Point) {
			if i%2 == 0 {
				p.At = []float64{2.35, 48.86}
			}
		},
		askAt: func(r *rand.Rand) []float64 {
			return []float64{2.35 + 1e-5*r.NormFloat64(), 48.86 + 1e-5*r.NormFloat64()}
		},
		route: "reverse", body: reverseBody(11), search: reverseSearch(11),
	},
	{
		name: "Reverse 10 in 8 dimensions, 100,000 points", target: 4,
		schema: client.Schema{Metric: client.L2, Dimensions: 8},
		window: spatial.Around(nil, make(spatial.Vec, 8), 1), points: 100_000,
		route: "reverse", body: reverseBody(10), search: reverseSearch(10), usesBalls: true,
	},
	{
		name: "Geodesic reverse, 20,000 among 200, in a comb of 1,000 corners", target: 40,
		schema: client.Schema{Metric: client.Geodesic, Boundary: oracle.Comb(166, 1)},
		window: spatial.Box{-1, 1, -1, 1}, points: 20_000, stores: 200,
		route:  "reverse",
		body:   func(at []float64, stores string) any { return map[string]any{"at": at, "k": 1, "among": stores} },
		search: searchAmong,
	},
}

func reverseBody(k int) func([]float64, string) any {
	return func(at []float64, _ string) any { return map[string]any{"at": at, "k": k} }
}

func reverseSearch(k int) func(engineData, []float64) (int, error) {
	return func(e engineData, at []float64) (int, error) { return countReverse(e.points.Latest(), at, k) }
}

func countReverse(view spatial.View, at []float64, k int) (int, error) {
	hits, _, err := view.Reverse(nil, spatial.Query{At: at, K: k})
	return len(hits), err
}

// searchAmong counts the points that would have a store at a place as their nearest.
func searchAmong(e engineData, at []float64) (int, error) {
	sets := spatial.Bichromatic{
		Space:  e.space,
		Points: e.points.Latest().Search(nil),
		Rivals: e.stores.Latest().Search(nil),
	}
	hits, err := sets.Reverse(spatial.Query{At: at, K: 1}, math.MaxInt)
	return len(hits), err
}

// layouts are the ways in which places are drawn.
var layouts = []string{"uniform", "clustered"}

// drawer draws a scenario's points and queries. The same scenario and layout always give the same ones.
type drawer struct {
	scenario
	random  *rand.Rand
	space   spatial.Space
	centres [][]float64 // of the clusters; nil for uniform places
}

const (
	clusters = 20
	// clusterSpread is the standard deviation of a cluster on each axis, as a share of the window's side.
	clusterSpread = 0.03
)

func newDrawer(s scenario, layout string) (d *drawer, err error) {
	d = &drawer{scenario: s, random: rand.New(rand.NewPCG(4, 4))}
	if s.schema.Metric == client.Geodesic {
		d.space, err = spatial.NewGeodesicSpace(s.schema.Boundary)
	} else {
		d.space, err = spatial.NewSpace(spatial.Metric(s.schema.Metric), s.schema.Dimensions)
	}
	if err != nil || layout != "clustered" {
		return d, err
	}
	var centres [][]float64
	for range clusters {
		centres = append(centres, d.place())
	}
	d.centres = centres
	return d, nil
}

// place draws places until one is valid, which inside a boundary may take several.
func (d *drawer) place() []float64 {
	at := make([]float64, d.space.Dimensions())
	for {
		cluster := d.random.IntN(clusters)
		for axis := range at {
			low, side := d.window[2*axis], d.window[2*axis+1]-d.window[2*axis]
			if d.centres == nil {
				at[axis] = low + side*d.random.Float64()
			} else {
				at[axis] = d.centres[cluster][axis] + clusterSpread*side*d.random.NormFloat64()
			}
		}
		if d.space.Check(at) == nil {
			return at
		}
	}
}

func (d *drawer) draw(n int) []client.Point {
	points := make([]client.Point, n)
	for i := range points {
		points[i] = client.Point{ID: strconv.Itoa(i), At: d.place()}
		if d.finish != nil {
			d.finish(d.random, i, &points[i])
		}
	}
	return points
}

func (d *drawer) query() []float64 {
	if d.askAt != nil {
		return d.askAt(d.random)
	}
	return d.place()
}
