package bench_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/daemon"
)

// BenchmarkConditionalMoves compares the rate of conditional moves with that of plain ones, on three nodes in one
// process. Each iteration runs both for a second, so that a drift in the machine's speed affects them alike.
func BenchmarkConditionalMoves(b *testing.B) {
	daemon.TuneCollector()
	// A directory group holds eight times as many ids as a shard holds points, so the smaller size makes several.
	for _, layout := range []struct {
		name           string
		maxShardPoints int
	}{{name: "one-directory"}, {name: "split-directory", maxShardPoints: 10_000}} {
		b.Run(layout.name, func(b *testing.B) {
			fleet := startFleet(b, layout.maxShardPoints)
			for _, shape := range []struct{ callers, batch int }{{1, 1}, {64, 1}, {4, 256}, {4, 1024}} {
				b.Run(fmt.Sprintf("%dx%d", shape.callers, shape.batch), func(b *testing.B) {
					load := bench.Load{Callers: shape.callers, Warmup: 200 * time.Millisecond, Duration: time.Second}
					compareMoves(b, fleet, bench.Config{Load: load, Batch: shape.batch})
				})
			}
		})
	}
}

func compareMoves(b *testing.B, fleet *client.Collection, config bench.Config) {
	rates := map[bench.Workload]float64{}
	for b.Loop() {
		for _, workload := range []bench.Workload{bench.Move, bench.ConditionalMove} {
			config.Workload = workload
			config.Seed++
			report, err := bench.Run(b.Context(), fleet, config)
			if err != nil || report.Errors > 0 {
				b.Fatalf("%s: %v %s", workload, err, report.FirstError)
			}
			rates[workload] += report.PerSecond
		}
	}
	b.ReportMetric(0, "ns/op") // The duration is fixed, so it says nothing.
	b.ReportMetric(rates[bench.Move]/float64(b.N), "plain/s")
	b.ReportMetric(rates[bench.ConditionalMove]/float64(b.N), "conditional/s")
	b.ReportMetric(rates[bench.ConditionalMove]/rates[bench.Move], "ratio")
}

// startFleet returns a collection of 100,000 drivers in at least 8 shards. Each has a status and a sequence number.
func startFleet(b *testing.B, maxShardPoints int) *client.Collection {
	check := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	cluster, err := dev.Start(b.Context(), dev.Config{Data: b.TempDir()})
	check(err)
	b.Cleanup(func() { check(cluster.Close()) })
	c, err := client.New([]string{cluster.Address()})
	check(err)
	b.Cleanup(func() { check(c.Close()) })

	random := rand.New(rand.NewPCG(1, 1))
	drivers := make([]client.Point, 100_000)
	schema := client.Schema{
		Name: "fleet", Metric: client.Geo, MinShards: 8, MaxShardPoints: maxShardPoints, ExpectedPoints: int64(len(drivers)),
	}
	for i := range drivers {
		at := []float64{20 * random.Float64(), 40 + 20*random.Float64()}
		drivers[i] = client.Point{ID: fmt.Sprint("d", i), At: at, Fields: map[string]any{"status": "free", "bench_seq": 0}}
		if i%10 == 0 {
			schema.Sample = append(schema.Sample, at)
		}
	}
	fleet, err := c.Create(b.Context(), schema)
	check(err)
	check(fleet.Put(b.Context(), drivers...))
	topology := cluster.Cluster.Latest().Named("fleet").Topology
	b.Logf("%d shards and %d directory groups", len(topology.Shards), len(topology.Directory))
	return fleet
}
