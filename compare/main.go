// Compare measures Catchment beside nanoflann, Redis and PostGIS in one run, and
// prints the ratios as Markdown. It starts each server itself, on loopback, one
// at a time. It is a module of its own, to keep the peers' drivers out of Catchment's.
//
// It needs Debian's g++, libnanoflann-dev, redis-server and postgresql-15-postgis-3.
package main

import (
	"bufio"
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

	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/dataio/table"
	"github.com/catchment/catchment/internal/server/daemon"
	"github.com/catchment/catchment/internal/testkit/procs"
)

// k is the number of neighbours in every query, unless a measurement says otherwise.
const k = 10

// run is one comparison.
type run struct {
	// These come from the flags.
	cities, plot string
	copies       int
	duration     time.Duration
	parts        []string
	only, coasts string
	shrink       int
	programs     string
	released     bool

	prebuilt bool // whether programs came from its flag
	out, log io.Writer
	folder   string
	places   [][]float64 // the id of each is its position
	csv      string
	figures  map[string]float64 // what has been measured, by name
}

func main() {
	var r run
	command := &cobra.Command{
		Use:           "compare",
		Args:          cobra.NoArgs,
		SilenceUsage:  true,
		SilenceErrors: true,
		RunE: func(c *cobra.Command, _ []string) error {
			r.out = c.OutOrStdout()
			r.log = c.ErrOrStderr()
			// What was measured is reported even if a later part fails.
			measureErr := r.measure(c.Context())
			reportErr := r.report(r.out)
			return errors.Join(measureErr, reportErr)
		},
	}
	flags := command.Flags()
	flags.StringVar(&r.cities, "cities", "cities.csv.gz",
		"a gzipped CSV of id,name,country,population,lon,lat; the default is from GeoNames, under CC BY 4.0")
	flags.IntVar(&r.copies, "copies", 10, "how many points there are for each city")
	flags.DurationVar(&r.duration, "duration", 4*time.Second, "how long each figure is measured for")
	flags.StringSliceVar(&r.parts, "parts", []string{"engine", "catchment", "idle", "redis", "postgis"},
		"what to measure; also resp, graph, watches, limits, scale, ceiling, growth, overload, churn,\n"+
			"hard, tenfold and polygons")
	flags.StringVar(&r.only, "only", "", "for hard and tenfold, run only the queries whose names contain this")
	flags.IntVar(&r.shrink, "shrink", 1, "for tenfold and polygons, divide the number of points by this")
	flags.StringVar(&r.coasts, "coasts", "../internal/basemap/countries.geojson.gz",
		"for polygons, gzipped GeoJSON of MultiPolygons to take outlines from")
	flags.StringVar(&r.programs, "programs", "",
		"a folder of programs to run in place of building them; for hard, with the release's in its folder release")
	flags.BoolVar(&r.released, "released", false, "--programs has the first release's, whose nodes serve no clients")
	flags.StringVar(&r.plot, "plot", "", "also draw the ratios in this SVG file")
	daemon.Main(command)
}

// measure builds the programs, and runs each part that was asked for.
func (r *run) measure(ctx context.Context) (err error) {
	if r.shrink < 1 {
		return fmt.Errorf("--shrink is %d; it must be at least 1", r.shrink)
	}
	daemon.TuneCollector()
	r.folder, err = os.MkdirTemp("", "catchment-compare-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(r.folder)
	r.figures = map[string]float64{}
	if err := os.Chmod(r.folder, 0o711); err != nil { //nolint:gosec // PostgreSQL may run as another user
		return err
	}
	if err := r.prepare(); err != nil {
		return err
	}
	r.prebuilt = r.programs != ""
	if !r.prebuilt {
		r.programs = r.folder
		if err := procs.Build(ctx, r.programs, []string{"catchment", "node", "coord"}); err != nil {
			return err
		}
	}
	parts := map[string]func(context.Context) error{
		"engine":    r.engine,
		"catchment": r.catchment,
		"idle":      r.idle,
		"redis":     r.redis,
		"resp":      r.resp,
		"postgis":   r.postgis,
		"limits":    r.limits,
		"scale":     r.scale,
		"growth":    r.growth,
		"overload":  r.overload,
		"churn":     r.churn,
		"graph":     r.graph,
		"watches":   r.watches,
		"ceiling":   r.ceiling,
		"hard":      r.hard,
		"tenfold":   r.tenfold,
		"polygons":  r.polygons,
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
	source, err := os.ReadFile(r.cities)
	if err != nil {
		return err
	}
	all, err := cities.Parse(source)
	if err != nil {
		return err
	}
	r.places = cities.Scatter(rand.New(rand.NewPCG(1, 1)), all, r.copies)
	r.csv = filepath.Join(r.folder, "points.csv")
	file, err := os.Create(r.csv)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "id,lon,lat")
	// The places move into one array, which gives the garbage collector less to do during a measurement.
	flat := slices.Concat(r.places...)
	for i, at := range r.places {
		fmt.Fprintf(w, "%d,%s,%s\n", i, table.FormatFloat(at[0]), table.FormatFloat(at[1]))
		r.places[i] = flat[2*i : 2*i+2]
	}
	r.note("points", float64(len(r.places)))
	flushErr := w.Flush()
	syncErr := file.Sync()
	return errors.Join(flushErr, syncErr, file.Close())
}

// note records a figure, and logs it.
func (r *run) note(name string, figure float64) {
	r.figures[name] = figure
	fmt.Fprintf(r.log, "%-44s %12.6g\n", name, figure)
}

// near draws the place of a query, or of a move.
func (r *run) near(random *rand.Rand) []float64 {
	return cities.Near(random, r.places[random.IntN(len(r.places))])
}
