// Chaos breaks real Catchment processes on purpose, and checks that every answer
// stays exact and every acknowledged write stays.
//
// An episode starts a cluster, runs clients against it, and inflicts a few
// faults that its seed picks. Then it mends everything, checks the clients'
// history with Porcupine against brute force, and audits what the replicas hold.
// It needs neither root nor Docker.
//
//	go run ./chaos --episodes 200           the soak
//	go run ./chaos --seed 17                one schedule again
//	go run ./chaos --growth --episodes 100  with splits, merges, joins and wiped disks
package main

import (
	"cmp"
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

type soak struct {
	first, episodes uint64
	parallel        int
	growth, race    bool
	only            []string
	out             string
}

func main() {
	var s soak
	command := &cobra.Command{
		Use: "chaos", Short: "Run seeded episodes of faults against real processes", Args: cobra.NoArgs, SilenceUsage: true, SilenceErrors: true,
		RunE: func(c *cobra.Command, _ []string) error { return s.run(c.Context(), c.OutOrStdout()) },
	}
	flags := command.Flags()
	flags.Uint64Var(&s.first, "seed", 0, "the first episode's seed")
	flags.Uint64Var(&s.episodes, "episodes", 1, "how many seeds in a row")
	flags.IntVar(&s.parallel, "parallel", 2, "how many episodes run at once")
	flags.BoolVar(&s.growth, "growth", false, "also split and merge shards, and add, remove and wipe nodes")
	flags.BoolVar(&s.race, "race", false, "build the programs with the race detector")
	flags.StringSliceVar(&s.only, "faults", nil, "inflict these faults, in place of those that the seed picks")
	flags.StringVar(&s.out, "out", os.TempDir(), "where a failed episode leaves its folder")
	daemon.Main(command)
}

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
	var mu sync.Mutex
	total, failed := tally{faults: map[string]int{}}, 0
	var all errgroup.Group
	all.SetLimit(s.parallel)
	for seed := s.first; seed < s.first+s.episodes && ctx.Err() == nil; seed++ {
		all.Go(func() error {
			folder, err := os.MkdirTemp(s.out, fmt.Sprintf("catchment-seed-%d-", seed))
			if err != nil {
				return err
			}
			e, start := episode{seed: seed, growth: s.growth, faults: s.only, programs: programs, folder: folder}, time.Now()
			t, err := e.run(ctx)
			mu.Lock()
			defer mu.Unlock()
			if total.add(t); err != nil {
				failed++
				fmt.Fprintf(w, "seed %d FAILED: %v\n  see %s\n  replay: %s\n", seed, err, filepath.Clean(folder), e.replay())
				return nil
			}
			fmt.Fprintf(w, "seed %d passed in %.0f s: %d operations, %v\n", seed, time.Since(start).Seconds(), t.operations, slices.Sorted(maps.Keys(t.faults)))
			return os.RemoveAll(folder)
		})
	}
	if err := cmp.Or(all.Wait(), ctx.Err()); err != nil {
		return err
	}
	if total.print(w); failed > 0 {
		return fmt.Errorf("%d of %d episodes failed", failed, s.episodes)
	}
	return nil
}

// tally is what episodes did.
type tally struct {
	operations, unknown, refused int
	reshapes, moves              int
	// replayed counts the strict answers that a watch was checked against, and restarts the times that one had to start over.
	replayed, restarts int
	faults             map[string]int
	// outages has, for each node that was killed in a healthy cluster, the longest wait for service.
	outages []time.Duration
}

func (t *tally) add(other tally) {
	t.operations, t.unknown, t.refused = t.operations+other.operations, t.unknown+other.unknown, t.refused+other.refused
	t.reshapes, t.moves, t.outages = t.reshapes+other.reshapes, t.moves+other.moves, append(t.outages, other.outages...)
	t.replayed, t.restarts = t.replayed+other.replayed, t.restarts+other.restarts
	for name, n := range other.faults {
		t.faults[name] += n
	}
}

func (t *tally) print(w io.Writer) {
	faults := 0
	for _, name := range slices.Sorted(maps.Keys(t.faults)) {
		fmt.Fprintf(w, "%6d %s\n", t.faults[name], name)
		faults += t.faults[name]
	}
	fmt.Fprintf(w, "%d faults; %d operations checked, %d of them writes of unknown outcome; %d calls refused; %d changes of shape; %d replica moves\n",
		faults, t.operations, t.unknown, t.refused, t.reshapes, t.moves)
	fmt.Fprintf(w, "watches matched %d strict answers, and had to start over %d times\n", t.replayed, t.restarts)
	if slices.Sort(t.outages); len(t.outages) > 0 {
		fmt.Fprintf(w, "after %d kills of one node, service was back in %.2f s at the median and %.2f s at worst\n",
			len(t.outages), t.outages[len(t.outages)/2].Seconds(), slices.Max(t.outages).Seconds())
	}
}
