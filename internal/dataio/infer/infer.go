// Package infer turns a table of cells into points. It finds the header, the place, the id and each field's type, by
// the same rules for every format.
//
// It reads what the file states, and guesses only where one reading fits. Every guess is in Layout.Notes, with the
// flag that overrides it. Where several readings fit, the error names the flag that chooses.
//
// The columns of the place are chosen from the first rows. Everything else is decided after one pass over all rows,
// so a row is read the same way wherever it is in the file.
package infer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/table"
)

// Options settle what a file leaves open. Each has the flag of its name.
type Options struct {
	Metric client.Metric
	// ID is a column, or "none" for the rows' numbers.
	ID string
	// Coords are columns, by name or by number from 1.
	Coords []string
	// Types are of the form COLUMN=text, COLUMN=number, COLUMN=bool or COLUMN=list.
	Types []string
	// Quantity is a column, by its heading or its field, that the caller will add up. If most of it is numbers, it is
	// read as numbers even where the file stores them as text. Types overrides it, and the file need not have it.
	Quantity string
	// Decimal is "." or ",".
	Decimal string
	// Order is "lat,lon" or "lon,lat", for a pair in one column.
	Order string
	// Degrees is "signed" to take coordinates as they are written, "0-360", or the side of the globe that
	// positive numbers are on: "west", "south" or "southwest".
	Degrees string
	CRS     string
	// Sheet is a sheet, a layer, or the path of an array in JSON.
	Sheet      string
	HeaderLine int
	NoHeader   bool
}

// Check refuses an option that no file could use.
func (o Options) Check() error {
	for _, option := range [][]string{
		{"decimal", o.Decimal, ".", ","},
		{"order", o.Order, "lat,lon", "lon,lat"},
		{"degrees", o.Degrees, "signed", "0-360", "west", "south", "southwest"},
	} {
		if flag, value, allowed := option[0], option[1], option[2:]; value != "" && !slices.Contains(allowed, value) {
			return fmt.Errorf("--%s is %q; use %s", flag, value, strings.Join(allowed, " or "))
		}
	}
	for _, entry := range o.Types {
		if _, _, ok := parseTypeOption(entry); !ok {
			return fmt.Errorf("--type is %q; use COLUMN=text, COLUMN=number, COLUMN=bool or COLUMN=list", entry)
		}
	}
	return nil
}

// Layout is how a table is read.
type Layout struct {
	// Metric is the one given, or else the one that the file suggests.
	Metric client.Metric
	// Coords names the columns of the place, if it is in columns.
	Coords []string
	// Numbered is true if the ids are only the rows' numbers.
	Numbered bool
	// Unused is a column that is named like the id, but has repeats or gaps. Its Field is "" if there is none.
	Unused UnusedID
	// Columns says what becomes of each column.
	Columns []Column
	// Notes says what was found out or assumed. A warning starts with table.WarningPrefix.
	Notes []string
	// Incomplete says why rows may be missing, if they may be.
	Incomplete string

	*header
	fields []*field // by column; nil where the column is not a field
	id     identity
	// marksDiffer is true if some fields have another decimal mark than the coordinates.
	marksDiffer bool
	// totals has the numbers of the rows of totals, which are left out.
	totals map[int]bool
}

// Column is a column of the file, and what it becomes.
type Column struct {
	Name string
	// Field is the name of its field, if it becomes one.
	Field string
	// Type is "id", "place", or the field's type with what was assumed of it.
	Type string
}

// UnusedID is a column that became a field, though an earlier load of the same table may have taken its ids from it.
type UnusedID struct {
	Name, Field string
	// First has its first few values.
	First []string
}

// Row is a point of a file, or why a row has none.
type Row struct {
	client.Point
	table.Position
	Err error
}

// Read chooses one of a file's tables, and reads it through once to learn how to read it.
// The tables are parts of the file, which it calls by that word, or else readings of it with different separators.
func Read(tables []*table.Table, part string, o Options) (*Layout, error) {
	h, notes, err := choose(tables, part, o)
	if err != nil {
		return nil, err
	}
	l := &Layout{header: h, Metric: h.place.metric, Coords: h.coordNames(), Notes: notes}
	if h.table.Grid && h.line == 0 && !o.NoHeader {
		l.note("the first row has a place, so the file is read with no header; pass --header-line if it has one")
	}
	p, err := l.profile()
	if err != nil {
		return nil, err
	}
	if err := l.decideID(p); err != nil {
		return nil, err
	}
	if err := l.decidePlace(p); err != nil {
		return nil, err
	}
	if err := l.decideFields(p); err != nil {
		return nil, err
	}
	l.findUnusedID(p.id.column)
	l.decideTotals(p)
	l.checkShapes(&p.shapes)
	l.Notes = append(l.Notes, h.table.Notes...)
	if l.Incomplete == "" {
		l.Incomplete = h.table.Incomplete
	}
	return l, nil
}

// Boundary returns the GeoJSON of an exported collection's boundary, or "".
func (l *Layout) Boundary() string { return l.table.Boundary }

func (l *Layout) note(format string, args ...any) {
	l.Notes = append(l.Notes, fmt.Sprintf(format, args...))
}

func (l *Layout) warn(format string, args ...any) { l.note(table.WarningPrefix+format, args...) }

// Scan passes each row to yield, until that returns false. Its error is one that ends the file early.
func (l *Layout) Scan(yield func(Row) bool) error {
	number := 0
	return l.body(func(r *table.Row) bool {
		number++
		if l.totals[number] {
			return true
		}
		row := Row{Position: r.Position}
		row.Err = l.read(r, number, &row.Point)
		return yield(row)
	})
}

func (l *Layout) read(r *table.Row, number int, p *client.Point) error {
	if err := l.checkShape(r); err != nil {
		return err
	}
	var err error
	p.At, err = l.place.read(r)
	if err != nil {
		return err
	}
	p.ID, err = l.id.read(r, number)
	if err != nil {
		return err
	}
	for i, cell := range r.Cells {
		column := r.Column(i)
		if column >= len(l.fields) || l.fields[column] == nil {
			continue
		}
		if value := l.fields[column].value(cell); value != nil {
			if p.Fields == nil {
				p.Fields = make(map[string]any, len(r.Cells)-len(l.place.columns))
			}
			p.Fields[l.fields[column].name] = value
		}
	}
	motion, expiry := r.Motion, r.Expiry
	if l.motion >= 0 || l.expiry >= 0 {
		motion = strings.TrimSpace(r.Cell(l.motion).String())
		expiry = strings.TrimSpace(r.Cell(l.expiry).String())
	}
	return readMotion(p, motion, expiry)
}

// checkShape says why a record is no row of the table.
func (l *Layout) checkShape(r *table.Row) error {
	if r.Err != nil || l.table.Separator == "" || len(r.Cells) <= len(l.names) || filled(r.Cells[len(l.names):]) == 0 {
		return r.Err
	}
	return fmt.Errorf("the row has %d cells and the header %d; a cell that holds the separator needs quotes",
		len(r.Cells), len(l.names))
}
