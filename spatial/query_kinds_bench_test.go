package spatial_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// compareWithNearest times a query, and reports its ratio to a plain kNN query on the standard workload.
// The two alternate in short rounds, so that other load on the machine affects both alike.
func compareWithNearest(b *testing.B, name string, query func(dst []spatial.Hit, i int) []spatial.Hit) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		const round = 200
		w := standard()
		var hits []spatial.Hit
		var plain, ours time.Duration
		var done, found int
		for b.Loop() {
			start := time.Now()
			for j := done; j < done+round; j++ {
				// Use other locations than the query under test, so as not to warm the cache for it.
				at := w.queries[(j+len(w.queries)/2)%len(w.queries)]
				hits = must(w.index.Latest().Nearest(hits[:0], spatial.Query{At: at, K: 10}))
			}
			middle := time.Now()
			for j := done; j < done+round; j++ {
				hits = query(hits[:0], j%len(w.queries))
				found += len(hits)
			}
			plain += middle.Sub(start)
			ours += time.Since(middle)
			done += round
		}
		b.ReportMetric(float64(ours)/float64(done), "ns/op")
		b.ReportMetric(float64(ours)/float64(plain), "×nearest")
		b.ReportMetric(float64(found)/float64(done), "hits")
	})
}

func viewOf(space spatial.Space, n int, point func(i int) spatial.Point) spatial.View {
	all := make([]spatial.Point, n)
	for i := range all {
		all[i] = point(i)
	}
	return must(spatial.Load(space, spatial.Options{}, 1, all)).Latest()
}

// BenchmarkFamily times the other kinds of query: filtered, in a cone, bichromatic, geodesic and among moving points.
func BenchmarkFamily(b *testing.B) {
	w := standard()
	r := rand.New(rand.NewPCG(2, 2))
	view := w.index.Latest()

	var data []string
	for size := range 100 {
		fields := must(structpb.NewStruct(map[string]any{"country": "IS", "size": size}))
		data = append(data, must(points.Stored(geo, &api.Point{Id: "p", At: []float64{0, 0}, Fields: fields})).Data)
	}
	sized := viewOf(geo, len(w.points), func(i int) spatial.Point {
		return spatial.Point{ID: w.points[i].ID, At: w.points[i].At, Data: data[r.IntN(100)]}
	})
	tenth := must(filter.Keep("size >= 90"))
	compareWithNearest(b, "filter", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(sized.Nearest(dst, spatial.Query{At: w.queries[i], K: 10, Keep: tenth}))
	})
	compareWithNearest(b, "cone", func(dst []spatial.Hit, i int) []spatial.Hit {
		east := &spatial.Scope{Cone: &spatial.Cone{Bearing: new(90.), HalfAngle: 30}}
		return must(view.Nearest(dst, spatial.Query{At: w.queries[i], K: 10, Scope: east}))
	})
	compareWithNearest(b, "reverse,k=100", func(dst []spatial.Hit, i int) []spatial.Hit {
		hits, _, err := view.Reverse(dst, spatial.Query{At: w.queries[i], K: 100})
		return must(hits, err)
	})
	for _, c := range []struct{ share, k int }{{share: 10, k: 1}, {share: 100, k: 1}, {share: 10, k: 10}} {
		stores := viewOf(geo, len(w.points)/c.share, func(i int) spatial.Point { return w.points[i] })
		bichromatic := spatial.Bichromatic{Space: geo, Points: view.Search(nil), Rivals: stores.Search(nil)}
		name := "among,1-in-" + strconv.Itoa(c.share) + ",k=" + strconv.Itoa(c.k)
		compareWithNearest(b, name, func(_ []spatial.Hit, i int) []spatial.Hit {
			return must(bichromatic.Reverse(spatial.Query{At: w.queries[i], K: c.k}, math.MaxInt))
		})
	}

	comb := must(spatial.NewGeodesicSpace(oracle.Comb(166, 1))) // 1,000 corners
	var places [][]float64
	for len(places) < 200_000 {
		at := []float64{r.Float64()*2 - 1, r.Float64()*2 - 1}
		if comb.Check(at) == nil {
			places = append(places, at)
		}
	}
	inside := viewOf(comb, 100_000, func(i int) spatial.Point {
		return spatial.Point{ID: strconv.Itoa(i), At: places[i]}
	})
	compareWithNearest(b, "geodesic", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(inside.Nearest(dst, spatial.Query{At: places[100_000+i%100_000], K: 10}))
	})

	cars := viewOf(geo, len(w.points), func(i int) spatial.Point {
		motion := &spatial.Motion{Speed: 30 * r.Float64(), Heading: 360 * r.Float64()}
		return spatial.Point{ID: w.points[i].ID, At: w.points[i].At, Motion: motion}
	})
	compareWithNearest(b, "moving", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(cars.Nearest(dst, spatial.Query{At: w.queries[i], K: 10, Time: 60}))
	})

	withMover := slices.Clone(w.points)
	withMover[0].Motion = &spatial.Motion{Speed: 30}
	mixed := must(spatial.Load(geo, spatial.Options{}, 1, withMover))
	mixed.PrepareReverse()
	compareWithNearest(b, "reverse,one-moving", func(dst []spatial.Hit, i int) []spatial.Hit {
		hits, _, err := mixed.Latest().Reverse(dst, spatial.Query{At: w.queries[i], K: 10, Time: 60})
		return must(hits, err)
	})
}
