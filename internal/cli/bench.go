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
	command := &cobra.Command{
		Use:   "bench COLLECTION",
		Short: "Put load on a collection, and measure it",
		Long: "Runs queries at, or moves points to, places among a collection's points. " +
			"The workloads move, mixed and conditional-move change the collection.",
		Example: `  catchment bench cities --workload nearest --callers 4 --batch 256
  catchment bench cities --callers 64 --connections 64
  catchment bench cities --callers 64 --protocol http
  catchment bench cities --workload mixed --rate 2000 --duration 1m --verify --report run.html`,
	}
	var config bench.Config
	flags := command.Flags()
	workload := addChoice(command, "workload", "", "what each call does",
		"nearest", "reverse", "move", "mixed", "conditional-move")
	places := addChoice(command, "places", "", "near any stored point, anywhere, or mostly near one point",
		"clustered", "uniform", "hot")
	consistency := addChoice(command, "consistency", "", "the consistency of the queries", "strict", "stale")
	protocol := addChoice(command, "protocol", "",
		"the Go client, which batches the calls that share a connection; or plain gRPC or HTTP, which cost far less",
		"go", "grpc", "http")
	httpAddresses := flags.StringSlice("http-addr", []string{defaultHTTP}, "the addresses to call with --protocol http")
	flags.IntVar(&config.Connections, "connections", 1,
		"how many connections the callers share; over HTTP each has its own")
	format := addChoice(command, "output", "o", "the format", "table", "json")
	flags.IntVarP(&config.K, "k", "k", 10, "how many neighbours")
	flags.IntVar(&config.Callers, "callers", 4, "how many calls can be in flight at once")
	flags.IntVar(&config.Batch, "batch", 1, "how many queries or moves go in a call")
	flags.DurationVar(&config.Duration, "duration", 10*time.Second, "how long to measure")
	flags.DurationVar(&config.Warmup, "warmup", 0, "how long to run before measuring")
	flags.DurationVar(&config.Timeout, "timeout", 0,
		"give up on a call after this long, and skip one that would start this late")
	flags.Float64Var(&config.Rate, "rate", 0,
		"start this many queries or moves a second, in place of a closed loop")
	flags.Float64Var(&config.MoveShare, "move-share", 0, "the share of calls that are moves, from 0 to 1 (mixed: 0.1)")
	flags.IntVar(&config.Verify, "verify", 0, "check this many answers against brute force, and every move")
	flags.Lookup("verify").NoOptDefVal = "20"
	flags.Uint64Var(&config.Seed, "seed", 1, "the seed of the places")
	reportPath := flags.String("report", "", "also write a page with plots to this file")

	return connected(command, func(c call) (err error) {
		config.Protocol = bench.Protocol(protocol.value)
		server := &config.Server
		server.Addresses = c.connection.addresses
		if config.Protocol == bench.HTTP {
			server.Addresses = *httpAddresses
		}
		server.TLS, server.Token, err = c.connection.security.credentials(server.Addresses)
		if err != nil {
			return err
		}
		config.Workload = bench.Workload(workload.value)
		config.Places = bench.Places(places.value)
		config.Stale = consistency.value == "stale"
		// --rate counts queries or moves, but the package counts calls.
		config.Rate /= float64(max(1, config.Batch))
		return runBench(c, config, format.value, *reportPath)
	})
}

func runBench(c call, config bench.Config, format, reportPath string) error {
	if isTerminal(c.ErrOrStderr()) {
		config.Progress = func(s bench.Second) {
			c.say("%4.0f s  %9s a second  p50 %.2f ms  p99 %.2f ms  %d errors",
				s.Elapsed, count(int(s.PerSecond)), s.P50, s.P99, s.Errors)
		}
	}
	report, err := bench.Run(c.Context(), c.collection(), config)
	if err != nil {
		return err
	}

	// Both forms of the report are written, even for a run that failed.
	printErr := printBenchReport(c, report, format)
	var htmlErr error
	if reportPath != "" {
		title := fmt.Sprintf("%s on %s: k = %d, %d callers × %d, %s places",
			config.Workload, c.args[0], config.K, config.Callers, config.Batch, config.Places)
		htmlErr = writeBenchHTML(reportPath, report, title)
	}
	return errors.Join(printErr, htmlErr, benchFailure(report))
}

func printBenchReport(c call, r bench.Report, format string) error {
	if format == "json" {
		return printJSON(c.OutOrStdout(), r)
	}
	ms := func(x float64) string { return fmt.Sprintf("%.2f ms", x) }
	t := newTable(">PER SECOND", ">P50", ">P90", ">P99", ">MAX", ">CALLS", ">ERRORS", ">UNSENT", ">VERIFIED", ">WRONG")
	t.add(count(int(r.PerSecond)), ms(r.P50), ms(r.P90), ms(r.P99), ms(r.Max),
		count(r.Calls), count(r.Errors), count(r.Unsent), count(r.Verified), count(r.Wrong))
	t.print(c.OutOrStdout(), "")
	if r.FirstError != "" {
		c.say("the first error: %s", r.FirstError)
	}
	return nil
}

func writeBenchHTML(path string, r bench.Report, title string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	err = r.WriteHTML(file, title)
	return errors.Join(err, file.Close())
}

// benchFailure returns an error if a run had a wrong answer, or no success at all.
// Some failed calls are a valid result, as when the run measures overload.
func benchFailure(r bench.Report) error {
	switch {
	case r.Wrong > 0:
		return fmt.Errorf("%d of %d checks found a wrong answer or a lost move", r.Wrong, r.Verified)
	case r.PerSecond == 0 && r.Errors > 0:
		return fmt.Errorf("every call failed: %s", r.FirstError)
	}
	return nil
}
