// Package export writes tables of typed rows as CSV, JSON Lines, GeoJSON, xlsx, GeoPackage and GeoParquet.
//
//	stores := export.Table{
//		Name:    "stores",
//		Columns: []export.Column{{Name: "id"}, {Type: export.Point}, {Name: "customers", Type: export.Integer}},
//		Rows:    export.Rows([][]any{{"s1", []float64{2.35, 48.86}, 120}}),
//	}
//	err := export.Write(os.Stdout, "xlsx", stores, flows)
//
// Rows are streamed, and read once. Numbers keep every bit. Users' text stays text: in every format but plain-csv,
// a spreadsheet never runs it as a formula.
package export

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/table"
)

// Type is the type of a column's values. Any value may also be nil.
type Type int

// The types of columns.
const (
	// Text holds strings. Any other value, such as a list, is written as its JSON.
	Text Type = iota
	// Number holds float64s.
	Number
	// Integer holds ints or int64s.
	Integer
	// Bool holds bools.
	Bool
	// Mixed holds values of several types. GeoPackage and Parquet, whose columns have one type, store them as text.
	Mixed
	// Point holds []float64s. A format with no geometry has a column for each coordinate, named by CoordNames.
	Point
	// Polygon holds [][][2]float64s: an outer ring and any holes. A format with no geometry has a column of WKT.
	Polygon
)

// Column is a column of a table. A Point or a Polygon needs no name, and a table has at most one of those.
type Column struct {
	Name string
	Type Type
	// Guarded is true if the caller has made the name and the texts safe for CSV, so they are written as they are.
	Guarded bool
}

func (c Column) isGeometry() bool { return c.Type == Point || c.Type == Polygon }

// Table is a sheet of a workbook, a layer of a GeoPackage, or a whole file of another format.
type Table struct {
	Name    string
	Columns []Column
	// Metric is that of the geometry; the default is geo. Dimensions is that of a Point; the default is 2.
	Metric     client.Metric
	Dimensions int
	// Rows yields a value for each column. It may reuse the slice.
	Rows iter.Seq2[[]any, error]
}

// Rows returns the Rows of a table that is in memory.
func Rows(rows [][]any) iter.Seq2[[]any, error] {
	return func(yield func([]any, error) bool) {
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	}
}

// Formats returns the names that Write takes.
func Formats() []string {
	return []string{"csv", "plain-csv", "geojson", "jsonl", "xlsx", "gpkg", "parquet"}
}

// IsBinary reports whether a format is unfit for a terminal.
func IsBinary(format string) bool { return format == "xlsx" || format == "gpkg" || format == "parquet" }

// Write writes one or more tables. In xlsx each is a sheet, and in gpkg a layer. The other formats hold one table,
// so several are stacked, with all their columns and a first column "table" that names each row's own.
func Write(w io.Writer, format string, tables ...Table) error {
	if len(tables) == 0 {
		return errors.New("there is no table to write")
	}
	tables = slices.Clone(tables)
	for i, t := range tables {
		tables[i] = t.withDefaults(i)
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	var err error
	switch format {
	case "csv":
		err = writeCSV(buffered, stack(tables, true), table.Guard)
	case "plain-csv":
		err = writeCSV(buffered, stack(tables, true), func(text string) string { return text })
	case "jsonl":
		err = writeJSONLines(buffered, stack(tables, true))
	case "geojson":
		err = writeGeoJSON(buffered, stack(tables, false))
	case "xlsx":
		err = writeWorkbook(buffered, tables)
	case "gpkg":
		err = writeGeoPackage(buffered, tables)
	case "parquet":
		err = writeParquet(buffered, stack(tables, false))
	default:
		err = fmt.Errorf("there is no output format %q; use one of %s", format, strings.Join(Formats(), ", "))
	}
	if err != nil {
		return err
	}
	return buffered.Flush()
}

func (t Table) withDefaults(index int) Table {
	if t.Name == "" {
		t.Name = fmt.Sprint("table", index+1)
	}
	if t.Metric == "" {
		t.Metric = client.Geo
	}
	if t.Dimensions == 0 {
		t.Dimensions = 2
	}
	// No geometry format has points of one coordinate, or of more than three.
	if t.Dimensions != 2 && t.Dimensions != 3 {
		return flatten(t)
	}
	return t
}

// geometryColumn returns the index of the table's geometry, or -1.
func (t Table) geometryColumn() int { return slices.IndexFunc(t.Columns, Column.isGeometry) }

// CoordNames returns the names of the columns of a point.
func CoordNames(metric client.Metric, dimensions int) []string {
	if metric == client.Geo {
		return []string{"lon", "lat"}
	}
	names := make([]string, dimensions)
	for i := range names {
		names[i] = "x" + strconv.Itoa(i)
	}
	return names
}

// textOf returns any value as text.
func textOf(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case string:
		return v
	case float64:
		return table.FormatFloat(v)
	}
	text, err := json.Marshal(value)
	if err != nil {
		return fmt.Sprint(value)
	}
	return string(text)
}

// typed returns a value as a string, float64, int64 or bool, whichever its column stores. It keeps nil.
func typed(c Column, value any) (any, error) {
	if value == nil {
		return nil, nil
	}
	if c.Type == Text || c.Type == Mixed {
		return textOf(value), nil
	}
	if n, ok := value.(int); ok {
		value = int64(n)
	}
	switch v := value.(type) {
	case int64:
		if c.Type == Number {
			return float64(v), nil
		}
		if c.Type == Integer {
			return v, nil
		}
	case float64:
		if c.Type == Number {
			return v, nil
		}
	case bool:
		if c.Type == Bool {
			return v, nil
		}
	}
	return nil, fmt.Errorf("column %q cannot hold the %T %.60v", c.Name, value, textOf(value))
}

// appendWKB appends a point or a polygon. It appends nothing for any other value, such as nil.
func appendWKB(b []byte, value any) []byte {
	switch v := value.(type) {
	case []float64:
		if len(v) > 0 {
			return geometry.AppendPointWKB(b, v)
		}
	case geometry.Polygon:
		if len(v) > 0 {
			return geometry.AppendPolygonWKB(b, v)
		}
	}
	return b
}

// nameSet hands out names that differ in more than case, as SQLite and spreadsheets need.
type nameSet map[string]bool

// unique returns the name, with as many underscores added as make it new.
func (s nameSet) unique(name string) string {
	for name == "" || s[strings.ToLower(name)] {
		name += "_"
	}
	s[strings.ToLower(name)] = true
	return name
}

// columnNames returns a distinct name for each column. The geometry gets the given one, unless that is taken.
func columnNames(t Table, geometryName string) ([]string, nameSet) {
	names := make([]string, len(t.Columns))
	taken := nameSet{}
	for i, c := range t.Columns {
		if !c.isGeometry() {
			names[i] = taken.unique(c.Name)
		}
	}
	if i := t.geometryColumn(); i >= 0 {
		names[i] = taken.unique(geometryName)
	}
	return names, taken
}
