package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
)

func watchCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "watch COLLECTION",
		Short: "Print a query's hits, and then the points that enter and leave, or the same for many zones",
		Example: `  catchment watch cars --at=2.35,48.86 -k 3
  catchment watch cars --kind within --polygon depot.geojson --output jsonl
  catchment watch cars --zones districts.geojson --filter 'status == "free"'`,
	}
	q := addQueryFlags(command, 0, placeFlags, searchFlags, regionFlags, amongFlags)
	command.Flags().Lookup("k").Usage = "how many neighbours (default 10, and all for within)"
	kind := addChoice(command, "kind", "", "the kind of query", "nearest", "reverse", "within")
	zones := addZoneFlags(command, "in place of a query, watch the features of this GeoJSON `FILE`")
	startOver := command.Flags().Bool("start-over", false, "if there would be a gap, say so and start afresh")
	format := addChoice(command, "output", "o", "jsonl also has the hits that change, and tokens", "lines", "jsonl")
	token := command.Flags().String("resume-token", "", "continue after the event that had this token")
	limit := command.Flags().Int("events", 0, "stop after this many events that have a change")
	return querying(command, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		options := watchOptions{token: *token, startOver: *startOver, limit: *limit}
		zoneList, err := zones.read()
		if err != nil {
			return err
		}
		if zoneList != nil {
			return watchZones(c, client.ZoneQuery{Zones: zoneList, Filter: q.Filter, Time: q.Time}, options, format.value)
		}

		if !c.Flags().Changed("k") && kind.value != "within" {
			q.K = 10
		}
		open := func(token string) iter.Seq2[client.Event, error] {
			return c.collection().ResumeWatch(c.Context(), client.Kind(kind.value), *q, token)
		}
		return printWatch(c, options, open, func(e client.Event) (changed bool, err error) {
			changed = len(e.Entered)+len(e.Changed)+len(e.Left) > 0
			return changed, printEvent(c.OutOrStdout(), e, schema.Metric, format.value)
		})
	})
}

// watchOptions are the flags that both kinds of watch take.
type watchOptions struct {
	token     string
	startOver bool
	// limit is the number of events with a change after which to stop, or 0.
	limit int
}

// printWatch calls show with each event of the watch that open starts at a token.
func printWatch[E any](
	c call, options watchOptions, open func(token string) iter.Seq2[E, error], show func(E) (changed bool, err error),
) error {
	changes := 0
	for token := options.token; ; token = "" {
		for event, err := range open(token) {
			if c.Context().Err() != nil {
				return nil // an interrupt is the usual way to end a watch
			}
			if errors.Is(err, client.ErrStartOver) && options.startOver {
				c.say("some events are no longer kept, so the watch starts afresh")
				break
			}
			if errors.Is(err, client.ErrStartOver) {
				return fmt.Errorf("%w; pass --start-over, and keep more with `catchment configure --history`", err)
			}
			if err != nil {
				return err
			}
			changed, err := show(event)
			if err != nil {
				return err
			}
			if !changed {
				continue // a heartbeat
			}
			changes++
			if changes == options.limit {
				return nil
			}
		}
	}
}

// eventLabel returns what each line of an event starts with.
func eventLabel(seconds float64, version uint64) string {
	return fmt.Sprintf("%s  version %d", time.UnixMilli(int64(seconds*1000)).Format("15:04:05.000"), version)
}

func printEvent(w io.Writer, e client.Event, metric client.Metric, format string) error {
	if format == "jsonl" {
		reasons := e.Reasons
		if reasons == nil {
			reasons = map[string]client.Reason{}
		}
		return json.NewEncoder(w).Encode(jsonObject{
			"version":      e.Version,
			"time":         e.Time,
			"entered":      jsonHits(e.Entered),
			"changed":      jsonHits(e.Changed),
			"left":         jsonStrings(e.Left),
			"reasons":      reasons,
			"afresh":       e.Afresh,
			"resume_token": e.Token,
		})
	}
	var lines strings.Builder
	when := eventLabel(e.Time, e.Version)
	for _, id := range e.Left {
		fmt.Fprintf(&lines, "%s  - %s  %s\n", when, printable(id), e.Reasons[id])
	}
	for _, hit := range e.Entered {
		fmt.Fprintf(&lines, "%s  + %s  %s\n", when, printable(hit.ID), formatDistance(metric, hit.Distance))
	}
	_, err := fmt.Fprint(w, lines.String())
	return err
}
