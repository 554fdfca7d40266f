package main

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

// watches measures the delay from the start of a move's call until a watch reports that the point has entered.
func (r *run) watches(ctx context.Context) error {
	const watches, moves, batch = 10_000, 5000, 100
	return r.withCluster(ctx, func(c cluster) error {
		if err := c.load(ctx, r.csv); err != nil {
			return err
		}
		var opened sync.WaitGroup
		var mu sync.Mutex
		var delays []float64
		watching, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		random := rand.New(rand.NewPCG(5, 5))
		for i := range watches {
			q := client.Query{At: r.near(random), K: k}
			markOpened := sync.OnceFunc(opened.Done)
			opened.Add(1)
			go func() {
				var hits []client.Hit
				for e, err := range c.points.Watch(watching, client.Nearest, q) {
					markOpened()
					if err != nil {
						stop(err)
					}
					mu.Lock()
					for _, h := range e.Entered {
						// A point from beyond the last hit did not move in. It only replaces one that moved out.
						sent, moved := h.Fields["sent"].(float64)
						if moved && h.Distance < hits[k-1].Distance {
							delays = append(delays, 1000*(client.Seconds(time.Now())-sent))
						}
					}
					mu.Unlock()
					hits = e.Apply(hits)
				}
			}()
			// Opening them 200 at a time keeps admission control from refusing any.
			if i%200 == 199 {
				opened.Wait()
			}
		}
		c.awaitIdle(ctx)
		load := bench.Load{Callers: 32, Rate: moves / batch, Duration: 5 * r.duration}
		report, err := bench.Drive(ctx, load, func(caller int) bench.Call {
			random := rand.New(rand.NewPCG(6, uint64(caller)))
			return func(ctx context.Context) (int, error) {
				points := make([]client.Point, batch)
				fields := map[string]any{"sent": client.Seconds(time.Now())}
				for i := range points {
					points[i] = client.Point{
						ID:     strconv.Itoa(random.IntN(len(r.places))),
						At:     r.near(random),
						Fields: fields,
					}
				}
				return batch, c.points.Put(ctx, points...)
			}
		})
		syncx.Sleep(ctx, time.Second)
		mu.Lock()
		defer mu.Unlock()
		if err := r.record("beside 10,000 watches, moves", callPattern{name: "calls of 100"}, report, err); err != nil {
			return err
		}
		if err := context.Cause(watching); err != nil {
			return err
		}
		slices.Sort(delays)
		r.note("  moves, p99 ms", report.P99)
		r.note("  hits that entered", float64(len(delays)))
		r.note("  heard of after, median ms", delays[len(delays)/2])
		r.note("  heard of after, p99 ms", delays[len(delays)*99/100])
		return nil
	})
}
