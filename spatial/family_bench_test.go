package spatial_test

import (
	"math"
	"math/rand/v2"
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

// beside times a query by turns with plain nearest on the standard workload, and reports the ratio.
func beside(b *testing.B, name string, ask func(dst []spatial.Hit, i int) []spatial.Hit) {
	b.Helper()
	b.Run(name, func(b *testing.B) {
		const turn = 200
		w, found, i := standard(), 0, 0
		var hits []spatial.Hit
		var plain, ours time.Duration
		for ; b.Loop(); i += turn {
			start := time.Now()
			for j := i; j < i+turn; j++ {
				hits = must(w.index.Latest().Nearest(hits[:0], spatial.Query{At: w.queries[(j+len(w.queries)/2)%len(w.queries)], K: 10}))
			}
			middle := time.Now()
			for j := i; j < i+turn; j++ {
				hits = ask(hits[:0], j%len(w.queries))
				found += len(hits)
			}
			plain, ours = plain+middle.Sub(start), ours+time.Since(middle)
		}
		b.ReportMetric(float64(ours)/float64(i), "ns/op")
		b.ReportMetric(float64(ours)/float64(plain), "×nearest")
		b.ReportMetric(float64(found)/float64(i), "hits")
	})
}

func viewOf(space spatial.Space, n int, point func(i int) spatial.Point) spatial.View {
	all := make([]spatial.Point, n)
	for i := range all {
		all[i] = point(i)
	}
	return must(spatial.Load(space, spatial.Options{}, 1, all)).Latest()
}

func BenchmarkFamily(b *testing.B) {
	w, r := standard(), rand.New(rand.NewPCG(2, 2))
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
	beside(b, "filter", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(sized.Nearest(dst, spatial.Query{At: w.queries[i], K: 10, Keep: tenth}))
	})
	beside(b, "cone", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(view.Nearest(dst, spatial.Query{At: w.queries[i], K: 10, Scope: &spatial.Scope{Cone: &spatial.Cone{Bearing: new(90.), HalfAngle: 30}}}))
	})
	beside(b, "reverse,k=100", func(dst []spatial.Hit, i int) []spatial.Hit {
		hits, _, err := view.Reverse(dst, spatial.Query{At: w.queries[i], K: 100})
		return must(hits, err)
	})
	for _, c := range []struct{ share, k int }{{10, 1}, {100, 1}, {10, 10}} {
		stores := viewOf(geo, len(w.points)/c.share, func(i int) spatial.Point { return w.points[i] })
		contest := spatial.Bichromatic{Space: geo, Points: view.Search(nil), Rivals: stores.Search(nil)}
		beside(b, "among,1-in-"+strconv.Itoa(c.share)+",k="+strconv.Itoa(c.k), func(_ []spatial.Hit, i int) []spatial.Hit {
			return must(contest.Reverse(spatial.Query{At: w.queries[i], K: c.k}, math.MaxInt))
		})
	}

	comb := must(spatial.NewGeodesicSpace(oracle.Comb(166, 1))) // 1,000 corners
	var places [][]float64
	for len(places) < 200_000 {
		if at := []float64{r.Float64()*2 - 1, r.Float64()*2 - 1}; comb.Check(at) == nil {
			places = append(places, at)
		}
	}
	inside := viewOf(comb, 100_000, func(i int) spatial.Point { return spatial.Point{ID: strconv.Itoa(i), At: places[i]} })
	beside(b, "geodesic", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(inside.Nearest(dst, spatial.Query{At: places[100_000+i%100_000], K: 10}))
	})

	cars := viewOf(geo, len(w.points), func(i int) spatial.Point {
		return spatial.Point{ID: w.points[i].ID, At: w.points[i].At, Motion: &spatial.Motion{Speed: 30 * r.Float64(), Heading: 360 * r.Float64()}}
	})
	beside(b, "moving", func(dst []spatial.Hit, i int) []spatial.Hit {
		return must(cars.Nearest(dst, spatial.Query{At: w.queries[i], K: 10, Time: 60}))
	})
}
