package timeline_test

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/spatial"
)

// BenchmarkReverse times a reverse timeline of a minute, for k = 10, among cars in a city of 20 km by 20 km.
func BenchmarkReverse(b *testing.B) {
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	for _, n := range []int{5000, 50_000, 500_000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			r := rand.New(rand.NewPCG(1, 1))
			place := func() []float64 { return []float64{2.2 + r.Float64()*0.27, 48.77 + r.Float64()*0.18} }
			cars := make([]spatial.Point, n)
			for i := range cars {
				motion := &spatial.Motion{Speed: 30 * r.Float64(), Heading: 360 * r.Float64()}
				cars[i] = spatial.Point{ID: strconv.Itoa(i), At: place(), Motion: motion}
			}
			index, err := spatial.Load(geo, spatial.Options{}, 1, cars)
			if err != nil {
				b.Fatal(err)
			}
			total := 0
			for b.Loop() {
				moments, err := timeline.Run(b.Context(), timeline.Request{
					Space: geo, Points: timeline.SourceOfView(index.Latest()),
					From: spatial.Point{At: place()}, K: 10, Reverse: true, End: 60,
				})
				if err != nil {
					b.Fatal(err)
				}
				total += len(moments)
			}
			b.ReportMetric(float64(total)/float64(b.N), "moments")
		})
	}
}
