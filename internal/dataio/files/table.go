package files

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
)

// titleRows is the most rows that may come before the header.
const titleRows = 50

// record is a row of cells, which are valid until the next, or why a line cannot be cut into cells.
type record struct {
	line  int
	cells []string
	err   error
}

// records passes each row of a table to yield.
type records func(yield func(record) bool) error

func (r record) empty() bool {
	return r.err == nil && !slices.ContainsFunc(r.cells, func(cell string) bool { return strings.TrimSpace(cell) != "" })
}

func (r record) cell(i int) string {
	if 0 <= i && i < len(r.cells) {
		return r.cells[i]
	}
	return ""
}

// table reads points from records.
type table struct {
	header
	all        records
	headerLine int
	geo        bool
	mark       mark
	fields     []field
}

type field struct {
	column int
	name   string
	value  func(cell string) any
}

// findTable looks for the header. If there is none, it returns the widest row and errNoPlace.
func findTable(all records, options Options) (t *table, widest []string, err error) {
	seen, refusal := 0, errNoPlace
	err = all(func(r record) bool {
		if r.empty() || r.err != nil {
			return true
		}
		if len(r.cells) > len(widest) {
			widest = slices.Clone(r.cells)
		}
		h, err := readHeader(r.cells, options)
		if err == nil {
			t = &table{header: h, all: all, headerLine: r.line}
		} else if !errors.Is(err, errNoPlace) {
			refusal = err
		}
		seen++
		return errors.Is(err, errNoPlace) && seen < titleRows
	})
	if t == nil && err == nil {
		err = refusal
	}
	return t, widest, err
}

// body passes on the rows below the header, but for empty ones and its repeats.
func (t *table) body(yield func(record) bool) error {
	return t.all(func(r record) bool {
		return r.line <= t.headerLine || r.empty() || slices.Equal(r.cells, t.names) || yield(r)
	})
}

// useTable reads a table through once, to learn what its columns hold. Where
// nothing else tells, its numbers have the usual mark.
func (f *File) useTable(t *table, usual mark) error {
	f.Metric = cmp.Or(f.Metric, t.metric)
	t.geo = f.Metric == client.Geo
	columns, places := make([]kinds, len(t.names)), placeMarks{}
	err := t.body(func(r record) bool {
		for i := range columns {
			if t.isField(i) {
				columns[i].observe(r.cell(i))
			}
		}
		for axis, i := range t.coords {
			text := strings.TrimSpace(r.cell(i))
			t.wkt = t.wkt || len(t.coords) == 1 && wktPoint.MatchString(text)
			places.observe(t, axis, text, r.line)
		}
		return true
	})
	if err != nil {
		return err
	}
	if t.mark, err = places.decide(f.options.Decimal, usual); err != nil {
		return err
	}
	if t.mark == comma {
		f.note("numbers have a decimal comma")
	}
	names, err := t.findFields(columns)
	f.describe(&t.header, names)
	f.rows = t.rows
	return err
}

// placeMarks gathers what the coordinates say of the decimal mark.
type placeMarks struct {
	only      [2]int // how many can be read under just that mark
	ambiguous string // one that has a comma, and reads as two numbers
	line      int
}

func (p *placeMarks) observe(t *table, axis int, text string, line int) {
	if !strings.Contains(text, ",") && p.only[dot] > 0 {
		p.only[dot] += strings.Count(text, ".")
		return
	}
	x, byDot := t.coordinate(text, axis, dot)
	y, byComma := t.coordinate(text, axis, comma)
	switch {
	case byDot && !byComma:
		p.only[dot]++
	case byComma && !byDot:
		p.only[comma]++
	case x != y && strings.Contains(text, ","):
		p.ambiguous, p.line = text, line
	case x != y:
		p.only[dot]++
	}
}

func (p *placeMarks) decide(given string, usual mark) (mark, error) {
	switch {
	case given != "":
		return mark(strings.Index(".,", given)), nil
	case p.only[comma] > 0 && (p.only[comma] > p.only[dot] || p.ambiguous != ""):
		return comma, nil
	case p.only[dot] > 0:
		return dot, nil
	case p.ambiguous != "" && usual != comma:
		return 0, fmt.Errorf("line %d: the comma in %q could be a decimal mark or part thousands; pass --decimal , or --decimal .", p.line, p.ambiguous) //nolint:revive,staticcheck // the dot is the flag's value
	}
	return usual, nil
}

func (t *table) coordinate(text string, axis int, m mark) (float64, bool) {
	if t.geo && axis < 2 {
		return parseDegrees(text, axis, m)
	}
	return parseNumber(text, m, true)
}

// findFields decides each field's name and type, and returns those in words.
func (t *table) findFields(columns []kinds) (described []string, err error) {
	codes := t.mentioning(codeNames)
	for i, typed := range t.names {
		k := &columns[i]
		if !t.isField(i) || !k.filled && fieldName(typed) == "" {
			continue
		}
		if slices.Contains(codes, i) {
			k.notNumber = [2]bool{true, true}
		}
		one := field{i, cmp.Or(fieldName(typed), fmt.Sprint("column_", i+1)), k.reader(t.mark)}
		kind := k.describe(t.mark)
		if isExact(typed) {
			one.name, one.value, kind = typed[1:], exactValue, "as written"
		}
		if j := slices.IndexFunc(t.fields, func(other field) bool { return other.name == one.name }); j >= 0 {
			return nil, fmt.Errorf("line %d: columns %d and %d would both be the field %q; rename one", t.headerLine, t.fields[j].column+1, i+1, one.name)
		}
		t.fields, described = append(t.fields, one), append(described, fmt.Sprintf("%s (%s)", one.name, kind))
	}
	return described, nil
}

func (t *table) rows(yield func(Row) bool) error {
	count, motion, expiry := 0, slices.Index(t.names, motionColumn), slices.Index(t.names, expiryColumn)
	return t.body(func(r record) bool {
		count++
		row := Row{Line: r.line, Err: r.err}
		if t.id >= 0 {
			row.ID, _ = unmark(r.cell(t.id))
		} else {
			row.ID = strconv.Itoa(count)
		}
		if row.Err == nil {
			row.At, row.Err = t.place(r)
		}
		if row.Err == nil && max(motion, expiry) >= 0 {
			row.Err = readCourse(&row.Point, r.cell(motion), r.cell(expiry))
		}
		for _, f := range t.fields {
			if value := f.value(r.cell(f.column)); value != nil {
				if row.Fields == nil {
					row.Fields = make(map[string]any, len(t.fields))
				}
				row.Fields[f.name] = value
			}
		}
		return yield(row)
	})
}

func (t *table) place(r record) ([]float64, error) {
	if len(r.cells) > len(t.names) && !(record{cells: r.cells[len(t.names):]}).empty() {
		return nil, fmt.Errorf("the row has %d cells and the header %d; a cell that holds the separator needs quotes", len(r.cells), len(t.names))
	}
	if t.wkt {
		at, err := parseWKT(strings.TrimSpace(r.cell(t.coords[0])))
		return withoutAltitude(at, t.geo), err
	}
	at := make([]float64, len(t.coords))
	for axis, i := range t.coords {
		text := strings.TrimSpace(r.cell(i))
		var ok bool
		if at[axis], ok = t.coordinate(text, axis, t.mark); text == "" {
			return nil, fmt.Errorf("column %q is empty", t.names[i])
		} else if !ok {
			return nil, fmt.Errorf("column %q has %.60q, which is not a finite decimal number", t.names[i], text)
		}
	}
	return at, nil
}

func withoutAltitude(at []float64, geo bool) []float64 {
	if geo && (len(at) == 3 || len(at) == 4) {
		return at[:2]
	}
	return at
}
