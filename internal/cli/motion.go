package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
)

func timelineCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "timeline COLLECTION", Short: "List each moment at which a query's answer will change, as points move",
		Example: "  catchment timeline cars --at=2.35,48.86 -k 3 --span 5m\n  catchment timeline riders --kind reverse --id r7 -k 1",
	}
	q := addQuery(command, 10, placeFlags+rulerFlags+"consistency")
	kind := addChoice(command, "kind", "", "the query", "nearest", "reverse")
	span := command.Flags().Duration("span", time.Minute, "how long after --time to follow it")
	format := addChoice(command, "output", "o", "the format", "table", "json")
	return connected(command, func(c call) error {
		moments, err := c.client.Collection(c.args[0]).Timeline(c.Context(), client.Kind(kind.value), *q, *span)
		if err != nil {
			return err
		}
		t, list := newTable(">AFTER", "HITS"), []any{}
		for _, m := range moments {
			t.add(fmt.Sprintf("%.3f s", m.Time-moments[0].Time), strings.Join(m.IDs, "  "))
			list = append(list, map[string]any{"time": m.Time, "ids": append([]string{}, m.IDs...)})
		}
		if format.value == "json" {
			return printJSON(c.OutOrStdout(), map[string]any{"moments": list})
		}
		t.print(c.OutOrStdout(), "")
		return nil
	})
}

func watchCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "watch COLLECTION", Short: "Print a query's hits, and then who enters and leaves",
		Example: "  catchment watch cars --at=2.35,48.86 -k 3\n  catchment watch cars --kind within --polygon depot.geojson --output jsonl",
	}
	q := addQuery(command, 0, placeFlags+rulerFlags+regionFlags+amongFlags)
	command.Flags().Lookup("k").Usage = "how many neighbours (default 10, and all for within)"
	kind := addChoice(command, "kind", "", "the query", "nearest", "reverse", "within")
	format := addChoice(command, "output", "o", "jsonl also has the hits that change, and tokens", "lines", "jsonl")
	token := command.Flags().String("resume-token", "", "go on after the event that had this")
	limit := command.Flags().Int("events", 0, "stop after so many that have a change")
	return connected(command, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		if !c.Flags().Changed("k") && kind.value != "within" {
			q.K = 10
		}
		for e, err := range c.client.Collection(schema.Name).ResumeWatch(c.Context(), client.Kind(kind.value), *q, *token) {
			if c.Context().Err() != nil {
				break // an interrupt is how a watch ends
			} else if err == nil {
				err = c.printEvent(schema.Metric, e, format.value)
			}
			if len(e.Entered)+len(e.Changed)+len(e.Left) > 0 {
				if *limit--; *limit == 0 {
					return err
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (c call) printEvent(metric client.Metric, e client.Event, format string) error {
	if format == "jsonl" {
		return json.NewEncoder(c.OutOrStdout()).Encode(map[string]any{
			"version": e.Version, "time": e.Time, "entered": jsonHits(e.Entered), "changed": jsonHits(e.Changed), "left": append([]string{}, e.Left...), "resume_token": e.Token,
		})
	}
	var lines strings.Builder
	when := fmt.Sprintf("%s  version %d", time.UnixMilli(int64(e.Time*1000)).Format("15:04:05.000"), e.Version)
	for _, id := range e.Left {
		fmt.Fprintf(&lines, "%s  - %s\n", when, printable(id))
	}
	for _, h := range e.Entered {
		fmt.Fprintf(&lines, "%s  + %s  %s\n", when, printable(h.ID), length(metric, h.Distance))
	}
	_, err := fmt.Fprint(c.OutOrStdout(), lines.String())
	return err
}
