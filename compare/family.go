package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

// scipy builds a tree of unit vectors, asks it about each on every core, and prints the seconds that took.
const scipy = `
import sys, time, numpy as np
from scipy.spatial import cKDTree
lon, lat = np.radians(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=(1, 2))).T
vecs = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
start = time.perf_counter()
cKDTree(vecs).query(vecs, k=11, workers=-1)
print(time.perf_counter() - start)
`

// graph times every point's ten nearest, as far as the client, beside Debian's python3-scipy.
func (r *run) graph(ctx context.Context) error {
	err := r.withCluster(ctx, func(c cluster) error {
		err := c.load(ctx, r.csv)
		c.rest(ctx)
		start, edges := time.Now(), 0
		for v, broken := range c.points.Graph(ctx, client.GraphQuery{Query: client.Query{K: k}}) {
			edges, err = edges+len(v.Neighbors), cmp.Or(err, broken)
		}
		if r.note("catchment graph, ms", float64(time.Since(start).Milliseconds())); err == nil && edges != k*len(r.places) {
			err = fmt.Errorf("the graph has %d edges", edges)
		}
		return err
	})
	out, errPython := exec.CommandContext(ctx, "/usr/bin/python3", "-c", scipy, r.csv).Output()
	seconds, errNumber := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	r.note("scipy graph, ms", 1000*seconds)
	return cmp.Or(err, errPython, errNumber)
}

// watches times how long after a move's call began each watch that it enters hears of it.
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
			q, first := client.Query{At: r.near(random), K: k}, sync.OnceFunc(opened.Done)
			opened.Add(1)
			go func() {
				var hits []client.Hit
				for e, err := range c.points.Watch(watching, client.Nearest, q) {
					if first(); err != nil {
						stop(err)
					}
					mu.Lock()
					for _, h := range e.Entered {
						// One from beyond the last hit has not moved in, but taken the seat of another.
						if sent, moved := h.Fields["sent"].(float64); moved && h.Distance < hits[k-1].Distance {
							delays = append(delays, 1000*(client.Seconds(time.Now())-sent))
						}
					}
					mu.Unlock()
					hits = e.Apply(hits)
				}
			}()
			if i%200 == 199 {
				opened.Wait()
			}
		}
		c.rest(ctx)
		report, err := bench.Drive(ctx, bench.Load{Callers: 32, Rate: moves / batch, Duration: 5 * r.duration}, func(caller int) bench.Call {
			random := rand.New(rand.NewPCG(6, uint64(caller)))
			return func(ctx context.Context) (int, error) {
				points, fields := make([]client.Point, batch), map[string]any{"sent": client.Seconds(time.Now())}
				for i := range points {
					points[i] = client.Point{ID: strconv.Itoa(random.IntN(len(r.places))), At: r.near(random), Fields: fields}
				}
				return batch, c.points.Put(ctx, points...)
			}
		})
		syncx.Sleep(ctx, time.Second)
		mu.Lock()
		defer mu.Unlock()
		if err = cmp.Or(r.record("beside 10,000 watches, moves", shape{name: "calls of 100"}, report, err), context.Cause(watching)); err != nil {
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
