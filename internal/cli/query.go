package cli

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

func nearestCommand() *cobra.Command {
	var token string
	var paged bool
	command := queryCommand(&cobra.Command{
		Use: "nearest COLLECTION", Short: "Find the k points nearest to a place",
		Example: `  catchment nearest stores --at=2.35,48.86 -k 3
  catchment nearest stores --id s17 -k 5 --filter 'open && size > 200' --output geojson
  catchment nearest cars --at=2.35,48.86 --time +5m --bearing 90 --radius 2000`,
	}, 10, "", func(c call, collection *client.Collection, q client.Query) (client.Answer, error) {
		answer, next, err := collection.NearestPage(c.Context(), q, token)
		if next != "" && (paged || token != "") {
			c.say("for the next page, pass --page-token %s", next)
		}
		return answer, err
	})
	command.Flags().BoolVar(&paged, "paged", false, "say how to get the next k, from the same version")
	command.Flags().StringVar(&token, "page-token", "", "get that next page")
	return command
}

func reverseCommand() *cobra.Command {
	return queryCommand(&cobra.Command{
		Use: "reverse COLLECTION", Short: "Find the points that would have a place among their k nearest",
		Example: "  catchment reverse cities --at=2.35,48.86 -k 3\n  catchment reverse customers --among stores --at=2.35,48.86 -k 1",
	}, 10, amongFlags, func(c call, collection *client.Collection, q client.Query) (client.Answer, error) {
		return collection.Reverse(c.Context(), q)
	})
}

func withinCommand() *cobra.Command {
	command := queryCommand(&cobra.Command{
		Use: "within COLLECTION", Short: "Find the points in a radius, box, polygon or cone",
		Example: "  catchment within stores --at=2.35,48.86 --radius 5000\n  catchment within stores --polygon france.geojson --output csv",
	}, 0, "", nil)
	command.Flags().Lookup("k").Usage = "keep only the first so many"
	return command
}

// queryCommand makes a command that prints hits. With no ask, they are those of a within query.
func queryCommand(command *cobra.Command, k int, more string, ask func(call, *client.Collection, client.Query) (client.Answer, error)) *cobra.Command {
	q := addQuery(command, k, placeFlags+rulerFlags+regionFlags+answerFlags+more)
	format := addChoice(command, "output", "o", "the format", "table", "json", "csv", "geojson", "jsonl")
	return connected(command, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		collection, out := c.client.Collection(schema.Name), files.Output{Metric: schema.Metric, Dimensions: schema.Dimensions, Distances: q.At != nil || q.ID != ""}
		var answer client.Answer
		switch {
		case ask != nil:
			answer, err = ask(c, collection, *q)
		case q.Explain || q.Stale:
			answer, err = collection.Within(c.Context(), *q)
		default:
			out.Hits = collection.WithinAll(c.Context(), *q)
			return c.printHits(out, format.value)
		}
		if err != nil {
			return err
		}
		if e := answer.Explanation; e != nil {
			c.say("version %d; shards read: %v; candidates: %d", answer.Version, e.Shards, e.Candidates)
		}
		if q.Stale {
			c.say("the answer is at most %v old", answer.Age.Round(time.Millisecond))
		}
		out.Hits = func(yield func(client.Hit, error) bool) {
			_ = slices.ContainsFunc(answer.Hits, func(h client.Hit) bool { return !yield(h, nil) })
		}
		return c.printHits(out, format.value)
	})
}

func (c call) printHits(out files.Output, format string) error {
	if format != "table" && format != "json" {
		return out.Write(c.OutOrStdout(), format)
	}
	var hits []client.Hit
	for h, err := range out.Hits {
		if hits = append(hits, h); err != nil {
			return err
		}
	}
	if format == "json" {
		return printJSON(c.OutOrStdout(), map[string]any{"hits": jsonHits(hits)})
	}
	hitTable(out, hits).print(c.OutOrStdout(), "")
	return nil
}

func jsonHits(hits []client.Hit) []files.JSONHit {
	list := make([]files.JSONHit, len(hits))
	for i, h := range hits {
		list[i] = files.NewJSONHit(h.Point, &h.Distance)
	}
	return list
}

func hitTable(schema files.Output, hits []client.Hit) *table {
	numeric := map[string]bool{}
	for _, h := range hits {
		for name, value := range h.Fields {
			_, numeric[name] = value.(float64)
		}
	}
	titles, names := []string{"ID"}, slices.Sorted(maps.Keys(numeric))
	if schema.Distances {
		titles = append(titles, ">DISTANCE")
	}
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
		cells := []any{h.ID}
		if schema.Distances {
			cells = append(cells, length(schema.Metric, h.Distance))
		}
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
