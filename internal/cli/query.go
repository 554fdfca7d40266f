package cli

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

func nearestCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "nearest COLLECTION",
		Short: "Find the k points nearest to a place",
		Example: `  catchment nearest stores --at=2.35,48.86 -k 3
  catchment nearest stores --id s17 -k 5 --filter 'open && size > 200' --output geojson
  catchment nearest cars --at=2.35,48.86 --time +5m --bearing 90 --radius 2000`,
	}
	paged := command.Flags().Bool("paged", false, "print a token for the next k hits, from the same version")
	token := command.Flags().String("page-token", "", "get the page that this token names")
	return queryCommand(command, 10, func(c call, q client.Query) (hitSeq, error) {
		answer, next, err := c.collection().NearestPage(c.Context(), q, *token)
		if err != nil {
			return nil, err
		}
		if next != "" && (*paged || *token != "") {
			c.say("for the next page, pass --page-token %s", next)
		}
		return reportAnswer(c, q, answer), nil
	})
}

func reverseCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "reverse COLLECTION",
		Short: "Find the points that would have a place among their k nearest",
		Example: `  catchment reverse cities --at=2.35,48.86 -k 3
  catchment reverse customers --among stores --at=2.35,48.86 -k 1`,
	}
	search := func(c call, q client.Query) (hitSeq, error) {
		answer, err := c.collection().Reverse(c.Context(), q)
		if err != nil {
			return nil, err
		}
		return reportAnswer(c, q, answer), nil
	}
	return queryCommand(command, 10, search, amongFlags...)
}

func withinCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "within COLLECTION",
		Short: "Find the points in a radius, box, polygon or cone",
		Example: `  catchment within stores --at=2.35,48.86 --radius 5000
  catchment within stores --polygon france.geojson --output csv`,
	}
	queryCommand(command, 0, func(c call, q client.Query) (hitSeq, error) {
		// A stream has no limit on its size, but it gives neither an explanation nor an age.
		if !q.Explain && !q.Stale {
			return c.collection().WithinAll(c.Context(), q), nil
		}
		answer, err := c.collection().Within(c.Context(), q)
		if err != nil {
			return nil, err
		}
		return reportAnswer(c, q, answer), nil
	})
	command.Flags().Lookup("k").Usage = "keep only this many of the first hits"
	return command
}

// queryCommand completes a command that prints the hits that search finds.
// It takes the usual query flags, and any that extraFlags names.
func queryCommand(
	command *cobra.Command, defaultK int, search func(call, client.Query) (hitSeq, error), extraFlags ...string,
) *cobra.Command {
	q := addQueryFlags(command, defaultK,
		placeFlags, searchFlags, regionFlags, consistencyFlags, explainFlags, extraFlags)
	format := addChoice(command, "output", "o", "the format", resultFormats()...)
	return querying(command, func(c call) error {
		schema, err := c.schema()
		if err != nil {
			return err
		}
		hits, err := search(c, *q)
		if err != nil {
			return err
		}
		output := files.Output{
			Metric:     schema.Metric,
			Dimensions: schema.Dimensions,
			Distances:  q.At != nil || q.ID != "",
			Hits:       hits,
		}
		return printHits(c.OutOrStdout(), output, format.value)
	})
}

// reportAnswer writes an answer's explanation and age to standard error, where they apply, and returns its hits.
func reportAnswer(c call, q client.Query, answer client.Answer) hitSeq {
	if e := answer.Explanation; e != nil {
		c.say("version %d; shards read: %v; candidates: %d", answer.Version, e.Shards, e.Candidates)
		if len(e.Methods) > 0 {
			c.say("%s", describeWork(e))
		}
	}
	if q.Stale {
		c.say("the answer is at most %v old", answer.Age.Round(time.Millisecond))
	}
	return func(yield func(client.Hit, error) bool) {
		for _, hit := range answer.Hits {
			if !yield(hit, nil) {
				return
			}
		}
	}
}

// describeWork names the methods of an explanation, and those of its counts that are not zero.
func describeWork(e *client.Explanation) string {
	text := "methods: " + strings.Join(e.Methods, ", ")
	for _, c := range []struct {
		name string
		n    int
	}{
		{name: "steps", n: e.Steps},
		{name: "points examined", n: e.PointsExamined},
		{name: "filter tests", n: e.FilterTests},
		{name: "paths measured", n: e.Paths},
	} {
		if c.n > 0 {
			text += "; " + c.name + ": " + count(c.n)
		}
	}
	return text
}
