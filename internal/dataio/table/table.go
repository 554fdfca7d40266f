// Package table is the form in which every file format hands its content to the inference layer: rows of typed cells.
//
// A reader reports what the file states and guesses nothing. A cell whose type the file does not state is Untyped,
// and a table whose header the file does not mark has no Columns.
package table

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/internal/dataio/geometry"
)

// Kind is the type that a file states for a cell.
type Kind uint8

// The kinds of cells.
const (
	// Empty is a cell with no value.
	Empty Kind = iota
	// Untyped is text that may stand for any type, as in CSV.
	Untyped
	// Text is stated to be text.
	Text
	// Number is stated to be a number.
	Number
	// Code is a stated number that would lose digits as a float64: it has leading zeros, or is too long.
	Code
	// Bool is stated to be "true" or "false".
	Bool
	// Nested is a list or an object, as JSON text.
	Nested
)

// Cell is one value of a row.
type Cell struct {
	Kind Kind
	// Letter is a W or an S that a workbook shows beside a positive Number. In a coordinate it is the hemisphere.
	Letter byte
	// Text is the value as written. A Number may have none.
	Text string
	// Number is the value of a Number or a Code.
	Number float64
}

// NumberCell returns the cell of a stored float. NaN and the infinities are no value.
func NumberCell(x float64) Cell {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return Cell{}
	}
	return Cell{Kind: Number, Number: x}
}

// DecimalCell returns the cell of a number that the file stores as decimal digits.
func DecimalCell(digits string) Cell {
	x, ok := ParseFloat(digits)
	if !ok {
		return Cell{Kind: Text, Text: digits}
	}
	whole := strings.TrimPrefix(digits, "-")
	if len(whole) > 15 && strings.Trim(whole, "0123456789") == "" && strconv.FormatFloat(x, 'f', -1, 64) != digits {
		return Cell{Kind: Code, Text: digits, Number: x}
	}
	return Cell{Kind: Number, Text: digits, Number: x}
}

// BoolCell returns the cell of a stored truth value.
func BoolCell(b bool) Cell { return Cell{Kind: Bool, Text: strconv.FormatBool(b)} }

// String returns the cell as text.
func (c Cell) String() string {
	if c.Kind == Number && c.Text == "" {
		return strconv.FormatFloat(c.Number, 'f', -1, 64)
	}
	return c.Text
}

// IsBlank reports whether the cell is empty or holds only white space.
func (c Cell) IsBlank() bool { return c.Kind != Number && strings.TrimSpace(c.Text) == "" }

// Position says where a row is in its file.
type Position struct {
	// Line counts from 1. It is a line of text, a row of a sheet, or a record of a binary file.
	Line int
	// Item is the row's number in the file. It is set only where several rows share a line.
	Item int
	// Unit is what Line counts, if that is not lines.
	Unit string
}

func (p Position) String() string {
	switch {
	case p.Unit != "":
		return fmt.Sprintf("%s %d", p.Unit, p.Line)
	case p.Item != 0:
		return fmt.Sprintf("line %d (feature %d)", p.Line, p.Item)
	}
	return fmt.Sprintf("line %d", p.Line)
}

// Row is one record of a table. A reader reuses it, so it is valid only until the next.
type Row struct {
	Position
	Cells []Cell
	// Columns has the column of each cell in a sparse row. If it is nil, cell i is in column i.
	Columns []int
	// ID is the id that the format gives the record apart from its cells, such as a GeoJSON feature's.
	ID Cell
	// Geometry is the place that the format gives the record, and GeometryErr says why that is not a point.
	Geometry    geometry.Point
	GeometryErr error
	// Motion and Expiry are the JSON of those members of a point.
	Motion, Expiry string
	// Unterminated marks a last line that has no line end.
	Unterminated bool
	// Err says why the record could not be read. Later rows still can be.
	Err error
}

// Cell returns the cell in a column, which is empty if the row has none there.
func (r *Row) Cell(column int) Cell {
	if r.Columns != nil {
		column = slices.Index(r.Columns, column)
	}
	if column < 0 || column >= len(r.Cells) {
		return Cell{}
	}
	return r.Cells[column]
}

// Column returns the column of Cells[i].
func (r *Row) Column(i int) int {
	if r.Columns != nil {
		return r.Columns[i]
	}
	return i
}

// Clone returns a copy that outlives the next row.
func (r *Row) Clone() *Row {
	clone := *r
	clone.Cells = slices.Clone(r.Cells)
	clone.Columns = slices.Clone(r.Columns)
	return &clone
}

// Table is a sheet, a layer, or the whole of a file that has neither.
//
// A format that names its columns record by record, such as JSON, adds to Columns, Notes and CRS as it is read.
// They are complete after one pass through Scan.
type Table struct {
	// Name is that of the sheet or layer.
	Name string
	// Scan passes each row to yield, until that returns false. Its error is one that ends the file early.
	// It can be called any number of times.
	Scan func(yield func(*Row) bool) error

	// Grid is true if the header is one of the rows, as in CSV or a sheet. Otherwise Columns has the names.
	Grid    bool
	Columns []string
	// Separator is that of delimited text.
	Separator string
	// KeepNames is true if the columns' names are the fields' names as they stand.
	KeepNames bool
	// SerialIDs is true if the rows' IDs are only the format's own keys, so that a column of ids is preferred.
	SerialIDs bool
	// Fallback marks a table to read only if no other has coordinates.
	Fallback bool
	// CRS is the stated coordinate system, in a form that package crs reads.
	CRS string

	// Exported is true if Catchment wrote the table, so that each cell is exactly a field's value.
	// Metric and Boundary, which is GeoJSON, are then those of the collection.
	Exported         bool
	Metric, Boundary string

	// Notes says what the reader assumed or left out.
	Notes []string
	// Incomplete says why rows may be missing, if they may be.
	Incomplete string

	noted   map[string]bool
	indexes map[string]int
}

// WarningPrefix starts a note about something that may well be wrong.
const WarningPrefix = "warning: "

// Note adds a note. Only the first with each format is kept, so a reader may call it for every row and every pass.
func (t *Table) Note(format string, args ...any) {
	if t.noted[format] {
		return
	}
	if t.noted == nil {
		t.noted = map[string]bool{}
	}
	t.noted[format] = true
	t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
}

// MaxColumns is the most distinct names that the records of one table may use.
const MaxColumns = 100_000

// Set puts a cell in the named column of a sparse row, and adds that column to the table if it is new.
// A name that the row has already makes it a bad row, since one of the two values would be lost.
func (t *Table) Set(row *Row, name string, cell Cell) {
	column, known := t.indexes[name]
	if !known {
		if len(t.Columns) == MaxColumns {
			row.Err = fmt.Errorf("the file has over %d different names of fields", MaxColumns)
			return
		}
		if t.indexes == nil {
			t.indexes = map[string]int{}
		}
		name = strings.Clone(name)
		column = len(t.Columns)
		t.indexes[name] = column
		t.Columns = append(t.Columns, name)
	} else if i := slices.Index(row.Columns, column); i >= 0 {
		if row.Cells[i].String() != cell.String() {
			row.Err = fmt.Errorf("%.60q is given twice, with different values", name)
		}
		return
	}
	row.Cells = append(row.Cells, cell)
	row.Columns = append(row.Columns, column)
}

// Reset empties a row for the next record, and keeps its storage.
func (r *Row) Reset(at Position) {
	*r = Row{Position: at, Cells: r.Cells[:0], Columns: r.Columns[:0]}
}

// MetricKey is the name under which an export in a binary format records its metric: a defined name in a workbook,
// a key of Parquet's metadata, or the start of a GeoPackage layer's description, before a space.
const MetricKey = "catchment_metric"
