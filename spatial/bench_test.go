package spatial_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/spatial"
)

var citiesFile = flag.String("cities", "", "benchmark on this file of cities in place of the embedded extract")

// workload is an index with the points that it was built from, and locations to query it at.
type workload struct {
	space   spatial.Space
	points  []spatial.Point
	queries [][]float64
	index   *spatial.Index
}

// standard is ten points around each city on Geo, queried near those points.
var standard = sync.OnceValue(func() (w workload) {
	file := cities.Extract
	if *citiesFile != "" {
		file = must(os.ReadFile(*citiesFile))
	}
	r := rand.New(rand.NewPCG(1, 1))
	for i, at := range cities.Scatter(r, must(cities.Parse(file)), 10) {
		w.points = append(w.points, spatial.Point{ID: strconv.Itoa(i), At: at})
	}
	for range 1 << 18 {
		w.queries = append(w.queries, cities.Near(r, w.points[r.IntN(len(w.points))].At))
	}
	w.space = must(spatial.NewSpace(spatial.Geo, 0))
	w.index = w.build()
	w.index.PrepareReverse()
	return w
})

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w workload) build() *spatial.Index {
	return must(spatial.Load(w.space, spatial.Options{}, 1, w.points))
}

// benchmarkQuery times one kind of query on the standard workload, for each k.
func benchmarkQuery(b *testing.B, ks []int, query func(spatial.View, []spatial.Hit, spatial.Query) []spatial.Hit) {
	b.Helper()
	w := standard()
	for _, k := range ks {
		b.Run(fmt.Sprint("k=", k), func(b *testing.B) {
			b.ReportAllocs()
			var hits []spatial.Hit
			for i := 0; b.Loop(); i++ {
				hits = query(w.index.Latest(), hits[:0], spatial.Query{At: w.queries[i%len(w.queries)], K: k})
			}
		})
	}
}

func BenchmarkNearest(b *testing.B) {
	benchmarkQuery(b, []int{1, 10, 100}, func(v spatial.View, dst []spatial.Hit, q spatial.Query) []spatial.Hit {
		return must(v.Nearest(dst, q))
	})
}

// The empty balls serve k up to 10; filter and verify serves the rest.
func BenchmarkReverse(b *testing.B) {
	benchmarkQuery(b, []int{1, 10, 11, 100}, func(v spatial.View, dst []spatial.Hit, q spatial.Query) []spatial.Hit {
		hits, _, err := v.Reverse(dst, q)
		return must(hits, err)
	})
}

func BenchmarkReach(b *testing.B) {
	var reach spatial.Reach
	sphere := spatial.Box{-1, 1, -1, 1, -1, 1}
	benchmarkQuery(b, []int{10}, func(v spatial.View, dst []spatial.Hit, q spatial.Query) []spatial.Hit {
		must(v.Reach(&reach, q, 0.05, sphere))
		return dst
	})
}

func perPoint(b *testing.B, n int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/point")
}

func BenchmarkBuild(b *testing.B) {
	w := standard()
	for b.Loop() {
		w.build()
	}
	perPoint(b, len(w.points))
}

func BenchmarkPrepareReverse(b *testing.B) {
	w := standard()
	for b.Loop() {
		w.index.PrepareReverse()
	}
	perPoint(b, len(w.points))
}

func BenchmarkMove(b *testing.B) {
	const batch = 128
	w := standard()
	ix := w.build()
	points := slices.Clone(w.points)
	var remove, insert []spatial.Point
	for i := 0; b.Loop(); i++ {
		remove, insert = remove[:0], insert[:0]
		for j := i * batch; j < (i+1)*batch; j++ {
			p := &points[j%len(points)]
			remove = append(remove, *p)
			p.At = w.queries[j%len(w.queries)]
			insert = append(insert, *p)
		}
		must(0, ix.Apply(uint64(i+2), remove, insert))
		ix.Forget(uint64(i))
	}
	perPoint(b, batch)
}
