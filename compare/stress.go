package main

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/syncx"
)

// scale measures only what should not grow with the points, for comparing two values of --copies.
func (r *run) scale(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		if err := r.timeLoad("catchment", func() error { return c.load(ctx, r.csv) }); err != nil {
			return err
		}
		c.awaitIdle(ctx)
		failovers, err := c.sumOfMetric(ctx, "catchment_raft_failovers_total")
		if err != nil {
			return err
		}
		r.note("catchment leaders lost in the load", failovers)
		err = r.bench(ctx, c, "nearest", batches, bench.Config{})
		syncx.Sleep(ctx, 10*time.Second) // until the load's old versions have been freed
		r.note("catchment bytes a point a replica, loaded", c.resident()/float64(3*len(r.places)))
		return err
	})
}

// ceiling fills the commit log as fast as it will go, with records that have no prepared batch.
// It joins as a coordinator to do so.
func (r *run) ceiling(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		config := coord.Defaults()
		config.Config = member.Config{
			Name:   "c2",
			Listen: "127.0.0.1:0",
			HTTP:   "127.0.0.1:0",
			Gossip: "127.0.0.1:0",
			Join:   []string{c.Member("n1").Gossip},
			Logger: slog.New(slog.DiscardHandler),
		}
		coordinator, err := coord.Start(config)
		if err != nil {
			return err
		}
		defer coordinator.Close()
		if err := syncx.Poll(ctx, 50*time.Millisecond, func() bool { return coordinator.Ready() == nil }); err != nil {
			return err
		}
		for _, s := range []callPattern{oneCaller, manyCallers, {name: "512 callers", callers: 512, batch: 1}} {
			report, err := bench.Drive(ctx, r.load(s), func(int) bench.Call {
				return func(ctx context.Context) (int, error) {
					abort := &catalog.Abort{Attempt: catalog.Attempt{Group: catalog.GroupID}}
					_, err := coordinator.Cluster.Submit(ctx, catalog.Record{Abort: abort})
					return 1, err
				}
			})
			if err := r.record("commit log", s, report, err); err != nil {
				return err
			}
		}
		return nil
	})
}

// churn moves the same 100,000 ids 20 million times, to see disk and memory level off.
func (r *run) churn(ctx context.Context) error {
	const ids, steps, each = 100_000, 10, 2_000_000
	return r.withCluster(ctx, func(c cluster) error {
		if _, err := c.client.Create(ctx, client.Schema{Name: c.points.Name(), Metric: client.Geo}); err != nil {
			return err
		}
		random := rand.New(rand.NewPCG(4, 4))
		points := make([]client.Point, ids)
		for step := 1; step <= steps; step++ {
			for range each / ids {
				for i := range points {
					points[i] = client.Point{ID: strconv.Itoa(i), At: r.near(random)}
				}
				if err := c.points.Put(ctx, points...); err != nil {
					return err
				}
			}
			r.note(fmt.Sprintf("after %d million moves: MiB resident", step*each/1e6), c.resident()/(1<<20))
			r.note(fmt.Sprintf("after %d million moves: MiB on disk", step*each/1e6), diskUse(c.Folder)/(1<<20))
		}
		return nil
	})
}

// diskUse counts allocated blocks, because some files are sparse.
func diskUse(folder string) (bytes float64) {
	_ = filepath.WalkDir(folder, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if err := syscall.Stat(path, &stat); err == nil {
			bytes += 512 * float64(stat.Blocks)
		}
		return nil
	})
	return bytes
}
