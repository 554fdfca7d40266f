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
)

const (
	// episodeLimit ends an episode whose cluster does not recover. That is a failure.
	episodeLimit = 3 * time.Minute
	// livenessLimit is longer, because the check of availability runs on a clock that a starved machine slows.
	livenessLimit = 10 * time.Minute
)

// episode is one run of one schedule.
type episode struct {
	seed             uint64
	growth, liveness bool
	faults           []string // if set, these replace the faults that the seed picks
	programs, folder string
	limit            time.Duration // if set, this replaces episodeLimit
}

// replay returns the command that runs the episode again.
func (e episode) replay() string {
	command := fmt.Sprint("go run ./chaos --seed ", e.seed)
	if e.growth {
		command += " --growth"
	}
	if e.liveness {
		command += " --liveness"
	}
	if e.faults != nil {
		command += " --faults " + strings.Join(e.faults, ",")
	}
	return command
}

// schedule returns the faults to inflict. Consecutive seeds take the first fault from the list
// in rotation, so that a run of seeds covers them all. The second is a random basic fault,
// except that a liveness episode has only one.
func (e episode) schedule(r *rand.Rand) (steps []step, err error) {
	all := slices.Concat(faults(), growthFaults(), livenessFaults())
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
	if e.liveness {
		rotation := livenessFaults()
		return []step{rotation[e.seed%uint64(len(rotation))]}, nil
	}
	rotation := faults()
	if e.growth {
		rotation = growthFaults()
	}
	return []step{rotation[e.seed%uint64(len(rotation))], all[r.IntN(len(faults()))]}, nil
}

// run runs the episode, and leaves its logs in its folder. If the history is
// not linearizable, it leaves that and Porcupine's visualization there too.
func (e episode) run(ctx context.Context) (t stats, err error) {
	limit := episodeLimit
	if e.liveness {
		limit = livenessLimit
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(e.limit, limit))
	defer cancel()
	scheduleLog, err := os.Create(filepath.Join(e.folder, "schedule.log"))
	if err != nil {
		return t, err
	}
	defer scheduleLog.Close()
	fmt.Fprintln(scheduleLog, e.replay())
	n := newNemesis(e, scheduleLog)
	defer n.Close()
	steps, err := e.schedule(n.random)
	if err != nil {
		return t, err
	}
	if err := n.start(ctx); err != nil {
		return t, err
	}
	w, err := startWorkload(ctx, e, n)
	if err != nil {
		return t, err
	}
	defer w.close()
	n.workload = w

	runErr := n.inflictAll(ctx, steps)
	if runErr == nil {
		runErr = w.finish(ctx)
	} else {
		cancel() // the fault is still in place, so the clients' last calls might never return
	}
	w.stop()

	t = w.history.stats()
	t.add(w.driverHistory.stats())
	t.add(w.couriers.history.stats())
	t.commands = len(w.couriers.history.operations)
	t.faults = n.inflicted
	t.outages = n.outages
	t.recoveries = n.recoveries
	t.starved = n.starved
	t.reshardings = n.logged("msg=resharded")
	t.moves = n.logged("msg=moving")

	// A wrong answer is the most serious failure, so it is reported whatever else went wrong.
	historyErr := w.history.check(model(w.world), e.folder, "history")
	driversErr := w.driverHistory.check(driverModel(), e.folder, "drivers")
	couriersErr := w.couriers.history.check(driverModel(), e.folder, "couriers")
	watchErr := w.checkWatches(&t)
	for _, err := range []error{historyErr, driversErr, couriersErr, watchErr, w.err(), n.checkLogs(), runErr} {
		if err != nil {
			return t, err
		}
	}
	if err := audit(ctx, n, w); err != nil {
		return t, err
	}
	// The audit's reads may have made a member log something new.
	return t, n.checkLogs()
}
