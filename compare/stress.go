package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/catchment/catchment/api"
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
		c.rest(ctx)
		err := r.bench(ctx, c, "nearest", batches, bench.Config{})
		syncx.Sleep(ctx, 10*time.Second) // for the load's history to be let go
		r.note("catchment bytes a point a replica, loaded", c.resident()/float64(3*len(r.places)))
		return err
	})
}

// ceiling fills the commit log as fast as it will go, with records that stage nothing. It joins as a coordinator to do so.
func (r *run) ceiling(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		config := coord.Defaults()
		config.Config = member.Config{Name: "c2", Listen: "127.0.0.1:0", HTTP: "127.0.0.1:0", Gossip: "127.0.0.1:0", Join: []string{c.Member("n1").Gossip}, Logger: slog.New(slog.DiscardHandler)}
		inside, err := coord.Start(config)
		if err != nil {
			return err
		}
		defer inside.Close()
		if err := syncx.Poll(ctx, 50*time.Millisecond, func() bool { return inside.Ready() == nil }); err != nil {
			return err
		}
		for _, s := range []shape{alone, crowd, {"512 callers", 512, 1}} {
			report, err := bench.Drive(ctx, r.load(s), func(int) bench.Call {
				return func(ctx context.Context) (int, error) {
					_, err := inside.Cluster.Submit(ctx, catalog.Record{Abort: &catalog.Abort{Attempt: catalog.Attempt{Group: catalog.GroupID}}})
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

// await notes how long it takes until nothing is under way and the status passes a test.
func (r *run) await(ctx context.Context, c cluster, what string, start time.Time, done func(replicas []int32) bool) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	var replicas []int32
	err := syncx.Poll(ctx, 200*time.Millisecond, func() bool {
		s, _ := c.client.Status(ctx)
		replicas = nil
		for _, n := range s.GetNodes() {
			replicas = append(replicas, n.GetReplicas())
		}
		whole := !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool { return g.GetMissingReplicas() > 0 })
		return len(replicas) > 0 && len(s.GetWork()) == 0 && whole && done(replicas)
	})
	r.note(fmt.Sprint(what, ", replicas ", replicas, ", seconds"), time.Since(start).Seconds())
	return err
}

func even(nodes int) func([]int32) bool {
	return func(replicas []int32) bool {
		return len(replicas) == nodes && slices.Max(replicas)-slices.Min(replicas) <= 1
	}
}

// growth goes from three nodes to five and back under a steady, verified load.
// Then it replaces a dead node, and kills another.
func (r *run) growth(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		if err := c.load(ctx, r.csv, "--shards", "8"); err != nil {
			return err
		}
		decommission := func(name string) error {
			defer c.Member(name).Signal(syscall.SIGTERM)
			return c.client.Decommission(ctx, name, client.DecommissionOptions{})
		}
		return cmp.Or(
			r.underLoad(ctx, c, "steady", func(time.Time) error { return nil }),
			r.underLoad(ctx, c, "three to five", func(start time.Time) error {
				return cmp.Or(c.Start(ctx, "n4", "n5"), r.await(ctx, c, "five nodes", start, even(5)))
			}),
			r.underLoad(ctx, c, "five to three", func(start time.Time) error {
				return cmp.Or(decommission("n1"), decommission("n5"), r.await(ctx, c, "three nodes", start, even(3)))
			}),
			r.underLoad(ctx, c, "a fourth node", func(start time.Time) error {
				return cmp.Or(c.Start(ctx, "n6"), r.await(ctx, c, "four nodes", start, even(4)))
			}),
			r.underLoad(ctx, c, "one killed and replaced", func(start time.Time) error {
				c.Member("n2").Kill()
				return cmp.Or(decommission("n2"), r.await(ctx, c, "healed", start, even(3)))
			}),
			r.underLoad(ctx, c, "a second killed", func(time.Time) error {
				c.Member("n3").Kill()
				return nil
			}))
	})
}

// underLoad makes a change during 300 mixed calls a second, and fails on any error or wrong answer.
func (r *run) underLoad(ctx context.Context, c cluster, name string, change func(start time.Time) error) error {
	changed, started := make(chan error, 1), false
	report, err := bench.Run(ctx, c.points, bench.Config{Workload: bench.Mixed, Verify: 6, Seed: uint64(len(r.figures)), Load: bench.Load{
		Callers: 64, Rate: 300, Duration: 2 * r.duration,
		Progress: func(bench.Second) {
			if !started {
				started = true
				go func() { changed <- change(time.Now()) }()
			}
		},
	}})
	if err != nil {
		return err
	}
	r.note(name+": p99 ms", report.P99)
	if report.Errors > 0 || report.Wrong > 0 {
		return fmt.Errorf("%s: %d errors and %d wrong: %s", name, report.Errors, report.Wrong, report.FirstError)
	}
	select {
	case err := <-changed:
		return err
	default:
		return errors.Join(<-changed, fmt.Errorf("%s outlasted the load; raise --duration", name))
	}
}

// churn moves the same 100,000 ids 20 million times, to see disk and memory level off.
func (r *run) churn(ctx context.Context) error {
	const ids, steps, each = 100_000, 10, 2_000_000
	return r.withCluster(ctx, func(c cluster) error {
		if _, err := c.client.Create(ctx, client.Schema{Name: c.points.Name(), Metric: client.Geo}); err != nil {
			return err
		}
		random, points := rand.New(rand.NewPCG(4, 4)), make([]client.Point, ids)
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

func diskUse(folder string) (bytes float64) {
	_ = filepath.WalkDir(folder, func(path string, _ fs.DirEntry, _ error) error {
		if stat := new(syscall.Stat_t); syscall.Stat(path, stat) == nil {
			bytes += 512 * float64(stat.Blocks)
		}
		return nil
	})
	return bytes
}
