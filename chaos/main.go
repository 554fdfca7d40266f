// Chaos breaks real Catchment processes on purpose, and checks that every answer
// stays exact and every acknowledged write is kept.
//
// An episode starts a cluster, runs clients against it, and inflicts a few
// faults that its seed picks. Then it heals everything, checks the clients'
// history with Porcupine against brute force, and audits what the replicas hold.
// It needs neither root nor Docker.
//
//	go run ./chaos --episodes 200             a long run
//	go run ./chaos --seed 17                  one schedule again
//	go run ./chaos --growth --episodes 100    with splits, merges, joins and wiped disks
//	go run ./chaos --liveness --episodes 300  with one fault that stays, through which the cluster must serve
package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/catchment/catchment/internal/server/daemon"
	"github.com/catchment/catchment/internal/testkit/procs"
)

// soak is a run of episodes, as the flags describe it.
type soak struct {
	first, episodes        uint64
	parallel               int
	growth, liveness, race bool
	only                   []string
	out                    string
}

func main() {
	var s soak
	command := &cobra.Command{
		Use:           "chaos",
		Short:         "Run seeded episodes of faults against real processes",
		Args:          cobra.NoArgs,
		SilenceUsage:  true,
		SilenceErrors: true,
		RunE:          func(c *cobra.Command, _ []string) error { return s.run(c.Context(), c.OutOrStdout()) },
	}
	flags := command.Flags()
	flags.Uint64Var(&s.first, "seed", 0, "the first episode's seed")
	flags.Uint64Var(&s.episodes, "episodes", 1, "how many seeds in a row")
	flags.IntVar(&s.parallel, "parallel", 2, "how many episodes run at once")
	flags.BoolVar(&s.growth, "growth", false, "also split and merge shards, and add, remove and wipe nodes")
	flags.BoolVar(&s.liveness, "liveness", false, "leave one fault in place, and require service to resume in time")
	flags.BoolVar(&s.race, "race", false, "build the programs with the race detector")
	flags.StringSliceVar(&s.only, "faults", nil, "inflict these faults, in place of those that the seed picks")
	flags.StringVar(&s.out, "out", os.TempDir(), "where a failed episode leaves its folder")
	daemon.Main(command)
}

// build compiles node and coord into a folder, with fault injection enabled.
func build(ctx context.Context, folder string, flags ...string) error {
	return procs.Build(ctx, folder, []string{"node", "coord"}, append(flags, "-tags", "chaos")...)
}

func (s soak) run(ctx context.Context, w io.Writer) error {
	daemon.TuneCollector()
	programs, err := os.MkdirTemp("", "catchment-chaos-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(programs)
	if err := build(ctx, programs, fmt.Sprint("-race=", s.race)); err != nil {
		return err
	}

	var mu sync.Mutex // guards total, failed and w
	total := newStats()
	failed := 0
	var all errgroup.Group
	all.SetLimit(s.parallel)
	for seed := s.first; seed < s.first+s.episodes && ctx.Err() == nil; seed++ {
		all.Go(func() error {
			folder, err := os.MkdirTemp(s.out, fmt.Sprintf("catchment-seed-%d-", seed))
			if err != nil {
				return err
			}
			e := episode{
				seed: seed, growth: s.growth, liveness: s.liveness, faults: s.only, programs: programs, folder: folder,
			}
			start := time.Now()
			t, err := e.run(ctx)
			mu.Lock()
			defer mu.Unlock()
			total.add(t)
			if err != nil {
				failed++
				fmt.Fprintf(w, "seed %d FAILED: %v\n  see %s\n  replay: %s\n",
					seed, err, filepath.Clean(folder), e.replay())
				return nil
			}
			fmt.Fprintf(w, "seed %d passed in %.0f s: %d operations, %v\n",
				seed, time.Since(start).Seconds(), t.operations, slices.Sorted(maps.Keys(t.faults)))
			return os.RemoveAll(folder)
		})
	}
	if err := all.Wait(); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	total.print(w)
	if failed > 0 {
		return fmt.Errorf("%d of %d episodes failed", failed, s.episodes)
	}
	return nil
}
