package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

func (r *run) bench(ctx context.Context, c cluster, name string, s callPattern, config bench.Config) error {
	config.Load = r.load(s)
	config.Batch = s.batch
	config.Seed = uint64(len(r.figures))
	report, err := bench.Run(ctx, c.points, config)
	return r.record("catchment "+name, s, report, err)
}

// catchment measures the cluster on the same work as the peers, and also its memory and its restart.
func (r *run) catchment(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		if err := r.timeLoad("catchment", func() error { return c.load(ctx, r.csv) }); err != nil {
			return err
		}
		memory := func(when string) {
			c.awaitIdle(ctx)
			r.note("catchment bytes a point a replica, "+when, c.resident()/float64(3*len(r.places)))
		}
		c.awaitIdle(ctx)
		if err := r.measureCalls(ctx, c, bench.Nearest); err != nil {
			return err
		}
		memory("loaded")
		if err := r.buildEmptyBalls(ctx, c); err != nil {
			return err
		}
		memory("with empty balls")
		if err := r.measureCalls(ctx, c, bench.Reverse); err != nil {
			return err
		}
		if err := r.restart(ctx, c); err != nil {
			return err
		}
		return r.moves(ctx, c)
	})
}

// buildEmptyBalls runs enough reverse queries to make the shards build their empty balls. Each replica builds its own,
// so the queries go both to the leaders, through the coordinator, and to the node that serves clients.
func (r *run) buildEmptyBalls(ctx context.Context, c cluster) error {
	config := bench.Config{
		Load:     bench.Load{Callers: 2, Duration: time.Duration(len(r.places)) * time.Microsecond},
		Workload: bench.Reverse,
		Batch:    256,
		Protocol: bench.GRPC,
		Server:   bench.Server{Addresses: []string{c.Member("c1").Listen}},
	}
	if c.NodesServeClients {
		config.Server.Addresses = append(config.Server.Addresses, c.Member("n1").ClientListen)
		config.Connections = 2
		config.Duration *= 2
	}
	_, err := bench.Run(ctx, c.points, config)
	return err
}

// restart kills every process, and times how long the cluster takes to serve again.
func (r *run) restart(ctx context.Context, c cluster) error {
	for _, name := range members {
		c.Member(name).Kill()
	}
	start := time.Now()
	if err := c.Start(ctx, members...); err != nil {
		return err
	}
	d, err := c.points.Describe(ctx)
	r.note("catchment restart, seconds", time.Since(start).Seconds())
	if err == nil && d.Points != int64(len(r.places)) {
		err = fmt.Errorf("%d points are back", d.Points)
	}
	return err
}

func (r *run) moves(ctx context.Context, c cluster) error {
	if err := r.buildEmptyBalls(ctx, c); err != nil {
		return err
	}
	c.awaitIdle(ctx)
	mixed := bench.Config{Workload: bench.Reverse, MoveShare: 0.1}
	if err := r.bench(ctx, c, "reverse with moves", batches, mixed); err != nil {
		return err
	}
	if err := r.measureCalls(ctx, c, bench.Move); err != nil {
		return err
	}
	r.note("catchment bytes a point a replica, while moving", c.resident()/float64(3*len(r.places)))
	return nil
}

// idle measures clusters with nothing to do.
func (r *run) idle(ctx context.Context) error {
	if err := r.idleShards(ctx); err != nil {
		return err
	}
	return r.idleCollections(ctx)
}

// idleShards measures 64 shards with nothing to do.
func (r *run) idleShards(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		schema := client.Schema{Name: c.points.Name(), Metric: client.Geo, MinShards: 64, Sample: r.places[:10_000]}
		if _, err := c.client.Create(ctx, schema); err != nil {
			return err
		}
		var points []client.Point
		for i, at := range r.places[:10_000] {
			points = append(points, client.Point{ID: strconv.Itoa(i), At: at})
		}
		if err := c.points.Put(ctx, points...); err != nil {
			return err
		}
		syncx.Sleep(ctx, 2*r.duration)
		r.note("catchment cores for 64 idle shards", c.cores(ctx, 2*r.duration))
		return nil
	})
}
