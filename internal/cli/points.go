package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/filter"
)

func getCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "get COLLECTION ID...",
		Short: "Show points by id",
		Long: "Shows the points that have the given ids, from one version. " +
			"It fails if any is missing, after showing the others.",
		Example: `  catchment get drivers d7 d12 --output json`,
	}
	format := addChoice(command, "output", "o", "the format", resultFormats()...)
	connected(command, func(c call) error { return runGet(c, format.value) })
	command.Args = atLeastArguments(2)
	return command
}

// atLeastArguments is checkArgumentCount for a command whose last argument may be repeated.
func atLeastArguments(n int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < n {
			return fmt.Errorf("usage: catchment %s [flags]; got %d arguments", command.Use, len(args))
		}
		return nil
	}
}

func runGet(c call, format string) error {
	schema, err := c.schema()
	if err != nil {
		return err
	}
	ids := c.args[1:]
	found, err := c.collection().Get(c.Context(), ids...)
	if err != nil {
		return err
	}
	if len(found) > 0 {
		if err := printPoints(c, schema, found, format); err != nil {
			return err
		}
	}

	exists := map[string]bool{}
	for _, p := range found {
		exists[p.ID] = true
	}
	missing := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return exists[id] })
	switch len(missing) {
	case 0:
		return nil
	case 1:
		return fmt.Errorf("collection %q has no point %q", schema.Name, missing[0])
	default:
		return fmt.Errorf("collection %q has no point %q, and lacks %d more", schema.Name, missing[0], len(missing)-1)
	}
}

func printPoints(c call, schema client.Schema, points []client.Point, format string) error {
	if format == "json" {
		list := make([]files.JSONHit, len(points))
		for i, p := range points {
			list[i] = files.NewJSONHit(p, nil)
		}
		return printJSON(c.OutOrStdout(), jsonObject{"points": list})
	}
	output := files.Output{Metric: schema.Metric, Dimensions: schema.Dimensions, Boundary: schema.Boundary}
	output.Hits = func(yield func(client.Hit, error) bool) {
		for _, p := range points {
			if !yield(client.Hit{Point: p}, nil) {
				return
			}
		}
	}
	return printHits(c.OutOrStdout(), output, format)
}

func putCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "put COLLECTION ID",
		Short: "Insert or replace one point",
		Long:  "Inserts a point, or replaces the whole of the one that has its id. " + fieldValueHelp,
		Example: `  catchment put drivers d7 --at=2.35,48.86 --field status=free --field 'skills=["van","cold"]'
  catchment put ships s1 --at=-5.1,48.4 --speed 9 --heading 45 --ttl 10m`,
	}
	flags := addPointFlags(command)
	return connected(command, func(c call) error {
		p, err := flags.pointWithID(c.args[1])
		if err != nil {
			return err
		}
		if p.At == nil {
			return errors.New("give the point's place with --at; `catchment update` changes a point and keeps its place")
		}
		return c.collection().Put(c.Context(), p)
	})
}

func updateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "update COLLECTION ID",
		Short: "Change parts of one point, perhaps on a condition",
		Long: "Changes what the flags give and keeps the rest, except that a new place with no motion stops the point. " +
			"It prints changed, inserted or unchanged. If the point is missing or fails the condition, it prints " +
			"skipped and exits with status 1. " + fieldValueHelp,
		Example: `  catchment update drivers d7 --if 'status == "free"' --field status=busy --field ride=41
  catchment update drivers d7 --at=2.36,48.87 --field seq=18 --if 'seq < new.seq' --upsert`,
	}
	flags := addPointFlags(command)
	command.Flags().Func("unset", "remove the field with this `NAME`; repeat it for each", func(name string) error {
		return flags.setField(name, nil)
	})
	var options client.UpdateOptions
	command.Flags().StringVar(&options.If, "if", "",
		"change the point only if it matches this CEL expression, in which new.NAME is a field that is given here")
	command.Flags().BoolVar(&options.Upsert, "upsert", false, "insert the point if it is missing, whatever --if says")
	return connected(command, func(c call) error {
		if err := checkNotEmpty(c.Flags(), "if"); err != nil {
			return err
		}
		entry, err := flags.pointWithID(c.args[1])
		if err != nil {
			return err
		}
		if entry.At == nil && entry.Motion == nil && len(entry.Fields) == 0 && entry.TTL == 0 && entry.ExpiresAt == 0 {
			return errors.New("give something to change, such as --at, --field, --unset or --ttl")
		}
		result, err := c.collection().Update(c.Context(), options, entry)
		if err != nil {
			return err
		}
		fmt.Fprintln(c.OutOrStdout(), outcomeWord(result))
		if len(result.Skipped) > 0 {
			return skippedError(c, result.Skipped[0], options)
		}
		return nil
	})
}

// outcomeWord says what an update of one entry did.
func outcomeWord(result client.UpdateResult) string {
	switch {
	case len(result.Skipped) > 0:
		return "skipped"
	case result.Inserted > 0:
		return "inserted"
	case result.Changed > 0:
		return "changed"
	default:
		return "unchanged"
	}
}

func skippedError(c call, s client.Skipped, options client.UpdateOptions) error {
	collection := c.args[0]
	switch {
	case s.Reason == client.SkippedCondition:
		return fmt.Errorf("point %q does not meet the condition%s", s.ID, missingFieldHint(c, s.ID, options.If))
	case s.Reason != client.SkippedMissing:
		return fmt.Errorf("point %q was skipped, for the reason %q", s.ID, s.Reason)
	case options.Upsert:
		return fmt.Errorf("collection %q has no point %q, and --upsert needs --at to insert one", collection, s.ID)
	default:
		return fmt.Errorf("collection %q has no point %q; pass --upsert and --at to insert it", collection, s.ID)
	}
}

// selectorFlags are the query flags by which delete picks points.
var selectorFlags = slices.Concat([]string{"filter", "at", "time"}, regionFlags)

func deleteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "delete COLLECTION [ID...]",
		Short: "Delete points by id, or by filter and region",
		Long: "Deletes the points that have the given ids or, with no ids, those that match the filter and lie in " +
			"every region. A point goes only if it matches at that moment. It prints how many went, which may be none.",
		Example: `  catchment delete drivers d7 d12 --if 'status == "free"'
  catchment delete drivers --filter 'status == "off"' --polygon paris.geojson`,
	}
	q := addQueryFlags(command, 0, selectorFlags)
	command.Flags().Lookup("filter").Usage = "delete the points that match this CEL expression"
	command.Flags().Lookup("at").Usage = "the `PLACE` from which --radius or a cone is measured"
	condition := command.Flags().String("if", "", "delete each of the ids only if its point matches this CEL expression")
	connected(command, func(c call) error {
		deleted, err := runDelete(c, *q, *condition)
		if err != nil {
			return err
		}
		if deleted == client.NotCounted {
			c.say("deleted the points that existed; the cluster cannot count them until its version is 2")
			return nil
		}
		fmt.Fprintln(c.OutOrStdout(), "deleted", pointCount(deleted))
		return nil
	})
	command.Args = atLeastArguments(1)
	return command
}

func runDelete(c call, q client.Query, condition string) (deleted int, err error) {
	if err := checkNotEmpty(c.Flags(), "if", "filter"); err != nil {
		return 0, err
	}
	ids := c.args[1:]
	byQuery := anyChanged(c.Flags(), selectorFlags...)
	switch {
	case len(ids) > 0 && byQuery:
		return 0, errors.New("give ids, or a filter and regions, and not both; --if tests the points that ids name")
	case len(ids) > 0:
		return c.collection().DeleteIf(c.Context(), condition, ids...)
	case condition != "":
		return 0, errors.New("--if tests the points that ids name; with no ids, use --filter")
	case byQuery:
		return c.collection().DeleteWhere(c.Context(), q)
	default:
		return 0, errors.New("give ids, --filter or a region; `catchment drop` deletes a whole collection")
	}
}

// missingFieldHint names a field that a condition reads and a point now lacks. That shows up a misspelt name, or text
// without its quotes. It returns "" if there is no such field, or if the point cannot be read.
func missingFieldHint(c call, id, condition string) string {
	compiled, err := filter.Condition(condition)
	if err != nil || compiled == nil {
		return ""
	}
	stored, err := c.collection().Get(c.Context(), id)
	if err != nil || len(stored) == 0 {
		return ""
	}
	for _, use := range compiled.Uses() {
		if _, has := stored[0].Fields[use.Field]; !has {
			return fmt.Sprintf("; it has no field %.80q", use.Field)
		}
	}
	return ""
}
