package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
)

func watchCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "watch COLLECTION",
		Short: "Print a query's hits, and then the points that enter and leave",
		Example: `  catchment watch cars --at=2.35,48.86 -k 3
  catchment watch cars --kind within --polygon depot.geojson --output jsonl`,
	}
	q := addQueryFlags(command, 0, placeFlags, searchFlags, regionFlags, amongFlags)
	command.Flags().Lookup("k").Usage = "how many neighbours (default 10, and all for within)"
	kind := addChoice(command, "kind", "", "the kind of query", "nearest", "reverse", "within")
	format := addChoice(command, "output", "o", "jsonl also has the hits that change, and tokens", "lines", "jsonl")
	token := command.Flags().String("resume-token", "", "continue after the event that had this token")
	limit := command.Flags().Int("events", 0, "stop after this many events that have a change")
	return querying(command, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		if !c.Flags().Changed("k") && kind.value != "within" {
			q.K = 10
		}

		changes := 0
		for event, err := range c.collection().ResumeWatch(c.Context(), client.Kind(kind.value), *q, *token) {
			if c.Context().Err() != nil {
				return nil // an interrupt is the usual way to end a watch
			}
			if err != nil {
				return err
			}
			if err := printEvent(c.OutOrStdout(), event, schema.Metric, format.value); err != nil {
				return err
			}
			if len(event.Entered)+len(event.Changed)+len(event.Left) == 0 {
				continue // a heartbeat
			}
			changes++
			if changes == *limit {
				return nil
			}
		}
		return nil
	})
}

func printEvent(w io.Writer, e client.Event, metric client.Metric, format string) error {
	if format == "jsonl" {
		return json.NewEncoder(w).Encode(jsonObject{
			"version":      e.Version,
			"time":         e.Time,
			"entered":      jsonHits(e.Entered),
			"changed":      jsonHits(e.Changed),
			"left":         jsonStrings(e.Left),
			"resume_token": e.Token,
		})
	}
	var lines strings.Builder
	when := fmt.Sprintf("%s  version %d", time.UnixMilli(int64(e.Time*1000)).Format("15:04:05.000"), e.Version)
	for _, id := range e.Left {
		fmt.Fprintf(&lines, "%s  - %s\n", when, printable(id))
	}
	for _, hit := range e.Entered {
		fmt.Fprintf(&lines, "%s  + %s  %s\n", when, printable(hit.ID), formatDistance(metric, hit.Distance))
	}
	_, err := fmt.Fprint(w, lines.String())
	return err
}
