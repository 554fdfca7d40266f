//go:build !race

// The race detector makes sync.Pool drop what it is given.

package spatial

import "testing"

func TestWarmQueriesAllocateNothing(t *testing.T) {
	ix := planeOf(t, 20_000, uniform(1))
	at := []float64{0.4, 0.6}
	ix.PrepareReverse()
	dst := make([]Hit, 0, 1000)
	for _, k := range []int{1, 10, 200} {
		allocs := testing.AllocsPerRun(20, func() {
			near, _ := ix.Latest().Nearest(dst, Query{At: at, K: k})
			if _, _, err := ix.Latest().Reverse(dst, Query{At: at, K: k}); err != nil || len(near) != k {
				t.Fatal(len(near), err)
			}
		})
		if allocs != 0 {
			t.Errorf("k = %d: %v allocations", k, allocs)
		}
	}
}
