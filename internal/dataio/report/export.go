package report

import (
	"slices"

	"github.com/catchment/catchment/internal/dataio/export"
)

// ChangeTables returns the stores, the flows, and the catchments if there are any.
func (s *Study) ChangeTables() []export.Table {
	answer := s.Change
	var stores, flows, catchments [][]any
	for _, store := range answer.Stores {
		before, after := store.Before, store.After
		stores = append(stores, []any{
			store.ID, s.Names[store.ID], store.At, store.Own, Status(store),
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
		[]export.Column{{Name: "id"}, {Name: "name"}, {Type: export.Point}},
		[]export.Column{{Name: "own", Type: export.Bool}, {Name: "status"}},
		TotalColumns("_before"),
		TotalColumns("_after"),
		[]export.Column{
			{Name: "mean_distance_before", Type: export.Number},
			{Name: "mean_distance_after", Type: export.Number},
		},
	)
	flowColumns := slices.Concat([]export.Column{{Name: "from"}, {Name: "to"}}, TotalColumns(""))
	tables := []export.Table{
		{Name: "stores", Columns: storeColumns, Rows: export.Rows(stores)},
		{Name: "flows", Columns: flowColumns, Rows: export.Rows(flows)},
	}
	if catchments != nil {
		columns := []export.Column{{Name: "id"}, {Name: "when"}, {Type: export.Polygon}}
		tables = append(tables, export.Table{Name: "catchments", Columns: columns, Rows: export.Rows(catchments)})
	}
	for i := range tables {
		tables[i].Metric = s.Schema.Metric
		tables[i].Dimensions = s.Schema.Dimensions
	}
	return tables
}

// TotalColumns returns the columns of a count and a weight, with a suffix on their names.
func TotalColumns(suffix string) []export.Column {
	return []export.Column{
		{Name: "count" + suffix, Type: export.Integer},
		{Name: "weight" + suffix, Type: export.Number},
	}
}
