package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/report"
)

// marketFlags has the flags that sites and whatif share.
type marketFlags struct {
	query       *client.Query
	weight, own string
	format      *choice
	table       *choice
	report      string
}

// addMarketFlags adds those flags to a command whose answer has some tables, and any further query flags that it names.
func addMarketFlags(command *cobra.Command, ownUsage string, tables []string, more ...string) *marketFlags {
	f := new(marketFlags)
	f.query = addQueryFlags(command, 1, []string{"filter", "time"}, amongFlags, []string{"consistency"}, more)
	flags := command.Flags()
	flags.Lookup("among").Usage = "the collection or the file of the stores"
	flags.Lookup("filter").Usage = "see only the customers that match this CEL expression"
	flags.Lookup("among-filter").Usage = "see only the stores that match this CEL expression"
	flags.StringVar(&f.weight, "weight", "", "the `FIELD` that says what a customer is worth (default 1 each)")
	flags.StringVar(&f.own, "own", "", ownUsage)
	f.format = addChoice(command, "output", "o", "the format", resultFormats()...)
	f.table = addChoice(command, "table", "", "write only this table; all is the first for csv",
		append([]string{"all"}, tables...)...)
	flags.StringVar(&f.report, "report", "", "also write a page with maps and tables to this HTML `FILE`")
	_ = command.MarkFlagRequired("among")
	// This comes before any file is read.
	command.PreRunE = func(*cobra.Command, []string) error {
		if f.table.value != "all" && !f.exports() {
			return fmt.Errorf("--table needs one of these as --output: %s", strings.Join(export.Formats(), ", "))
		}
		return cmp.Or(checkFitForTerminal(command.OutOrStdout(), f.format.value), checkReportPath(f.report))
	}
	return f
}

// market returns the part of a request that the flags describe.
func (f *marketFlags) market() client.Market {
	return client.Market{
		Among:       f.query.Among,
		Weight:      f.weight,
		Filter:      f.query.Filter,
		AmongFilter: f.query.AmongFilter,
		Own:         f.own,
		Time:        f.query.Time,
		Stale:       f.query.Stale,
	}
}

// exports reports whether the output is in a format of package export.
func (f *marketFlags) exports() bool { return slices.Contains(export.Formats(), f.format.value) }

// writeTables writes the report and the output, if those are made of the tables of a study.
func (f *marketFlags) writeTables(c call, s *report.Study, tables []export.Table) error {
	for i := range tables {
		tables[i].Metric = s.Schema.Metric
		tables[i].Dimensions = s.Schema.Dimensions
	}
	if f.report != "" {
		if err := writeReport(c, f.report, s, tables); err != nil {
			return err
		}
	}
	switch name := f.table.value; {
	case !f.exports():
		return nil
	case name != "all":
		tables = slices.DeleteFunc(tables, func(t export.Table) bool { return t.Name != name })
		if len(tables) == 0 {
			return fmt.Errorf("this answer has no %s", name)
		}
	case f.format.value == "csv" || f.format.value == "plain-csv":
		tables = tables[:1] // a CSV file is read as one table
	}
	return export.Write(c.OutOrStdout(), f.format.value, tables...)
}

// logInterval is how often progress is written to a standard error that is not a terminal.
const logInterval = 5 * time.Second

// sitingProgress returns a function that shows progress on standard error, and one that clears it.
// A terminal gets one line that is rewritten. Anything else gets a line now and then, so a quick run leaves none.
func sitingProgress(c call) (show func(client.SitingProgress), finish func()) {
	const clearLine = "\r\x1b[K"
	w := c.ErrOrStderr()
	describe := func(p client.SitingProgress) string {
		if p.Stage == "reading" {
			return fmt.Sprintf("reading the customers: %s", count(p.Done))
		}
		return fmt.Sprintf("searching for site %d of %d", p.Done+1, p.Total)
	}
	if isTerminal(w) {
		show = func(p client.SitingProgress) { fmt.Fprint(w, clearLine, describe(p)) }
		return show, func() { fmt.Fprint(w, clearLine) }
	}
	logged := time.Now()
	show = func(p client.SitingProgress) {
		if time.Since(logged) >= logInterval {
			logged = time.Now()
			c.say("%s", describe(p))
		}
	}
	return show, func() {}
}

// storeLabel returns a store's id for the terminal, with its name if it has one.
func storeLabel(id string, names map[string]string) string {
	if name := names[id]; name != "" && name != id {
		return id + " " + name
	}
	return cmp.Or(id, "(no store)")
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
