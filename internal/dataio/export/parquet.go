package export

import (
	"encoding/json"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/table"
)

// rowGroupRows bounds the writer's memory, since it holds one row group at a time.
const rowGroupRows = 100_000

// writeParquet writes GeoParquet 1.0 with a WKB geometry, or plain Parquet if the table has no geometry.
func writeParquet(w io.Writer, t Table) error {
	names, _ := columnNames(t, "geometry")
	group := orderedGroup{Group: parquet.Group{}, names: names}
	for i, c := range t.Columns {
		group.Group[names[i]] = parquet.Optional(parquetNode(c.Type))
	}
	options := []parquet.WriterOption{
		parquet.NewSchema(t.Name, group),
		parquet.MaxRowsPerRowGroup(rowGroupRows),
		// These are the choices that every reader understands.
		parquet.Compression(&parquet.Snappy),
		parquet.DataPageVersion(1),
		parquet.DefaultEncoding(&parquet.Plain),
		parquet.KeyValueMetadata(table.MetricKey, string(t.Metric)),
	}
	if at := t.geometryColumn(); at >= 0 {
		metadata, err := geoMetadata(names[at], t.Metric)
		if err != nil {
			return err
		}
		options = append(options, parquet.KeyValueMetadata("geo", string(metadata)))
	}

	out := parquet.NewWriter(w, options...)
	values := make(parquet.Row, len(t.Columns))
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		for i, c := range t.Columns {
			value, err := parquetValue(c, row[i])
			if err != nil {
				return err
			}
			definitionLevel := 1
			if value.IsNull() {
				definitionLevel = 0
			}
			values[i] = value.Level(0, definitionLevel, i)
		}
		if _, err := out.WriteRows([]parquet.Row{values}); err != nil {
			return err
		}
	}
	return out.Close()
}

func parquetNode(t Type) parquet.Node {
	switch t {
	case Number:
		return parquet.Leaf(parquet.DoubleType)
	case Integer:
		return parquet.Int(64)
	case Bool:
		return parquet.Leaf(parquet.BooleanType)
	case Point, Polygon:
		return parquet.Leaf(parquet.ByteArrayType)
	default:
		return parquet.String()
	}
}

func parquetValue(c Column, value any) (parquet.Value, error) {
	if !c.isGeometry() {
		value, err := typed(c, value)
		return parquet.ValueOf(value), err
	}
	if wkb := appendWKB(nil, value); wkb != nil {
		return parquet.ByteArrayValue(wkb), nil
	}
	return parquet.NullValue(), nil
}

func geoMetadata(name string, metric client.Metric) ([]byte, error) {
	// An empty list of types allows any. With no crs the column is in longitude and latitude; a null one is unknown.
	column := map[string]any{"encoding": "WKB", "geometry_types": []string{}}
	if metric != client.Geo {
		column["crs"] = nil
	}
	return json.Marshal(map[string]any{
		"version":        "1.0.0",
		"primary_column": name,
		"columns":        map[string]any{name: column},
	})
}

// orderedGroup keeps columns in a given order, where parquet.Group sorts them by name.
type orderedGroup struct {
	parquet.Group
	names []string
}

func (g orderedGroup) Fields() []parquet.Field {
	fields := g.Group.Fields()
	slices.SortFunc(fields, func(a, b parquet.Field) int {
		return slices.Index(g.names, a.Name()) - slices.Index(g.names, b.Name())
	})
	return fields
}
