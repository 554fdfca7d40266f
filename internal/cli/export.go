package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/files"
)

func exportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "export COLLECTION",
		Short: "Write one version of a collection, in a form that load reads back",
		Example: `  catchment export stores --output xlsx > stores.xlsx
  catchment export stores --output plain-csv > stores.csv   # for pandas or R, with no apostrophes added`,
	}
	format := addChoice(command, "output", "o", "the format", export.Formats()...)
	return connected(command, func(c call) error { return runExport(c, format.value) })
}

func runExport(c call, format string) error {
	schema, err := c.schema()
	if err != nil {
		return err
	}
	switch {
	case format == "geojson", format == "jsonl":
	case export.IsBinary(format) && schema.Boundary != nil:
		c.say("%s has no room for the boundary: pass it to load, or export as jsonl", format)
	case !export.IsBinary(format) && schema.Metric != client.Geo && schema.Metric != client.L2:
		c.say("CSV has no room for the metric, %s, or a boundary: pass them to load, or export as jsonl", schema.Metric)
	}
	output := files.Output{Metric: schema.Metric, Dimensions: schema.Dimensions, Boundary: schema.Boundary}
	output.Hits = func(yield func(client.Hit, error) bool) {
		for p, err := range c.collection().All(c.Context()) {
			if !yield(client.Hit{Point: p}, err) {
				return
			}
		}
	}
	return printHits(c.OutOrStdout(), output, format)
}

// resultFormats returns the formats of a query's result. The first is the default.
func resultFormats() []string { return append([]string{"table", "json"}, export.Formats()...) }

// checkFitForTerminal refuses to write a binary format to a terminal.
func checkFitForTerminal(w io.Writer, format string) error {
	if export.IsBinary(format) && isTerminal(w) {
		return fmt.Errorf("%s is not text; send it to a file, as in > out.%[1]s", format)
	}
	return nil
}
