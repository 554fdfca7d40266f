package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

// watchZones is the command watch with --zones.
func watchZones(c call, q client.ZoneQuery, options watchOptions, format string) error {
	for _, name := range slices.Concat(placeFlags, searchFlags, regionFlags, amongFlags, []string{"kind"}) {
		if name != "filter" && name != "time" && c.Flags().Changed(name) {
			return fmt.Errorf("--%s has no meaning with --zones, which takes only --filter and --time", name)
		}
	}
	open := func(token string) iter.Seq2[client.ZoneEvent, error] {
		return c.collection().WatchZones(c.Context(), q, token)
	}
	return printWatch(c, options, open, func(e client.ZoneEvent) (changed bool, err error) {
		return len(e.Entered)+len(e.Left) > 0, printZoneEvent(c.OutOrStdout(), e, format)
	})
}

func printZoneEvent(w io.Writer, e client.ZoneEvent, format string) error {
	if format == "jsonl" {
		return json.NewEncoder(w).Encode(jsonObject{
			"version":      e.Version,
			"time":         e.Time,
			"entered":      jsonCrossings(e.Entered),
			"left":         jsonCrossings(e.Left),
			"afresh":       e.Afresh,
			"resume_token": e.Token,
		})
	}
	var lines strings.Builder
	when := eventLabel(e.Time, e.Version)
	for _, c := range e.Left {
		fmt.Fprintf(&lines, "%s  %s  - %s  %s\n", when, printable(c.Zone), printable(c.ID), c.Reason)
	}
	for _, c := range e.Entered {
		fmt.Fprintf(&lines, "%s  %s  + %s\n", when, printable(c.Zone), printable(c.ID))
	}
	_, err := fmt.Fprint(w, lines.String())
	return err
}

type jsonCrossing struct {
	Zone string `json:"zone"`
	files.JSONHit
	Reason client.Reason `json:"reason,omitempty"`
}

func jsonCrossings(crossings []client.Crossing) []jsonCrossing {
	list := make([]jsonCrossing, len(crossings))
	for i, c := range crossings {
		list[i] = jsonCrossing{Zone: c.Zone, JSONHit: files.NewJSONHit(c.Point, nil), Reason: c.Reason}
	}
	return list
}
