// Compare measures Catchment beside nanoflann, Redis and PostGIS in one run, and
// prints the ratios as Markdown. It starts each server itself, on loopback, one
// at a time. It is a module of its own, to keep the peers' drivers out of Catchment's.
//
// It needs Debian's g++, libnanoflann-dev, redis-server and postgresql-15-postgis-3.
package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/bench"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/server/daemon"
	"github.com/catchment/catchment/internal/testkit/procs"
)

const k = 10

// run is one comparison.
type run struct {
	cities, plot string
	copies       int
	duration     time.Duration
	parts        []string

	log     io.Writer
	folder  string
	places  [][]float64 // the id of each is its position
	csv     string
	figures map[string]float64
}

func main() {
	var r run
	command := &cobra.Command{
		Use: "compare", Args: cobra.NoArgs, SilenceUsage: true, SilenceErrors: true,
		RunE: func(c *cobra.Command, _ []string) error {
			r.log = c.ErrOrStderr()
			return cmp.Or(r.measure(c.Context()), r.report(c.OutOrStdout()))
		},
	}
	flags := command.Flags()
	flags.StringVar(&r.cities, "cities", "", "a gzipped CSV of id,name,country,population,lon,lat; by default the demo's 25,000 cities")
	flags.IntVar(&r.copies, "copies", 10, "how many points there are for each city")
	flags.DurationVar(&r.duration, "duration", 4*time.Second, "how long each figure is measured for")
	flags.StringSliceVar(&r.parts, "parts", []string{"engine", "catchment", "idle", "redis", "postgis"}, "what to measure; also graph, watches, limits, scale, ceiling, growth, overload and churn")
	flags.StringVar(&r.plot, "plot", "", "also draw the ratios in this SVG file")
	daemon.Main(command)
}

func (r *run) measure(ctx context.Context) (err error) {
	daemon.TuneCollector()
	if r.folder, err = os.MkdirTemp("", "catchment-compare-"); err != nil {
		return err
	}
	defer os.RemoveAll(r.folder)
	r.figures = map[string]float64{}
	if err := errors.Join(os.Chmod(r.folder, 0o711), r.prepare(), procs.Build(ctx, r.folder, []string{"catchment", "node", "coord"})); err != nil { //nolint:gosec // PostgreSQL may run as another user
		return err
	}
	parts := map[string]func(context.Context) error{
		"engine": r.engine, "catchment": r.catchment, "idle": r.idle, "redis": r.redis, "postgis": r.postgis,
		"limits": r.limits, "scale": r.scale, "growth": r.growth, "overload": r.overload, "churn": r.churn,
		"graph": r.graph, "watches": r.watches, "ceiling": r.ceiling,
	}
	for _, name := range r.parts {
		if parts[name] == nil {
			return fmt.Errorf("there is no part %q", name)
		}
		if err := parts[name](ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// prepare makes the points, and a file of them.
func (r *run) prepare() (err error) {
	source := cities.Extract
	if r.cities != "" {
		if source, err = os.ReadFile(r.cities); err != nil {
			return err
		}
	}
	all, err := cities.Parse(source)
	if err != nil {
		return err
	}
	r.places, r.csv = cities.Scatter(rand.New(rand.NewPCG(1, 1)), all, r.copies), filepath.Join(r.folder, "points.csv")
	file, err := os.Create(r.csv)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "id,lon,lat")
	flat := slices.Concat(r.places...) // which the collector need not look through
	for i, at := range r.places {
		fmt.Fprintf(w, "%d,%s,%s\n", i, files.Number(at[0]), files.Number(at[1]))
		r.places[i] = flat[2*i : 2*i+2]
	}
	r.note("points", float64(len(r.places)))
	return errors.Join(w.Flush(), file.Sync(), file.Close())
}

func (r *run) note(name string, figure float64) {
	r.figures[name] = figure
	fmt.Fprintf(r.log, "%-44s %12.6g\n", name, figure)
}

// near draws the place of a query, or of a move.
func (r *run) near(random *rand.Rand) []float64 {
	return cities.Near(random, r.places[random.IntN(len(r.places))])
}

// shape is how calls are made.
type shape struct {
	name           string
	callers, batch int
}

var alone, crowd, batches = shape{"1 caller", 1, 1}, shape{"64 callers", 64, 1}, shape{"4 × 256", 4, 256}

func (r *run) load(s shape) bench.Load {
	return bench.Load{Callers: s.callers, Duration: r.duration, Warmup: r.duration / 4}
}

// record notes a rate, and the median of a lone caller. A run with errors is no figure.
func (r *run) record(name string, s shape, report bench.Report, err error) error {
	if err == nil && report.Errors > 0 {
		err = fmt.Errorf("%s, %s: %d errors: %s", name, s.name, report.Errors, report.FirstError)
	}
	if r.note(name+", "+s.name, report.PerSecond); s == alone {
		r.note(name+", median µs", 1000*report.P50)
	}
	return err
}

// peer is a server that does so many queries or moves in one round trip.
type peer struct {
	name          string
	nearest, move func(ctx context.Context, caller int, random *rand.Rand, n int) error
}

func (r *run) drive(ctx context.Context, p peer) error {
	for _, trial := range []struct {
		work string
		shape
	}{{"nearest", alone}, {"nearest", crowd}, {"nearest", batches}, {"move", crowd}, {"move", batches}} {
		do := p.nearest
		if trial.work == "move" {
			do = p.move
		}
		report, err := bench.Drive(ctx, r.load(trial.shape), func(caller int) bench.Call {
			random := rand.New(rand.NewPCG(uint64(trial.callers), uint64(caller)))
			return func(ctx context.Context) (int, error) { return trial.batch, do(ctx, caller, random, trial.batch) }
		})
		if err := r.record(p.name+" "+trial.work, trial.shape, report, err); err != nil {
			return err
		}
	}
	return nil
}

// timeLoad notes how many points a second a load takes.
func (r *run) timeLoad(name string, load func() error) error {
	start := time.Now()
	err := load()
	r.note(name+" load", float64(len(r.places))/time.Since(start).Seconds())
	return err
}
