package export

import (
	"slices"

	"github.com/catchment/catchment/internal/dataio/geometry"
)

// flatten replaces a table's geometry with ordinary columns.
func flatten(t Table) Table {
	at := t.geometryColumn()
	if at < 0 {
		return t
	}
	parts := []Column{{Name: "wkt", Type: Text}}
	if t.Columns[at].Type == Point {
		parts = nil
		for _, name := range CoordNames(t.Metric, t.Dimensions) {
			parts = append(parts, Column{Name: name, Type: Number})
		}
	}
	flat := t
	flat.Columns = slices.Concat(t.Columns[:at], parts, t.Columns[at+1:])
	flat.Rows = func(yield func([]any, error) bool) {
		out := make([]any, len(flat.Columns))
		for row, err := range t.Rows {
			if err != nil {
				yield(nil, err)
				return
			}
			copy(out, row[:at])
			copy(out[at+len(parts):], row[at+1:])
			cells := out[at : at+len(parts)]
			clear(cells)
			switch v := row[at].(type) {
			case []float64:
				for i := range min(len(v), len(cells)) {
					cells[i] = v[i]
				}
			case geometry.Polygon:
				cells[0] = geometry.PolygonWKT(v)
			}
			if !yield(out, nil) {
				return
			}
		}
	}
	return flat
}

// stack returns one table with the rows of all. Columns of the same name are merged, and so are the geometries.
func stack(tables []Table, flat bool) Table {
	if flat {
		for i, t := range tables {
			tables[i] = flatten(t)
		}
	}
	if len(tables) == 1 {
		return tables[0]
	}

	all := tables[0]
	all.Columns = []Column{{Name: "table", Type: Text}}
	targets := make([][]int, len(tables)) // where each table's columns go
	for i, t := range tables {
		if t.geometryColumn() >= 0 {
			all.Metric = t.Metric
			all.Dimensions = t.Dimensions
		}
		for _, c := range t.Columns {
			target := mergeTarget(all.Columns, c, targets[i])
			if target < 0 {
				target = len(all.Columns)
				all.Columns = append(all.Columns, c)
			} else if !c.isGeometry() && all.Columns[target].Type != c.Type {
				all.Columns[target].Type = Mixed
			}
			targets[i] = append(targets[i], target)
		}
	}
	all.Rows = func(yield func([]any, error) bool) {
		for i, t := range tables {
			out := make([]any, len(all.Columns))
			out[0] = t.Name
			for row, err := range t.Rows {
				for j, value := range row {
					out[targets[i][j]] = value
				}
				if !yield(out, err) || err != nil {
					return
				}
			}
		}
	}
	return all
}

// mergeTarget returns the column of a stacked table that c joins, or -1. It skips the first, and those in use.
func mergeTarget(columns []Column, c Column, used []int) int {
	for i := 1; i < len(columns); i++ {
		other := columns[i]
		if other.isGeometry() == c.isGeometry() && (c.isGeometry() || other.Name == c.Name) && !slices.Contains(used, i) {
			return i
		}
	}
	return -1
}
