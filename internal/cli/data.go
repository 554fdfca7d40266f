package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/load"
)

func loadCommand() *cobra.Command {
	var o load.Options
	command := connected(&cobra.Command{
		Use: "load FILE", Short: "Load points from a file, making the collection if need be",
		Long: "Loads CSV, TSV, xlsx, GeoJSON or JSON Lines, gzipped or not, from a file or from - for standard input.\n" +
			"It checks every row first: if one is bad, nothing is loaded. Points replace those with the same id.",
		Example: `  catchment load stores.csv --collection stores
  catchment load airports.csv --collection airports --id iata --shards 4
  catchment load cells.tsv --collection cells --metric l2 --coords x,y,z`,
	}, func(c call) error {
		if err := c.reach(); err != nil {
			return err
		}
		start := time.Now()
		update, finish := progress(c.ErrOrStderr(), "loading")
		o.Say, o.Progress = func(note string) { c.say("%s", note) }, update
		summary, err := load.File(c.Context(), c.client, c.args[0], c.InOrStdin(), o)
		if finish(); err != nil {
			return err
		}
		if summary.Skipped > 0 {
			c.say("bad rows left out: %s", count(summary.Skipped))
		}
		c.say("loaded %s into %s in %.1f s", pointCount(summary.Rows), o.Collection, time.Since(start).Seconds())
		return nil
	})
	flags := command.Flags()
	flags.StringVarP(&o.Collection, "collection", "c", "", "the collection to load into")
	flags.StringVar((*string)(&o.Metric), "metric", "", "a new collection's metric: geo, the default, l2, l1, linf or geodesic")
	flags.Func("boundary", "for geodesic, a GeoJSON `FILE` of the polygon that paths stay in", func(path string) error {
		rings, err := readPolygon(path)
		if err == nil && len(rings) > 1 {
			err = errors.New("a boundary can have no hole")
		} else if err == nil {
			o.Boundary = rings[0]
		}
		return err
	})
	flags.StringVar(&o.ID, "id", "", "the column of ids, if it has no usual name")
	flags.StringSliceVar(&o.Coords, "coords", nil, "the columns of coordinates, longitude first, or one of WKT points")
	flags.IntVar(&o.Shards, "shards", 0, "the least number of shards for a new collection")
	flags.IntVar(&o.MaxShardPoints, "max-shard-points", 0, "the size past which a new collection's shards split (default 500000)")
	flags.BoolVar(&o.SkipBad, "skip-bad", false, "leave out bad rows, and say which")
	flags.BoolVar(&o.KeepLast, "keep-last", false, "where rows share an id, keep the last")
	flags.BoolVar(&o.Replace, "replace", false, "let rows that have no ids replace the points with their numbers")
	flags.StringVar(&o.Encoding, "encoding", "", "the text's encoding, if it is not Unicode or Windows-1252")
	flags.StringVar(&o.Decimal, "decimal", "", "the decimal mark, . or , where the file does not make it plain")
	flags.StringVar(&o.Sheet, "sheet", "", "the sheet of a workbook")
	_ = command.MarkFlagRequired("collection")
	// A load is worth more patience than a query.
	flags.Lookup("retry-for").DefValue = "1m0s"
	_ = flags.Lookup("retry-for").Value.Set("1m")
	return command
}

func exportCommand() *cobra.Command {
	var format *choice
	command := connected(&cobra.Command{
		Use: "export COLLECTION", Short: "Write one version of a collection, in a form that load reads back",
		Example: "  catchment export stores --output geojson > stores.geojson",
	}, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		if format.value == "csv" && schema.Metric != client.Geo && schema.Metric != client.L2 {
			fmt.Fprintf(c.ErrOrStderr(), "CSV has no room for the metric, %s, or a boundary: pass them to load, or export as jsonl\n", schema.Metric)
		}
		return files.Output{Metric: schema.Metric, Dimensions: schema.Dimensions, Boundary: schema.Boundary, Hits: func(yield func(client.Hit, error) bool) {
			for p, err := range c.client.Collection(schema.Name).All(c.Context()) {
				if !yield(client.Hit{Point: p}, err) {
					return
				}
			}
		}}.Write(c.OutOrStdout(), format.value)
	})
	format = addChoice(command, "output", "o", "the format", "csv", "geojson", "jsonl")
	return command
}
