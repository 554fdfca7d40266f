package cli

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/bench"
)

func benchCommand() *cobra.Command {
	var config bench.Config
	var workload, places, consistency, format *choice
	var page string
	command := connected(&cobra.Command{
		Use: "bench COLLECTION", Short: "Put load on a collection, and measure it",
		Long: "Asks at, or moves points to, places among a collection's points. The workloads move and mixed change the collection.",
		Example: `  catchment bench cities --workload nearest --callers 4 --batch 256
  catchment bench cities --workload mixed --rate 2000 --duration 1m --verify --report run.html`,
	}, func(c call) error {
		config.Workload, config.Places, config.Stale = bench.Workload(workload.value), bench.Places(places.value), consistency.value == "stale"
		config.Rate /= float64(max(1, config.Batch))
		if isTerminal(c.ErrOrStderr()) {
			config.Progress = func(s bench.Second) {
				c.say("%4.0f s  %9s a second  p50 %.2f ms  p99 %.2f ms  %d errors", s.Elapsed, count(int(s.PerSecond)), s.P50, s.P99, s.Errors)
			}
		}
		report, err := bench.Run(c.Context(), c.client.Collection(c.args[0]), config)
		if err != nil {
			return err
		}
		title := fmt.Sprintf("%s on %s: k = %d, %d callers × %d, %s places", config.Workload, c.args[0], config.K, config.Callers, config.Batch, config.Places)
		return errors.Join(c.printReport(report, format.value), writePage(page, report, title), verdict(report))
	})
	flags := command.Flags()
	workload = addChoice(command, "workload", "", "what each call does", "nearest", "reverse", "move", "mixed")
	places = addChoice(command, "places", "", "near any stored point, anywhere, or mostly near one", "clustered", "uniform", "hot")
	consistency = addChoice(command, "consistency", "", "that of the queries", "strict", "stale")
	format = addChoice(command, "output", "o", "the format", "table", "json")
	flags.IntVarP(&config.K, "k", "k", 10, "how many neighbours")
	flags.IntVar(&config.Callers, "callers", 4, "how many calls can be under way at once")
	flags.IntVar(&config.Batch, "batch", 1, "how many queries or moves go in a call")
	flags.DurationVar(&config.Duration, "duration", 10*time.Second, "how long to measure")
	flags.DurationVar(&config.Warmup, "warmup", 0, "how long to run before measuring")
	flags.DurationVar(&config.Timeout, "timeout", 0, "give up on a call after so long, and send none that is later than that")
	flags.Float64Var(&config.Rate, "rate", 0, "start so many queries or moves a second, in place of a closed loop")
	flags.Float64Var(&config.MoveShare, "move-share", 0, "the share of calls that are moves, from 0 to 1 (mixed: 0.1)")
	flags.IntVar(&config.Verify, "verify", 0, "check so many answers against brute force, and every move")
	flags.Lookup("verify").NoOptDefVal = "20"
	flags.Uint64Var(&config.Seed, "seed", 1, "the seed of the places")
	flags.StringVar(&page, "report", "", "also write a page with plots to this file")
	return command
}

func (c call) printReport(r bench.Report, format string) error {
	if format == "json" {
		return printJSON(c.OutOrStdout(), r)
	}
	ms := func(x float64) string { return fmt.Sprintf("%.2f ms", x) }
	t := newTable(">PER SECOND", ">P50", ">P90", ">P99", ">MAX", ">CALLS", ">ERRORS", ">UNSENT", ">VERIFIED", ">WRONG")
	t.add(count(int(r.PerSecond)), ms(r.P50), ms(r.P90), ms(r.P99), ms(r.Max), count(r.Calls), count(r.Errors), count(r.Unsent), count(r.Verified), count(r.Wrong))
	t.print(c.OutOrStdout(), "")
	if r.FirstError != "" {
		c.say("the first error: %s", r.FirstError)
	}
	return nil
}

func writePage(path string, r bench.Report, title string) error {
	if path == "" {
		return nil
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(r.WriteHTML(file, title), file.Close())
}

// verdict fails a run that had a wrong answer, or no right one. Some errors are a result, as under overload.
func verdict(r bench.Report) error {
	switch {
	case r.Wrong > 0:
		return fmt.Errorf("%d of %d checks found a wrong answer or a lost move", r.Wrong, r.Verified)
	case r.PerSecond == 0 && r.Errors > 0:
		return fmt.Errorf("every call failed: %s", r.FirstError)
	}
	return nil
}
