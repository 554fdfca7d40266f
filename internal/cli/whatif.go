package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
)

func whatIfCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "whatif COLLECTION",
		Short: "Show how customers would move if stores opened or closed",
		Long: `Show how a collection of customers would move if some stores opened and others closed. Nothing is changed.
Each customer belongs to its nearest store. Distances are straight lines, not drive times.

With no --open or --close, it shows what each store has now. To move a store, close it and open its id.`,
		Example: `  catchment whatif customers --among stores --weight spend --close lyon
  catchment whatif customers --among stores --open north=2.35,48.9 --open south=2.35,48.8
  catchment whatif customers --among stores --catchments --output geojson > catchments.geojson`,
	}
	f := addMarketFlags(command, "mark the stores that match this CEL expression as our own")
	var q client.WhatIfQuery
	flags := command.Flags()
	flags.Func("open", "open a store at `[ID=]PLACE`, which is LON,LAT on geo; can be repeated", func(text string) error {
		store, err := parseNewStore(text, fmt.Sprint("new", len(q.Open)+1))
		q.Open = append(q.Open, store)
		return err
	})
	flags.StringArrayVar(&q.Close, "close", nil, "close the store with this `ID`; can be repeated")
	flags.BoolVar(&q.Catchments, "catchments", false,
		"add the outline of each store's customers, in the formats other than table and csv")
	return connected(command, func(c call) error { return runWhatIf(c, f, q) })
}

// parseNewStore parses ID=PLACE, or a place alone. An id may itself contain "=".
func parseNewStore(text, defaultID string) (store client.NewStore, err error) {
	store.ID = defaultID
	if i := strings.LastIndex(text, "="); i >= 0 {
		store.ID = text[:i]
		text = text[i+1:]
	}
	store.At, err = parseNumbers(text)
	return store, err
}

func runWhatIf(c call, f *marketFlags, q client.WhatIfQuery) error {
	if err := f.checkOutput(c); err != nil {
		return err
	}
	schema, err := c.schema()
	if err != nil {
		return err
	}
	report, finish := sitingProgress(c)
	q.Market = f.market(report)
	answer, err := c.collection().WhatIf(c.Context(), q)
	finish()
	if err != nil {
		return err
	}

	switch f.format.value {
	case "table":
		printWhatIf(c.OutOrStdout(), cmp.Or(q.Weight, "weight"), answer)
		c.say("%s", distanceNote(schema.Metric))
		return nil
	case "json":
		return printJSON(c.OutOrStdout(), whatIfJSON(answer))
	default:
		return writeTables(c, f.format.value, schema, whatIfTables(answer)...)
	}
}

// storeStatus says what the change does to a store. It is empty for one that stays.
func storeStatus(store client.StoreChange) string {
	switch {
	case store.Opened && store.Closed:
		return "moved"
	case store.Opened:
		return "opened"
	case store.Closed:
		return "closed"
	}
	return ""
}

// printWhatIf writes a table of the stores, and one of the flows between them.
func printWhatIf(w io.Writer, weightName string, answer client.WhatIf) {
	stores := newTable("store", ">customers before", ">after", ">"+weightName+" before", ">after", ">change", "")
	for _, store := range answer.Stores {
		before, after := store.Before, store.After
		change := formatWeight(after.Weight - before.Weight)
		if after.Weight > before.Weight {
			change = "+" + change
		}
		note := storeStatus(store)
		if store.Own {
			note = strings.TrimSuffix("own, "+note, ", ")
		}
		stores.add(store.ID, count(before.Count), count(after.Count),
			formatWeight(before.Weight), formatWeight(after.Weight), change, note)
	}
	stores.print(w, "")
	if len(answer.Flows) == 0 {
		return
	}
	const noStore = "(no store)"
	flows := newTable("from", "to", ">customers", ">"+weightName)
	for _, flow := range answer.Flows {
		flows.add(cmp.Or(flow.From, noStore), cmp.Or(flow.To, noStore), count(flow.Count), formatWeight(flow.Weight))
	}
	fmt.Fprintln(w)
	flows.print(w, "")
}

// whatIfJSON returns the answer in the form that the HTTP route gives it.
func whatIfJSON(answer client.WhatIf) jsonObject {
	shareJSON := func(share client.Share) jsonObject {
		object := totalJSON(share.Total)
		object["mean_distance"] = share.MeanDistance
		setPolygon(object, "catchment", share.Catchment)
		return object
	}
	stores := make([]jsonObject, len(answer.Stores))
	for i, store := range answer.Stores {
		stores[i] = jsonObject{
			"id":     store.ID,
			"at":     store.At,
			"own":    store.Own,
			"opened": store.Opened,
			"closed": store.Closed,
			"before": shareJSON(store.Before),
			"after":  shareJSON(store.After),
		}
		if store.Closed {
			stores[i]["closed_at"] = store.ClosedAt
		}
	}
	flows := make([]jsonObject, len(answer.Flows))
	for i, flow := range answer.Flows {
		flows[i] = jsonObject{"from": flow.From, "to": flow.To, "count": flow.Count, "weight": flow.Weight}
	}
	object := sitingJSON(answer.SitingInfo)
	object["stores"] = stores
	object["flows"] = flows
	return object
}

// whatIfTables returns the stores, the flows, and the catchments if there are any.
func whatIfTables(answer client.WhatIf) []export.Table {
	var stores, flows, catchments [][]any
	for _, store := range answer.Stores {
		before, after := store.Before, store.After
		stores = append(stores, []any{
			store.ID, store.At, store.Own, storeStatus(store),
			before.Count, before.Weight, after.Count, after.Weight, before.MeanDistance, after.MeanDistance,
		})
		if before.Catchment != nil {
			catchments = append(catchments, []any{store.ID, "before", before.Catchment})
		}
		if after.Catchment != nil {
			catchments = append(catchments, []any{store.ID, "after", after.Catchment})
		}
	}
	for _, flow := range answer.Flows {
		flows = append(flows, []any{flow.From, flow.To, flow.Count, flow.Weight})
	}

	storeColumns := slices.Concat(
		[]export.Column{{Name: "id"}, {Type: export.Point}, {Name: "own", Type: export.Bool}, {Name: "status"}},
		totalColumns("_before"),
		totalColumns("_after"),
		[]export.Column{
			{Name: "mean_distance_before", Type: export.Number},
			{Name: "mean_distance_after", Type: export.Number},
		},
	)
	flowColumns := slices.Concat([]export.Column{{Name: "from"}, {Name: "to"}}, totalColumns(""))
	tables := []export.Table{
		{Name: "stores", Columns: storeColumns, Rows: export.Rows(stores)},
		{Name: "flows", Columns: flowColumns, Rows: export.Rows(flows)},
	}
	if catchments != nil {
		columns := []export.Column{{Name: "id"}, {Name: "when"}, {Type: export.Polygon}}
		tables = append(tables, export.Table{Name: "catchments", Columns: columns, Rows: export.Rows(catchments)})
	}
	return tables
}
