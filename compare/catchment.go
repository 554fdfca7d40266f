package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/procs"
)

var members = []string{"n1", "n2", "n3", "c1"}

// cluster is three nodes and a coordinator with their default settings, and a client.
type cluster struct {
	*procs.Cluster
	client *client.Client
	points *client.Collection
}

func (r *run) withCluster(ctx context.Context, use func(cluster) error) error {
	folder, err := os.MkdirTemp(r.folder, "cluster-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	c := cluster{Cluster: &procs.Cluster{Programs: r.folder, Folder: folder}}
	defer c.Close()
	if err := c.Start(ctx, members...); err != nil {
		return err
	}
	if c.client, err = client.New([]string{c.Member("c1").Listen}); err != nil {
		return err
	}
	defer c.client.Close()
	c.points = c.client.Collection("points")
	return use(c)
}

func (c cluster) load(ctx context.Context, file string, flags ...string) error {
	args := append([]string{"load", file, "--collection", c.points.Name(), "--addr", c.Member("c1").Listen}, flags...)
	if out, err := exec.CommandContext(ctx, filepath.Join(c.Programs, "catchment"), args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

// stat adds up some fields of the processes' /proc/PID/stat, counted from 1.
func (c cluster) stat(fields ...int) (sum float64) {
	for _, name := range members {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", c.Member(name).PID()))
		for _, field := range fields {
			n, _ := strconv.ParseFloat(strings.Fields(string(text))[field-1], 64)
			sum += n
		}
	}
	return sum
}

func (c cluster) resident() float64 { return c.stat(24) * float64(os.Getpagesize()) }

// cores returns how many the processes use over a while.
func (c cluster) cores(ctx context.Context, d time.Duration) float64 {
	const ticks = 100
	before := c.stat(14, 15)
	syncx.Sleep(ctx, d)
	return (c.stat(14, 15) - before) / ticks / d.Seconds()
}

// rest waits for the background work of earlier writes, as one would vacuum PostgreSQL.
func (c cluster) rest(ctx context.Context) {
	for quiet := 0; quiet < 3 && ctx.Err() == nil; quiet++ {
		if c.cores(ctx, time.Second) > 0.25 {
			quiet = -1
		}
	}
}

func (r *run) bench(ctx context.Context, c cluster, name string, s shape, config bench.Config) error {
	config.Load, config.Batch, config.Seed = r.load(s), s.batch, uint64(len(r.figures))
	report, err := bench.Run(ctx, c.points, config)
	return r.record("catchment "+name, s, report, err)
}

func (r *run) catchment(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		if err := r.timeLoad("catchment", func() error { return c.load(ctx, r.csv) }); err != nil {
			return err
		}
		memory := func(when string) {
			c.rest(ctx)
			r.note("catchment bytes a point a replica, "+when, c.resident()/float64(3*len(r.places)))
		}
		c.rest(ctx)
		for _, s := range []shape{alone, crowd, batches} {
			if err := r.bench(ctx, c, "nearest", s, bench.Config{}); err != nil {
				return err
			}
		}
		memory("loaded")
		if err := r.wantBalls(ctx, c); err != nil {
			return err
		}
		memory("with empty balls")
		return cmp.Or(
			r.bench(ctx, c, "reverse", batches, bench.Config{Workload: bench.Reverse}),
			r.restart(ctx, c),
			r.moves(ctx, c))
	})
}

// wantBalls asks enough reverse queries for the shards to make their empty balls.
func (r *run) wantBalls(ctx context.Context, c cluster) error {
	_, err := bench.Run(ctx, c.points, bench.Config{Workload: bench.Reverse, Batch: 256, Load: bench.Load{Callers: 2, Duration: time.Duration(len(r.places)) * time.Microsecond}})
	return err
}

func (r *run) restart(ctx context.Context, c cluster) error {
	for _, name := range members {
		c.Member(name).Kill()
	}
	start := time.Now()
	if err := c.Start(ctx, members...); err != nil {
		return err
	}
	d, err := c.points.Describe(ctx)
	if r.note("catchment restart, seconds", time.Since(start).Seconds()); err == nil && d.Points != int64(len(r.places)) {
		err = fmt.Errorf("%d points are back", d.Points)
	}
	return err
}

func (r *run) moves(ctx context.Context, c cluster) error {
	if err := r.wantBalls(ctx, c); err != nil {
		return err
	}
	c.rest(ctx)
	err := cmp.Or(
		r.bench(ctx, c, "reverse with moves", batches, bench.Config{Workload: bench.Reverse, MoveShare: 0.1}),
		r.bench(ctx, c, "move", crowd, bench.Config{Workload: bench.Move}),
		r.bench(ctx, c, "move", batches, bench.Config{Workload: bench.Move}))
	r.note("catchment bytes a point a replica, while moving", c.resident()/float64(3*len(r.places)))
	return err
}

// idle measures 64 shards with nothing to do.
func (r *run) idle(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		_, err := c.client.Create(ctx, client.Schema{Name: c.points.Name(), Metric: client.Geo, MinShards: 64, Sample: r.places[:10_000]})
		var points []client.Point
		for i, at := range r.places[:10_000] {
			points = append(points, client.Point{ID: strconv.Itoa(i), At: at})
		}
		if err := cmp.Or(err, c.points.Put(ctx, points...)); err != nil {
			return err
		}
		syncx.Sleep(ctx, 2*r.duration)
		r.note("catchment cores for 64 idle shards", c.cores(ctx, 2*r.duration))
		return nil
	})
}
