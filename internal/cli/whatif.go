package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/report"
)

// whatIfTableNames are the names of a study's ChangeTables.
var whatIfTableNames = []string{"stores", "flows", "catchments"}

func whatIfCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "whatif COLLECTION",
		Short: "Show how customers would move if stores opened or closed",
		Long: `Show how a collection of customers would move if some stores opened and others closed. Nothing is changed.
Each customer belongs to its nearest store. Distances are straight lines, not drive times.

With no --open or --close, it shows what each store has now. To move a store, close it and open its id.`,
		Example: `  catchment whatif customers.xlsx --among stores.csv --weight spend --close lyon --report lyon.html
  catchment whatif customers --among stores --open north=2.35,48.9 --open south=2.35,48.8
  catchment whatif customers --among stores --output geojson --table catchments > catchments.geojson`,
	}
	f := addMarketFlags(command, "mark the stores that match this CEL expression as our own", whatIfTableNames)
	var q client.WhatIfQuery
	flags := command.Flags()
	flags.Func("open", "open a store at `[ID=]PLACE`, which is LON,LAT on geo; can be repeated", func(text string) error {
		store, err := parseNewStore(text, fmt.Sprint("new", len(q.Open)+1))
		q.Open = append(q.Open, store)
		return err
	})
	flags.StringArrayVar(&q.Close, "close", nil, "close the store with this `ID`; can be repeated")
	flags.BoolVar(&q.Catchments, "catchments", false, "add the outline of each store's customers to the json")
	return querying(command, func(c call) error { return runWhatIf(c, f, q) })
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
	s, err := newStudy(c, f.market())
	if err != nil {
		return err
	}
	if f.exports() || f.report != "" {
		q.Catchments = s.Schema.Dimensions == 2
	}
	err = studyChange(c, s, q)
	if errors.Is(err, client.ErrNotFound) && strings.Contains(err.Error(), "close: ") {
		return fmt.Errorf("%w; --close takes an id, and whatif without it lists them", err)
	}
	if err != nil {
		return err
	}
	switch f.format.value {
	case "table":
		printWhatIf(c.OutOrStdout(), s)
		c.say("%s", report.DistanceNote(s.Schema.Metric))
	case "json":
		if err := printJSON(c.OutOrStdout(), whatIfJSON(s.Change)); err != nil {
			return err
		}
	}
	return f.writeTables(c, s, s.ChangeTables())
}

// printWhatIf writes a table of the stores, and one of the flows between them.
func printWhatIf(w io.Writer, s *report.Study) {
	answer := s.Change
	weightName := cmp.Or(s.Market.Weight, "weight")
	stores := newTable("store", ">customers before", ">after", ">"+weightName+" before", ">after", ">change", "")
	for _, store := range answer.Stores {
		before, after := store.Before, store.After
		change := report.Weight(after.Weight - before.Weight)
		if after.Weight > before.Weight {
			change = "+" + change
		}
		note := report.Status(store)
		if store.Own {
			note = strings.TrimSuffix("own, "+note, ", ")
		}
		stores.add(storeLabel(store.ID, s.Names), count(before.Count), count(after.Count),
			report.Weight(before.Weight), report.Weight(after.Weight), change, note)
	}
	stores.print(w, "")
	if len(answer.Flows) == 0 {
		return
	}
	flows := newTable("from", "to", ">customers", ">"+weightName)
	for _, flow := range answer.Flows {
		flows.add(storeLabel(flow.From, s.Names), storeLabel(flow.To, s.Names),
			count(flow.Count), report.Weight(flow.Weight))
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
