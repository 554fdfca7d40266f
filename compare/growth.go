package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

// await notes how long it takes until the cluster has no work in progress,
// and the numbers of replicas on the nodes pass a test.
func (r *run) await(
	ctx context.Context,
	c cluster,
	what string,
	start time.Time,
	done func(replicas []int32) bool,
) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	var replicas []int32
	err := syncx.Poll(ctx, 200*time.Millisecond, func() bool {
		s, _ := c.client.Status(ctx)
		replicas = nil
		for _, n := range s.GetNodes() {
			replicas = append(replicas, n.GetReplicas())
		}
		replicated := !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
			return g.GetMissingReplicas() > 0
		})
		return len(replicas) > 0 && len(s.GetWork()) == 0 && replicated && done(replicas)
	})
	r.note(fmt.Sprint(what, ", replicas ", replicas, ", seconds"), time.Since(start).Seconds())
	return err
}

// even returns a test that there are this many nodes, and that their replicas are balanced.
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
		phases := []struct {
			name   string
			change func(start time.Time) error
		}{
			{name: "steady", change: func(time.Time) error { return nil }},
			{name: "three to five", change: func(start time.Time) error {
				if err := c.Start(ctx, "n4", "n5"); err != nil {
					return err
				}
				return r.await(ctx, c, "five nodes", start, even(5))
			}},
			{name: "five to three", change: func(start time.Time) error {
				if err := decommission("n1"); err != nil {
					return err
				}
				if err := decommission("n5"); err != nil {
					return err
				}
				return r.await(ctx, c, "three nodes", start, even(3))
			}},
			{name: "a fourth node", change: func(start time.Time) error {
				if err := c.Start(ctx, "n6"); err != nil {
					return err
				}
				return r.await(ctx, c, "four nodes", start, even(4))
			}},
			{name: "one killed and replaced", change: func(start time.Time) error {
				c.Member("n2").Kill()
				if err := decommission("n2"); err != nil {
					return err
				}
				return r.await(ctx, c, "healed", start, even(3))
			}},
			{name: "a second killed", change: func(time.Time) error {
				c.Member("n3").Kill()
				return nil
			}},
		}
		for _, phase := range phases {
			if err := r.underLoad(ctx, c, phase.name, phase.change); err != nil {
				return err
			}
		}
		return nil
	})
}

// underLoad makes a change during 300 mixed calls a second, and fails on any error or wrong answer.
func (r *run) underLoad(ctx context.Context, c cluster, name string, change func(start time.Time) error) error {
	changed := make(chan error, 1)
	started := false
	load := bench.Load{
		Callers:  64,
		Rate:     300,
		Duration: 2 * r.duration,
		Progress: func(bench.Second) {
			// The change starts after the first second of load.
			if !started {
				started = true
				go func() { changed <- change(time.Now()) }()
			}
		},
	}
	config := bench.Config{Workload: bench.Mixed, Verify: 6, Seed: uint64(len(r.figures)), Load: load}
	report, err := bench.Run(ctx, c.points, config)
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
