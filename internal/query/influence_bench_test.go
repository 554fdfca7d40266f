package query_test

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// BenchmarkInfluence times the influence of 20,000 stores on 20,000 customers, beside the kNN join of the two.
// It also times the influence graph of a collection of which half is at one place.
func BenchmarkInfluence(b *testing.B) {
	geo := must(spatial.NewSpace(spatial.Geo, 0))
	r := rand.New(rand.NewPCG(1, 1))
	scatter := func(duplicates int) *sharded {
		var batch shard.Batch
		for i := range 20_000 {
			at := []float64{r.Float64(), r.Float64()}
			if i < duplicates {
				at = []float64{0.5, 0.5}
			}
			batch.Insert = append(batch.Insert, spatial.Point{ID: strconv.Itoa(i), At: at})
		}
		s := newSharded(partition.Whole(geo))
		s.write(b, batch)
		return s
	}
	stores, customers, piled := scatter(0), scatter(0), scatter(10_000)
	run := func(name string, kind query.Kind, from, other query.Shards) {
		b.Run(name, func(b *testing.B) {
			g := query.Graph{Query: query.Query{Kind: kind, K: 10}, Other: other}
			for b.Loop() {
				must(0, g.Run(b.Context(), from, func(*shard.Links) error { return nil }))
			}
		})
	}
	run("join", query.KindNearestGraph, customers, stores)
	run("other", query.KindInfluence, stores, customers)
	run("duplicates", query.KindInfluence, piled, nil)
}
