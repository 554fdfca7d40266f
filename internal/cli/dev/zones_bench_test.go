package dev_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
)

const (
	// The zones are 100 by 100 polygons, each in a cell of this many degrees.
	zoneSide     = 100
	cellDegrees  = 0.01
	benchPoints  = 100_000
	movesASecond = 5000
)

var zoneBenchDuration = flag.Duration("moving", 10*time.Second, "how long BenchmarkZoneEvents moves points")

// BenchmarkZoneEvents moves points at random among 10,000 zones, so that nearly every move leaves one zone and enters
// another. It reports how long after the start of a write its reply and its events arrive. It then resumes the watch
// from the start, and reports how quickly that catches up. Run it with -benchtime 1x.
func BenchmarkZoneEvents(b *testing.B) {
	for _, batch := range []int{100, 10} {
		b.Run(fmt.Sprint("batch=", batch), func(b *testing.B) {
			measureZoneEvents(b, loadCars(b), batch)
		})
	}
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// randomCars returns free cars at random places, which carry the present time.
func randomCars(n int, id func(i int) int) []client.Point {
	fields := map[string]any{"status": "free", "sent": client.Seconds(time.Now())}
	cars := make([]client.Point, n)
	for i := range cars {
		at := []float64{rand.Float64() * zoneSide * cellDegrees, rand.Float64() * zoneSide * cellDegrees}
		cars[i] = client.Point{ID: fmt.Sprint(id(i)), At: at, Fields: fields}
	}
	return cars
}

func millisecondsSinceSent(p client.Point) float64 {
	return 1000 * (client.Seconds(time.Now()) - p.Fields["sent"].(float64))
}

func loadCars(b *testing.B) *client.Collection {
	cluster, err := dev.Start(b.Context(), dev.Config{Data: b.TempDir()})
	must(b, err)
	b.Cleanup(func() { must(b, cluster.Close()) })
	c, err := client.New([]string{cluster.Address()})
	must(b, err)
	b.Cleanup(func() { _ = c.Close() })
	cars, err := c.Create(b.Context(), client.Schema{Name: "cars", Metric: client.Geo, History: time.Hour})
	must(b, err)
	must(b, cars.Put(b.Context(), randomCars(benchPoints, func(i int) int { return i })...))
	return cars
}

// roundZones returns a zone of 16 corners in each cell. Neighbours overlap a little.
func roundZones() (zones []client.Zone) {
	for i := range zoneSide * zoneSide {
		ring := make(client.Ring, 16)
		for j := range ring {
			sin, cos := math.Sincos(2 * math.Pi * float64(j) / float64(len(ring)))
			x, y := float64(i%zoneSide)+0.5+0.57*cos, float64(i/zoneSide)+0.5+0.57*sin
			ring[j] = [2]float64{x * cellDegrees, y * cellDegrees}
		}
		zones = append(zones, client.Zone{ID: fmt.Sprint("zone", i), Polygons: [][]client.Ring{{ring}}})
	}
	return zones
}

// zoneReader reads a watch until the point "last" enters a zone.
type zoneReader struct {
	// opened gets the token of an event that is afresh.
	opened    chan string
	crossings int
	// delays has, for each crossing that a move caused, the milliseconds since the start of that write.
	delays []float64
}

func (r *zoneReader) read(ctx context.Context, cars *client.Collection, q client.ZoneQuery, token string) error {
	for e, err := range cars.WatchZones(ctx, q, token) {
		if err != nil {
			return err
		}
		if e.Afresh {
			r.opened <- e.Token
			continue
		}
		for _, c := range slices.Concat(e.Entered, e.Left) {
			if c.ID == "last" {
				return nil
			}
			r.crossings++
			r.delays = append(r.delays, millisecondsSinceSent(c.Point))
		}
	}
	return nil
}

func measureZoneEvents(b *testing.B, cars *client.Collection, batch int) {
	ctx := b.Context()
	q := client.ZoneQuery{Zones: roundZones(), Filter: `status == "free"`}
	live := zoneReader{opened: make(chan string)}
	ended := make(chan error, 1)
	go func() { ended <- live.read(ctx, cars, q, "") }()
	var firstToken string
	select {
	case firstToken = <-live.opened:
	case err := <-ended:
		b.Fatal(err)
	}

	duration := *zoneBenchDuration
	// Both delays are measured from the time that the points carry.
	var mu sync.Mutex
	var writeDelays []float64
	load := bench.Load{Callers: 64, Rate: float64(movesASecond / batch), Duration: duration}
	report, err := bench.Drive(ctx, load, func(int) bench.Call {
		return func(ctx context.Context) (int, error) {
			moved := randomCars(batch, func(int) int { return rand.IntN(benchPoints) })
			err := cars.Put(ctx, moved...)
			delay := millisecondsSinceSent(moved[0])
			mu.Lock()
			defer mu.Unlock()
			writeDelays = append(writeDelays, delay)
			return batch, err
		}
	})
	must(b, err)
	if report.Errors > 0 {
		b.Fatal(report.FirstError)
	}
	centre := []float64{cellDegrees / 2, cellDegrees / 2}
	must(b, cars.Put(ctx, client.Point{ID: "last", At: centre, Fields: map[string]any{"status": "free"}}))
	must(b, <-ended)

	var resumed zoneReader
	start := time.Now()
	must(b, resumed.read(ctx, cars, q, firstToken))
	catchUp := time.Since(start)
	if resumed.crossings != live.crossings {
		b.Fatalf("the resumed watch had %d crossings, and the live one %d", resumed.crossings, live.crossings)
	}

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(report.PerSecond, "moves/s")
	b.ReportMetric(float64(live.crossings)/duration.Seconds(), "crossings/s")
	for name, delays := range map[string][]float64{"write": writeDelays, "event": live.delays} {
		slices.Sort(delays)
		b.ReportMetric(delays[len(delays)/2], name+"-p50-ms")
		b.ReportMetric(delays[len(delays)*99/100], name+"-p99-ms")
	}
	b.ReportMetric(float64(batch*len(writeDelays))/catchUp.Seconds(), "replayed-moves/s")
}
