package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/load"
)

func loadCommand() *cobra.Command {
	var o load.Options
	var dryRun bool
	command := connected(&cobra.Command{
		Use:   "load FILE",
		Short: "Load points from a file, making the collection if need be",
		Long: "Loads CSV, TSV, xlsx, JSON, GeoJSON, Shapefile, GeoPackage, Parquet, KML, KMZ or GPX, gzipped, zipped\n" +
			"or not, from a file or from - for standard input. It checks every row first: if one is bad, nothing is\n" +
			"loaded. Points replace those with the same id.",
		Example: `  catchment load stores.xlsx --dry-run
  catchment load stores.csv --collection stores --sync
  catchment load airports.csv --collection airports --id iata --shards 4
  catchment load cells.tsv --collection cells --metric l2 --coords x,y,z`,
	}, func(c call) error {
		o.Say = func(note string) { c.say("%s", note) }
		if dryRun {
			return runDryRun(c, o)
		}
		return runLoad(c, o)
	})

	flags := command.Flags()
	flags.StringVarP(&o.Collection, "collection", "c", "", "the collection to load into")
	flags.BoolVar(&dryRun, "dry-run", false, "show how the file would be read, and load nothing; needs no server")
	flags.BoolVar(&o.Sync, "sync", false, "also delete the collection's points that are not in the file")
	flags.IntVar(&o.Shards, "shards", 0, "the least number of shards for a new collection")
	flags.IntVar(&o.MaxShardPoints, "max-shard-points", 0,
		"the size past which a new collection's shards split (default 500000)")
	flags.BoolVar(&o.Replace, "replace", false, "let rows that have no ids replace the points with their numbers")
	addFileFlags(flags, &o)

	// A load is worth retrying for longer than a query.
	flags.Lookup("retry-for").DefValue = "1m0s"
	_ = flags.Lookup("retry-for").Value.Set("1m")
	return command
}

// addFileFlags adds the flags that say which points a file has. A query command takes them too, for its files.
func addFileFlags(flags *pflag.FlagSet, o *load.Options) {
	flags.StringVar((*string)(&o.Metric), "metric", "",
		"a new collection's metric: geo, the default, l2, l1, linf or geodesic")
	flags.Func("boundary", "for geodesic, a GeoJSON `FILE` of the polygon that paths stay in", func(path string) error {
		rings, err := readPolygon(path)
		if err != nil {
			return err
		}
		if len(rings) > 1 {
			return errors.New("a boundary can have no hole")
		}
		o.Boundary = rings[0]
		return nil
	})
	flags.IntVar(&o.ReverseK, "reverse-k", 0, reverseKUsage+"; a new collection has 10")
	flags.BoolVar(&o.SkipBad, "skip-bad", false, "leave out bad rows, and say which")
	flags.BoolVar(&o.SkipZero, "skip-zero", false, "leave out rows at exactly 0,0")
	flags.BoolVar(&o.KeepLast, "keep-last", false, "where rows share an id, keep the last")
	addReadingFlags(flags, &o.Options)
}

// addReadingFlags adds the flags that override what is guessed of a file.
func addReadingFlags(flags *pflag.FlagSet, o *files.Options) {
	flags.StringVar(&o.ID, "id", "", "the column of ids, or none for the rows' numbers")
	flags.StringSliceVar(&o.Coords, "coords", nil,
		"the columns of coordinates, by name or number, longitude first; or one column of whole places")
	flags.StringArrayVar(&o.Types, "type", nil, "a column's type, as `COLUMN=text|number|bool|list`; may be repeated")
	flags.StringVar(&o.CRS, "crs", "", "the coordinate system, such as EPSG:32633, in place of any that the file names")
	flags.StringVar(&o.Order, "order", "", "lat,lon or lon,lat, for a pair of numbers in one column")
	flags.StringVar(&o.Degrees, "degrees", "",
		"signed, to take coordinates as they are written; 0-360; or west, south or southwest, if they lack their signs")
	flags.StringVar(&o.Encoding, "encoding", "", "the text's encoding, if it is not Unicode or Windows-1252")
	flags.StringVar(&o.Separator, "separator", "", "the character between cells, or tab")
	flags.StringVar(&o.Decimal, "decimal", "", "the decimal mark, . or , where the file does not make it plain")
	flags.IntVar(&o.HeaderLine, "header-line", 0, "the line that has the columns' names")
	flags.BoolVar(&o.NoHeader, "no-header", false, "the file has no header, so its columns are column_1, column_2, …")
	flags.StringVar(&o.Sheet, "sheet", "", "the sheet of a workbook")
	flags.StringVar(&o.Sheet, "layer", "", "the layer of a file, the file in a zip, or the array in JSON")
}

func runLoad(c call, o load.Options) error {
	if o.Collection == "" {
		return errors.New("name the collection with --collection, or pass --dry-run to look at the file first")
	}
	if err := c.reach(); err != nil {
		return err
	}
	start := time.Now()
	update, finish := progress(c.ErrOrStderr(), "loading")
	o.Progress = update
	summary, err := load.File(c.Context(), c.client, c.args[0], c.InOrStdin(), o)
	finish()
	if err != nil {
		return err
	}
	if summary.Skipped > 0 {
		c.say("bad rows left out: %s", count(summary.Skipped))
	}
	c.say("loaded %s into %s in %.1f s", pointCount(summary.Rows), o.Collection, time.Since(start).Seconds())
	if o.Sync {
		c.say("deleted %s that the file does not have", pointCount(summary.Deleted))
	}
	return nil
}

// runDryRun shows what could be read even of a file that would be refused.
func runDryRun(c call, o load.Options) error {
	report, err := load.Preview(c.Context(), c.args[0], c.InOrStdin(), o)
	if report.Metric != "" {
		printLoadReport(c.OutOrStdout(), report)
	}
	if err == nil && report.Skipped > 0 {
		c.say("bad rows left out: %s", count(report.Skipped))
	}
	return err
}

func printLoadReport(w io.Writer, report load.Report) {
	columns := newTable("COLUMN", "FIELD", "TYPE")
	for _, c := range report.Columns {
		columns.add(c.Name, c.Field, c.Type)
	}
	columns.print(w, "")
	fmt.Fprintln(w)

	if len(report.First) > 0 {
		output := files.Output{Metric: report.Metric, Dimensions: len(report.Extent.Min)}
		hits := make([]client.Hit, len(report.First))
		for i, p := range report.First {
			hits[i] = client.Hit{Point: p}
		}
		hitTable(output, hits).print(w, "")
		var ranges []string
		for axis, name := range files.CoordNames(output.Metric, output.Dimensions) {
			least, most := files.Number(report.Extent.Min[axis]), files.Number(report.Extent.Max[axis])
			ranges = append(ranges, fmt.Sprintf("%s %s to %s", name, least, most))
		}
		fmt.Fprintf(w, "\nextent: %s\n", strings.Join(ranges, ", "))
	}
	fmt.Fprintf(w, "%s under metric %s; this is a dry run, so nothing is loaded\n", pointCount(report.Rows), report.Metric)
}
