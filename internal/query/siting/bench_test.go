//go:build unix

package siting_test

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/query/siting"
)

// BenchmarkBestThree compares the best three sites among 50 stores with the join of the customers to their nearest
// stores, which is `graph --other stores -k 1`. Both go through the client to a cluster in this process.
func BenchmarkBestThree(b *testing.B) {
	for _, n := range []int{42_000, 1_000_000} {
		for _, layout := range siting.Layouts {
			b.Run(fmt.Sprint(layout.Name, "/", n), func(b *testing.B) {
				places, stores := layout.Generate(n, 50)
				customers := startCluster(b, places, stores)
				var join, sites stopwatch
				for b.Loop() {
					join.time(b, func() {
						q := client.GraphQuery{Query: client.Query{K: 1}, Other: "stores"}
						for _, err := range customers.Graph(b.Context(), q) {
							check(b, err)
						}
					})
					sites.time(b, func() {
						q := client.SitesQuery{Market: client.Market{Among: "stores", Weight: "spend"}, Count: 3}
						_, err := customers.Sites(b.Context(), q)
						check(b, err)
					})
				}
				join.report(b, "join")
				sites.report(b, "sites")
				b.ReportMetric(float64(sites.wall)/float64(join.wall), "joins")
				b.ReportMetric(float64(sites.cpu)/float64(join.cpu), "cpu-joins")
			})
		}
	}
}

// startCluster returns the collection of the customers, in a cluster that also has the collection "stores".
func startCluster(b *testing.B, places [][]float64, stores []siting.Store) *client.Collection {
	cluster, err := dev.Start(b.Context(), dev.Config{Data: b.TempDir()})
	check(b, err)
	b.Cleanup(func() { check(b, cluster.Close()) })
	c, err := client.New([]string{cluster.Address()}, client.WithRetryFor(time.Minute))
	check(b, err)
	b.Cleanup(func() { check(b, c.Close()) })

	put := func(name string, points []client.Point) *client.Collection {
		// The shards are laid out in advance, so that none is being split during the measurement.
		schema := client.Schema{Name: name, Metric: client.Geo, Sample: places[:2000], ExpectedPoints: int64(len(points))}
		collection, err := c.Create(b.Context(), schema)
		check(b, err)
		for part := range slices.Chunk(points, 50_000) {
			check(b, collection.Put(b.Context(), part...))
		}
		return collection
	}
	var points []client.Point
	for _, store := range stores {
		points = append(points, client.Point{ID: store.ID, At: store.At})
	}
	put("stores", points)
	points = nil
	for i, at := range places {
		fields := map[string]any{"spend": float64(1 + i*7919%1000)}
		points = append(points, client.Point{ID: fmt.Sprint("c", i), At: at, Fields: fields})
	}
	return put("customers", points)
}

// stopwatch adds up elapsed time, and processor time, which other programs on the machine change less.
type stopwatch struct{ wall, cpu time.Duration }

func (s *stopwatch) time(b *testing.B, work func()) {
	start, startCPU := time.Now(), cpuTime(b)
	work()
	s.wall += time.Since(start)
	s.cpu += cpuTime(b) - startCPU
}

func (s *stopwatch) report(b *testing.B, name string) {
	b.ReportMetric(s.wall.Seconds()*1000/float64(b.N), name+"-ms")
	b.ReportMetric(s.cpu.Seconds()*1000/float64(b.N), name+"-cpu-ms")
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func check(b *testing.B, err error) {
	if err != nil {
		b.Fatal(err)
	}
}
