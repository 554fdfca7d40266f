package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/catchment/catchment/bench"
)

// callPattern says how many callers there are, and how many queries or moves are in each call.
type callPattern struct {
	name           string
	callers, batch int
}

var (
	oneCaller   = callPattern{name: "1 caller", callers: 1, batch: 1}
	manyCallers = callPattern{name: "64 callers", callers: 64, batch: 1}
	batches     = callPattern{name: "4 × 256", callers: 4, batch: 256}
)

func (r *run) load(s callPattern) bench.Load {
	return bench.Load{Callers: s.callers, Duration: r.duration, Warmup: r.duration / 4}
}

// record notes a rate, and the median latency of a lone caller. It fails if any call of the run failed.
func (r *run) record(name string, s callPattern, report bench.Report, err error) error {
	if err == nil && report.Errors > 0 {
		err = fmt.Errorf("%s, %s: %d errors: %s", name, s.name, report.Errors, report.FirstError)
	}
	r.note(name+", "+s.name, report.PerSecond)
	if s == oneCaller {
		r.note(name+", median µs", 1000*report.P50)
	}
	return err
}

// peer is another database. Each of its functions does n queries or moves in one round trip.
type peer struct {
	name          string
	nearest, move func(ctx context.Context, caller int, random *rand.Rand, n int) error
}

// drive measures a peer's queries and moves.
func (r *run) drive(ctx context.Context, p peer) error {
	for _, trial := range []struct {
		work string
		callPattern
	}{
		{work: "nearest", callPattern: oneCaller},
		{work: "nearest", callPattern: manyCallers},
		{work: "nearest", callPattern: batches},
		{work: "move", callPattern: oneCaller},
		{work: "move", callPattern: manyCallers},
		{work: "move", callPattern: batches},
	} {
		do := p.nearest
		if trial.work == "move" {
			do = p.move
		}
		report, err := bench.Drive(ctx, r.load(trial.callPattern), func(caller int) bench.Call {
			random := rand.New(rand.NewPCG(uint64(trial.callers), uint64(caller)))
			return func(ctx context.Context) (int, error) { return trial.batch, do(ctx, caller, random, trial.batch) }
		})
		if err := r.record(p.name+" "+trial.work, trial.callPattern, report, err); err != nil {
			return err
		}
	}
	return nil
}

// timeLoad notes the rate of a bulk load, in points a second.
func (r *run) timeLoad(name string, load func() error) error {
	start := time.Now()
	err := load()
	r.note(name+" load", float64(len(r.places))/time.Since(start).Seconds())
	return err
}
