package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
)

func timelineCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "timeline COLLECTION",
		Short: "List each moment at which a query's answer will change, as points move",
		Example: `  catchment timeline cars --at=2.35,48.86 -k 3 --span 5m
  catchment timeline riders --kind reverse --id r7 -k 1`,
	}
	q := addQueryFlags(command, 10, placeFlags, searchFlags, consistencyFlags)
	kind := addChoice(command, "kind", "", "the kind of query", "nearest", "reverse")
	span := command.Flags().Duration("span", time.Minute, "how long after --time to follow the answer")
	format := addChoice(command, "output", "o", "the format", "table", "json")
	return querying(command, func(c call) error {
		moments, err := c.collection().Timeline(c.Context(), client.Kind(kind.value), *q, *span)
		if err != nil {
			return err
		}
		if format.value == "json" {
			list := make([]jsonObject, len(moments))
			for i, m := range moments {
				list[i] = jsonObject{"time": m.Time, "ids": jsonStrings(m.IDs)}
			}
			return printJSON(c.OutOrStdout(), jsonObject{"moments": list})
		}
		t := newTable(">AFTER", "HITS")
		for _, m := range moments {
			t.add(fmt.Sprintf("%.3f s", m.Time-moments[0].Time), strings.Join(m.IDs, "  "))
		}
		t.print(c.OutOrStdout(), "")
		return nil
	})
}
