//go:build unix

package siting

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/catchment/catchment/spatial"
)

// cpuTime returns the processor time that work takes, which other programs on the machine change little.
func cpuTime(b *testing.B, work func()) time.Duration {
	var before, after syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &before))
	work()
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &after))
	return time.Duration(after.Utime.Nano() + after.Stime.Nano() - before.Utime.Nano() - before.Stime.Nano())
}

// BenchmarkBestThree compares the best three sites among 50 stores with the bare join of the customers to their nearest
// stores. The sites include that join. The join here is only the searches, with no reading of shards and no output.
func BenchmarkBestThree(b *testing.B) {
	for _, n := range []int{42_000, 1_000_000} {
		for _, layout := range layouts {
			b.Run(fmt.Sprint(layout.name, "/", n), func(b *testing.B) {
				customers, stores := layout.generate(n, 50)
				var join, sites time.Duration
				for b.Loop() {
					join += cpuTime(b, func() { joinAll(b, customers, stores) })
					sites += cpuTime(b, func() { bestThree(b, customers, stores) })
				}
				b.ReportMetric(join.Seconds()*1000/float64(b.N), "join-cpu-ms")
				b.ReportMetric(sites.Seconds()*1000/float64(b.N), "sites-cpu-ms")
				b.ReportMetric(float64(sites)/float64(join), "joins")
			})
		}
	}
}

func joinAll(b *testing.B, customers [][]float64, stores []Store) {
	index, err := indexStores(geo, stores, func(int) bool { return true })
	var hits []spatial.Hit
	for i := 0; err == nil && i < len(customers); i++ {
		hits, err = index.view.Nearest(hits[:0], spatial.Query{At: customers[i], K: 1})
	}
	check(b, err)
}

func bestThree(b *testing.B, customers [][]float64, stores []Store) {
	m, err := NewMarket(geo, stores, nil)
	for i := 0; err == nil && i < len(customers); i++ {
		err = m.Add(customers[i], float64(1+i*7919%1000))
	}
	check(b, err)
	_, err = m.Sites(b.Context(), Request{Count: 3})
	check(b, err)
}
