package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/internal/syncx"
)

// episodeLimit ends an episode whose cluster does not recover. That is a failure.
const episodeLimit = 3 * time.Minute

// episode is one run of one schedule.
type episode struct {
	seed             uint64
	growth           bool
	faults           []string // if set, in place of those that the seed picks
	programs, folder string
	limit            time.Duration // if set, in place of episodeLimit
}

func (e episode) replay() string {
	command := fmt.Sprint("go run ./chaos --seed ", e.seed)
	if e.growth {
		command += " --growth"
	}
	if e.faults != nil {
		command += " --faults " + strings.Join(e.faults, ",")
	}
	return command
}

// schedule starts with the fault whose turn it is, so that a run of seeds has
// them all, and goes on with any.
func (e episode) schedule(r *rand.Rand) (steps []step, err error) {
	all, turns := slices.Concat(faults(), growthFaults()), faults()
	for _, name := range e.faults {
		i := slices.IndexFunc(all, func(s step) bool { return s.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no fault %q", name)
		}
		steps = append(steps, all[i])
	}
	if steps != nil {
		return steps, nil
	}
	if e.growth {
		turns = growthFaults()
	}
	return []step{turns[e.seed%uint64(len(turns))], all[r.IntN(len(faults()))]}, nil
}

// run leaves its logs in the episode's folder and, if it fails, the history and Porcupine's picture.
func (e episode) run(ctx context.Context) (t tally, err error) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(e.limit, episodeLimit))
	defer cancel()
	journal, err := os.Create(filepath.Join(e.folder, "schedule.log"))
	if err != nil {
		return t, err
	}
	defer journal.Close()
	fmt.Fprintln(journal, e.replay())
	n := newNemesis(e, journal)
	defer n.Close()
	steps, err := e.schedule(n.random)
	if err != nil {
		return t, err
	}
	if err := n.start(ctx); err != nil {
		return t, err
	}
	w, err := startWorkload(ctx, e, n.Member("c1").Listen, n.Member("c2").Listen)
	if err != nil {
		return t, err
	}
	defer w.close()
	n.workload = w
	for _, s := range steps {
		if err == nil && syncx.Sleep(ctx, 300*time.Millisecond) {
			err = n.inflict(ctx, s)
		}
	}
	if err == nil {
		err = w.finish(ctx)
	}
	w.stop()
	t = w.history.tally()
	t.faults, t.outages, t.reshapes, t.moves = n.inflicted, n.outages, n.logged("msg=resharded"), n.logged("msg=moving")
	// A wrong answer is the graver news, whatever else went wrong.
	if err := cmp.Or(w.history.check(w.world, e.folder), w.checkWatches(&t), w.err(), n.complaints(), err); err != nil {
		return t, err
	}
	return t, cmp.Or(audit(ctx, n, w), n.complaints())
}
