package cli

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
)

func summaryCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "summary COLLECTION",
		Short: "Count a query's hits and sum their fields, by a field or by zone",
		Example: `  catchment summary cars --by status
  catchment summary cars --filter 'status == "free"' --zones districts.geojson --sum seats
  catchment summary customers --kind reverse --among stores --at=2.35,48.86 -k 1 --sum spend`,
	}
	q := addQueryFlags(command, 0, placeFlags, searchFlags, regionFlags, amongFlags, consistencyFlags)
	command.Flags().Lookup("k").Usage = "how many neighbours (default 10, and all for within)"
	kind := addChoice(command, "kind", "", "the kind of query", "within", "nearest", "reverse")
	var grouping client.Grouping
	command.Flags().StringSliceVar(&grouping.Sum, "sum", nil, "the `FIELDS` to add up")
	command.Flags().StringVar(&grouping.By, "by", "", "the `FIELD` to group by")
	zones := addZoneFlags(command, "group by the features of this GeoJSON `FILE`")
	format := addChoice(command, "output", "o", "the format", "table", "json")
	return querying(command, func(c call) (err error) {
		grouping.Zones, err = zones.read()
		if err != nil {
			return err
		}
		if !c.Flags().Changed("k") && kind.value != "within" {
			q.K = 10
		}
		summary, err := c.collection().Summary(c.Context(), client.Kind(kind.value), *q, grouping)
		if err != nil {
			return err
		}
		if q.Stale {
			c.say("the answer is at most %v old", summary.Age.Round(time.Millisecond))
		}
		if format.value == "json" {
			return printJSON(c.OutOrStdout(), jsonSummary(summary))
		}
		summaryTable(summary, grouping).print(c.OutOrStdout(), "")
		return nil
	})
}

func jsonSummary(summary client.Summary) jsonObject {
	groups := make([]jsonObject, len(summary.Groups))
	for i, group := range summary.Groups {
		groups[i] = jsonObject{"count": group.Count, "sums": jsonObject{}}
		if len(group.Sums) > 0 {
			groups[i]["sums"] = group.Sums
		}
		if group.Key != nil {
			groups[i]["key"] = group.Key
		}
		if group.Zone != "" {
			groups[i]["zone"] = group.Zone
		}
	}
	return jsonObject{"groups": groups, "version": summary.Version}
}

func summaryTable(summary client.Summary, grouping client.Grouping) *table {
	var titles []string
	if grouping.Zones != nil {
		titles = append(titles, "ZONE")
	}
	if grouping.By != "" {
		titles = append(titles, "KEY")
	}
	titles = append(titles, ">COUNT")
	for _, name := range grouping.Sum {
		titles = append(titles, ">"+name)
	}

	t := newTable(titles...)
	for _, group := range summary.Groups {
		var row []any
		if grouping.Zones != nil {
			row = append(row, group.Zone)
		}
		if grouping.By != "" {
			row = append(row, formatKey(group.Key))
		}
		row = append(row, count(group.Count))
		for _, name := range grouping.Sum {
			row = append(row, strconv.FormatFloat(group.Sums[name], 'g', 15, 64))
		}
		t.add(row...)
	}
	return t
}

// formatKey formats a group's key for a table.
func formatKey(key any) string {
	if key == nil {
		return "(none)"
	}
	if text, ok := key.(string); ok {
		return text
	}
	encoded, _ := json.Marshal(key) // a field's value always encodes
	return string(encoded)
}
