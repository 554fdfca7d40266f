package cli

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/files"
)

func nearestCommand() *cobra.Command {
	return queryCommand(&cobra.Command{
		Use: "nearest COLLECTION", Short: "Find the k points nearest to a place",
		Example: "  catchment nearest stores --at=2.35,48.86 -k 3\n  catchment nearest stores --id s17 -k 5 --output geojson",
	}, (*client.Collection).Nearest)
}

func reverseCommand() *cobra.Command {
	return queryCommand(&cobra.Command{
		Use: "reverse COLLECTION", Short: "Find the points that would have a place among their k nearest",
		Example: "  catchment reverse cities --at=2.35,48.86 -k 3",
	}, (*client.Collection).Reverse)
}

func queryCommand(command *cobra.Command, ask func(*client.Collection, context.Context, client.Query) (client.Answer, error)) *cobra.Command {
	var q client.Query
	var format, consistency *choice
	connected(command, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		q.Stale = consistency.value == "stale"
		answer, err := ask(c.client.Collection(schema.Name), c.Context(), q)
		if err != nil {
			return err
		}
		if e := answer.Explanation; e != nil {
			c.say("version %d; shards read: %v; candidates: %d", answer.Version, e.Shards, e.Candidates)
		}
		if q.Stale {
			c.say("the answer is at most %v old", answer.Age.Round(time.Millisecond))
		}
		return c.printHits(schema, answer.Hits, format.value)
	})
	flags := command.Flags()
	flags.Float64SliceVar(&q.At, "at", nil, "the place to ask from: LON,LAT on geo")
	flags.StringVar(&q.ID, "id", "", "the stored point to ask from")
	flags.IntVarP(&q.K, "k", "k", 10, "how many neighbours")
	flags.BoolVar(&q.Explain, "explain", false, "say which shards were read")
	flags.Lookup("at").DefValue = ""
	consistency = addChoice(command, "consistency", "", "stale allows a slightly earlier state", "strict", "stale")
	format = addChoice(command, "output", "o", "the format", "table", "json", "csv", "geojson", "jsonl")
	return command
}

func (c call) printHits(schema client.Schema, hits []client.Hit, format string) error {
	switch format {
	case "table":
		hitTable(schema, hits).print(c.OutOrStdout(), "")
		return nil
	case "json":
		list := make([]files.JSONHit, len(hits))
		for i, h := range hits {
			list[i] = files.JSONHit{ID: h.ID, At: h.At, Distance: &h.Distance, Fields: h.Fields}
		}
		return printJSON(c.OutOrStdout(), map[string]any{"hits": list})
	}
	return files.Output{Metric: schema.Metric, Dimensions: schema.Dimensions, Distances: true, Hits: func(yield func(client.Hit, error) bool) {
		for _, h := range hits {
			if !yield(h, nil) {
				return
			}
		}
	}}.Write(c.OutOrStdout(), format)
}

func hitTable(schema client.Schema, hits []client.Hit) *table {
	numeric := map[string]bool{}
	for _, h := range hits {
		for name, value := range h.Fields {
			_, numeric[name] = value.(float64)
		}
	}
	titles, names := []string{"ID", ">DISTANCE"}, slices.Sorted(maps.Keys(numeric))
	for _, name := range files.CoordNames(schema.Metric, schema.Dimensions) {
		titles = append(titles, ">"+strings.ToUpper(name))
	}
	for _, name := range names {
		if numeric[name] {
			name = ">" + name
		}
		titles = append(titles, name)
	}
	t := newTable(titles...)
	for _, h := range hits {
		cells := []any{h.ID, length(schema.Metric, h.Distance)}
		for _, x := range h.At {
			cells = append(cells, files.Number(x))
		}
		for _, name := range names {
			value := cmp.Or(h.Fields[name], any(""))
			if x, ok := value.(float64); ok {
				value = files.Number(x)
			}
			cells = append(cells, value)
		}
		t.add(cells...)
	}
	return t
}
