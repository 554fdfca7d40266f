package cli

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
)

// marketFlags has the flags that sites and whatif share.
type marketFlags struct {
	query       *client.Query
	weight, own string
	format      *choice
}

// addMarketFlags adds those flags to a command, and any further query flags that it names.
func addMarketFlags(command *cobra.Command, ownUsage string, more ...string) *marketFlags {
	f := new(marketFlags)
	f.query = addQueryFlags(command, 1, []string{"filter", "time"}, amongFlags, consistencyFlags, more)
	flags := command.Flags()
	flags.Lookup("among").Usage = "the collection of the stores"
	flags.Lookup("filter").Usage = "see only the customers that match this CEL expression"
	flags.Lookup("among-filter").Usage = "see only the stores that match this CEL expression"
	flags.StringVar(&f.weight, "weight", "", "the `FIELD` that says what a customer is worth (default 1 each)")
	flags.StringVar(&f.own, "own", "", ownUsage)
	f.format = addChoice(command, "output", "o", "the format", resultFormats()...)
	_ = command.MarkFlagRequired("among")
	return f
}

// market returns the part of a request that the flags describe.
func (f *marketFlags) market(report func(client.SitingProgress)) client.Market {
	return client.Market{
		Among:       f.query.Among,
		Weight:      f.weight,
		Filter:      f.query.Filter,
		AmongFilter: f.query.AmongFilter,
		Own:         f.own,
		Time:        f.query.Time,
		Stale:       f.query.Stale,
		Progress:    report,
	}
}

// checkOutput refuses to write a binary format to a terminal.
func (f *marketFlags) checkOutput(c call) error {
	if export.IsBinary(f.format.value) && isTerminal(c.OutOrStdout()) {
		return fmt.Errorf("%[1]s is not text; send it to a file, as in > answer.%[1]s", f.format.value)
	}
	return nil
}

// logInterval is how often progress is written to a standard error that is not a terminal.
const logInterval = 5 * time.Second

// sitingProgress returns a function that shows progress on standard error, and one that clears it.
// A terminal gets one line that is rewritten. Anything else gets a line now and then, so a quick run leaves none.
func sitingProgress(c call) (report func(client.SitingProgress), finish func()) {
	const clearLine = "\r\x1b[K"
	w := c.ErrOrStderr()
	describe := func(p client.SitingProgress) string {
		if p.Stage == "reading" {
			return fmt.Sprintf("reading the customers: %s", count(p.Done))
		}
		return fmt.Sprintf("searching for site %d of %d", p.Done+1, p.Total)
	}
	if isTerminal(w) {
		report = func(p client.SitingProgress) { fmt.Fprint(w, clearLine, describe(p)) }
		return report, func() { fmt.Fprint(w, clearLine) }
	}
	logged := time.Now()
	report = func(p client.SitingProgress) {
		if time.Since(logged) >= logInterval {
			logged = time.Now()
			c.say("%s", describe(p))
		}
	}
	return report, func() {}
}

// distanceNote returns the sentence that says what distance means under a metric.
func distanceNote(metric client.Metric) string {
	if metric == client.Geo || metric == client.L2 {
		return "Distances are straight lines, not drive times."
	}
	return fmt.Sprintf("Distances are by the metric %s, not drive times.", metric)
}

// formatWeight formats a weight for people: whole if it is large, and otherwise with enough digits to compare.
func formatWeight(weight float64) string {
	size := math.Abs(weight)
	if size >= 1e15 || (size < 1 && size > 0) {
		return fmt.Sprintf("%.4g", weight)
	}
	return humanize.Commaf(math.Round(weight*100) / 100)
}

// formatPlace formats coordinates with every digit, as --at takes them. A site's region can be very small.
func formatPlace(at []float64) string {
	parts := make([]string, len(at))
	for i, x := range at {
		parts[i] = strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strings.Join(parts, ",")
}

func totalJSON(total client.Total) jsonObject {
	return jsonObject{"count": total.Count, "weight": total.Weight}
}

// sitingJSON returns the members that the JSON of sites and of whatif share.
func sitingJSON(info client.SitingInfo) jsonObject {
	object := jsonObject{
		"customers": totalJSON(info.Customers),
		"version":   info.Version,
		"warnings":  jsonStrings(info.Warnings),
	}
	if info.Time != nil {
		object["time"] = *info.Time
	}
	return object
}

// setPolygon adds a GeoJSON Polygon to an object, unless it has no rings.
func setPolygon(object jsonObject, name string, rings []client.Ring) {
	if rings != nil {
		object[name] = jsonObject{"type": "Polygon", "coordinates": rings}
	}
}

// writeTables writes tables whose places are under a schema, in a format of package export.
// A CSV file is read as one table, so it gets only the first.
func writeTables(c call, format string, schema client.Schema, tables ...export.Table) error {
	if err := checkFitForTerminal(c.OutOrStdout(), format); err != nil {
		return err
	}
	if format == "csv" || format == "plain-csv" {
		tables = tables[:1]
	}
	for i := range tables {
		tables[i].Metric = schema.Metric
		tables[i].Dimensions = schema.Dimensions
	}
	return export.Write(c.OutOrStdout(), format, tables...)
}

// totalColumns returns the columns of a count and a weight, with a suffix on their names.
func totalColumns(suffix string) []export.Column {
	return []export.Column{
		{Name: "count" + suffix, Type: export.Integer},
		{Name: "weight" + suffix, Type: export.Number},
	}
}
