package spatial_test

import (
	"slices"
	"testing"
	"time"

	"github.com/catchment/catchment/spatial"
)

// BenchmarkReverseAfterMoves reports the median time of the first reverse query after a batch of 1,000 moves.
func BenchmarkReverseAfterMoves(b *testing.B) {
	const batch = 1000
	w := standard()
	ix := w.build()
	ix.PrepareReverse()
	points := slices.Clone(w.points)
	var firsts []time.Duration
	for i := 0; b.Loop(); i++ {
		var remove, insert []spatial.Point
		for j := i * batch; j < (i+1)*batch; j++ {
			p := &points[j%len(points)]
			remove = append(remove, *p)
			p.At = w.queries[j%len(w.queries)]
			insert = append(insert, *p)
		}
		must(0, ix.Apply(uint64(i+2), remove, insert))

		// Go on asking until the balls have caught up, so that each batch finds them up to date.
		q := spatial.Query{At: w.queries[i%len(w.queries)], K: 10}
		start := time.Now()
		_, effort, err := ix.Latest().Reverse(nil, q)
		firsts = append(firsts, time.Since(start))
		for err == nil && !effort.Balls {
			_, effort, err = ix.Latest().Reverse(nil, q)
		}
		must(0, err)
	}
	slices.Sort(firsts)
	b.ReportMetric(float64(firsts[len(firsts)/2].Microseconds()), "µs/first")
}
