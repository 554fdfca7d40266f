package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/limits"
)

func collectionsCommand() *cobra.Command {
	command := &cobra.Command{Use: "collections", Short: "List the collections"}
	return connected(command, func(c call) error {
		schemas, err := c.client.List(c.Context())
		if err != nil {
			return err
		}
		t := newTable("NAME", "METRIC", ">DIMENSIONS")
		for _, schema := range schemas {
			t.add(schema.Name, schema.Metric, schema.Dimensions)
		}
		t.print(c.OutOrStdout(), "")
		return nil
	})
}

func describeCommand() *cobra.Command {
	command := &cobra.Command{Use: "describe COLLECTION", Short: "Show a collection's shards"}
	return connected(command, func(c call) error {
		d, err := c.collection().Describe(c.Context())
		if err != nil {
			return err
		}
		fmt.Fprintf(c.OutOrStdout(), "%s: %s under metric %s\n", d.Name, pointCount(d.Points), d.Metric)
		fmt.Fprintf(c.OutOrStdout(), "reverse queries are indexed up to k = %d\n", d.ReverseK)
		if d.History != 0 {
			fmt.Fprintf(c.OutOrStdout(), "old versions are kept for %v\n", d.History)
		}
		fmt.Fprintln(c.OutOrStdout())
		shardTable(d).print(c.OutOrStdout(), "")
		return nil
	})
}

func shardTable(d client.Description) *table {
	t := newTable(">SHARD", ">POINTS", ">HALO POINTS", ">HALO WIDTH", "LEADER", "REPLICAS")
	for _, s := range d.Shards {
		replicas := strings.Join(slices.Sorted(slices.Values(s.Replicas)), " ")
		t.add(s.ID, count(s.Points), count(s.HaloPoints), formatDistance(d.Metric, s.HaloWidth), s.Leader, replicas)
	}
	return t
}

const reverseKUsage = "the greatest k that reverse queries are indexed for: 1 to 100"

func configureCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "configure COLLECTION",
		Short: "Set how long a collection keeps old versions, or the k that reverse queries are indexed for",
		Example: `  catchment configure cars --history 10m
  catchment configure customers --reverse-k 50`,
	}
	history := command.Flags().Duration("history", 0, "how long a version is kept after a write replaces it: 15s to 1h")
	reverseK := command.Flags().Int("reverse-k", 0, reverseKUsage)
	return connected(command, func(c call) error {
		setsHistory, setsReverseK := c.Flags().Changed("history"), c.Flags().Changed("reverse-k")
		if !setsHistory && !setsReverseK {
			return errors.New("say what to change: --history or --reverse-k")
		}
		// The two are separate calls. Checking the second first keeps a refused command from changing anything.
		if setsReverseK {
			if err := limits.CheckIndexedK(*reverseK); err != nil {
				return err
			}
		}
		if setsHistory {
			if err := c.collection().SetHistory(c.Context(), *history); err != nil {
				return err
			}
		}
		if setsReverseK {
			return c.collection().SetReverseK(c.Context(), *reverseK)
		}
		return nil
	})
}

func dropCommand() *cobra.Command {
	command := &cobra.Command{Use: "drop COLLECTION", Short: "Delete a collection and its points"}
	confirmed := command.Flags().Bool("yes", false, "confirm that the points are to be deleted")
	return connected(command, func(c call) error {
		if !*confirmed {
			return errors.New("this deletes every point of the collection for good; pass --yes to go ahead")
		}
		return c.collection().Drop(c.Context())
	})
}
