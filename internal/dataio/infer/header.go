package infer

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

const (
	// titleRows is the most rows that may come before the header.
	titleRows = 50
	// The place is chosen from a sample of at most so many rows and bytes.
	sampleRows  = titleRows + 200
	sampleBytes = 8 << 20
)

// header is a table with the names of its columns, and those of its place.
type header struct {
	nameIndex
	table   *table.Table
	options Options
	// line is that of the header in a grid, or 0 if there is none.
	line           int
	place          *place
	motion, expiry int // columns, or -1
	// confirmed is true if a row of the sample has a place there.
	confirmed bool
	sample    []*table.Row // the rows below the header
	above     []*table.Row // the row just above it, if there is one
}

func filled(cells []table.Cell) int {
	n := 0
	for _, cell := range cells {
		if !cell.IsBlank() {
			n++
		}
	}
	return n
}

func isBlank(r *table.Row) bool {
	return r.Err == nil && !slices.ContainsFunc(r.Cells, func(c table.Cell) bool { return !c.IsBlank() })
}

// body passes on the rows of data. In a grid those are below the header, and are neither blank nor its repeats.
func (h *header) body(yield func(*table.Row) bool) error {
	if !h.table.Grid {
		return h.table.Scan(yield)
	}
	return h.table.Scan(func(r *table.Row) bool {
		if r.Line <= h.line || isBlank(r) || h.line > 0 && h.repeatsHeader(r) {
			return true
		}
		return yield(r)
	})
}

func (h *header) repeatsHeader(r *table.Row) bool {
	for i, name := range h.names {
		// Files that were joined end to end each keep their byte order mark.
		if !strings.EqualFold(strings.TrimSpace(strings.TrimPrefix(r.Cell(i).Text, "\ufeff")), name) {
			return false
		}
	}
	return true
}

func (h *header) coordNames() []string {
	var names []string
	for _, column := range h.place.columns {
		names = append(names, h.name(column))
	}
	return names
}

// noPlaceError says that a table has no coordinates.
type noPlaceError struct {
	columns nameIndex
	// fit is how many rows have as many cells as the header, if that has several. It tells the likeliest separator.
	fit     int
	numeric bool // the first row seems to be data
	coords  []string
}

func (e *noPlaceError) Error() string {
	switch {
	case len(e.coords) > 0:
		return fmt.Sprintf("no row has the columns %q that --coords names; the first has: %s", e.coords, e.columns.list())
	case e.numeric:
		return "the first row seems to be data, not a header; pass --no-header, and number the columns of " +
			"longitude and latitude, as in --coords 4,3. The first row has: " + e.columns.list()
	}
	return "found no longitude and latitude columns; name them with --coords LON,LAT. The first row has: " +
		e.columns.list()
}

var errNoRows = errors.New("found no rows")

// readSample returns the first rows, and any error that came before the sample was full.
func readSample(t *table.Table) ([]*table.Row, error) {
	var rows []*table.Row
	size := 0
	err := t.Scan(func(r *table.Row) bool {
		if t.Grid && isBlank(r) {
			return true
		}
		rows = append(rows, r.Clone())
		for _, cell := range r.Cells {
			size += len(cell.Text) + 32
		}
		return len(rows) < sampleRows && (size < sampleBytes || len(rows) < 2)
	})
	return rows, err
}

// findHeader finds a table's header and place.
func findHeader(t *table.Table, o Options) (*header, error) {
	rows, readErr := readSample(t)
	var h *header
	var err error
	switch {
	case t.Grid && len(rows) > 0:
		h, err = findGridHeader(t, rows, o)
	case len(rows) > 0:
		h, err = newHeader(t, t.Columns, 0, rows, o)
	case t.Grid || readErr != nil:
		err = errNoRows
	default: // a layer with no features
		h = &header{nameIndex: newNameIndex(t.Columns), table: t, options: o}
		h.place = h.newPlace(statedPlace)
	}
	if _, noPlace := errors.AsType[*noPlaceError](err); readErr != nil && (noPlace || errors.Is(err, errNoRows)) {
		return nil, readErr
	}
	return h, err
}

func newHeader(t *table.Table, names []string, line int, below []*table.Row, o Options) (*header, error) {
	h := &header{
		nameIndex: newNameIndex(names), table: t, options: o, line: line, sample: below,
		motion: slices.Index(names, MotionColumn), expiry: slices.Index(names, ExpiryColumn),
	}
	var err error
	h.place, err = h.findPlace()
	if err != nil {
		return nil, err
	}
	if h.place == nil {
		return nil, &noPlaceError{columns: h.nameIndex, coords: o.Coords}
	}
	h.confirmed = slices.ContainsFunc(below, h.place.isIn)
	return h, nil
}

// findGridHeader takes the first row that names a place which the rows below it have. If no rows have one, it takes
// the first that names one, so that the error is about a cell.
func findGridHeader(t *table.Table, rows []*table.Row, o Options) (*header, error) {
	widest := slices.MaxFunc(rows, func(a, b *table.Row) int { return filled(a.Cells) - filled(b.Cells) })
	headless := func() (*header, error) { return newHeader(t, make([]string, len(widest.Cells)), 0, rows, o) }
	if o.NoHeader {
		return headless()
	}
	var unconfirmed *header
	var refusal error
	for i, r := range rows {
		if o.HeaderLine != 0 && r.Line != o.HeaderLine || o.HeaderLine == 0 && i >= titleRows || r.Err != nil {
			continue
		}
		h, err := newHeader(t, headerNames(rows, i), r.Line, rows[i+1:], o)
		if _, noPlace := errors.AsType[*noPlaceError](err); noPlace {
			continue
		}
		if err != nil {
			refusal = err
			break
		}
		h.above = rows[max(i-1, 0):i]
		// Where the names did not find the place, any row would do. So the row must look like a header.
		if o.HeaderLine == 0 && !h.place.byName {
			if 2*filled(r.Cells) <= filled(widest.Cells) && filled(r.Cells) < 3 {
				continue
			}
			if h.place.isIn(r) {
				return headless()
			}
		}
		if h.confirmed {
			return h, nil
		}
		if unconfirmed == nil {
			unconfirmed = h
		}
	}
	switch {
	case unconfirmed != nil:
		return unconfirmed, nil
	case refusal != nil:
		return nil, refusal
	}
	return nil, explainNoPlace(rows, o)
}

// headerNames returns the names in a row. A blank one is taken from the row above, if that is a header too.
func headerNames(rows []*table.Row, i int) []string {
	twoRows := i > 0 && rows[i-1].Line == rows[i].Line-1 && filled(rows[i-1].Cells) > 2
	names := make([]string, len(rows[i].Cells))
	for column, cell := range rows[i].Cells {
		if cell.IsBlank() && twoRows {
			cell = rows[i-1].Cell(column)
		}
		names[column] = strings.TrimSpace(cell.String())
	}
	return names
}

// explainNoPlace quotes the likeliest header, which is the first row of the most usual width.
func explainNoPlace(rows []*table.Row, o Options) error {
	widths := map[int]int{}
	for _, r := range rows {
		widths[len(r.Cells)]++
	}
	best := 0
	for i, r := range rows {
		width, bestWidth := len(r.Cells), len(rows[best].Cells)
		if r.Line == o.HeaderLine {
			best = i
			break
		}
		if widths[width] > widths[bestWidth] || widths[width] == widths[bestWidth] && width > bestWidth {
			best = i
		}
	}
	e := &noPlaceError{columns: newNameIndex(headerNames(rows, best)), coords: o.Coords}
	if width := len(rows[best].Cells); width > 1 {
		e.fit = widths[width]
	}
	decimals := 0
	for _, name := range e.columns.names {
		if _, ok := table.ParseFloat(name); ok && strings.Contains(name, ".") {
			decimals++
		}
	}
	e.numeric = decimals >= 2
	return e
}

// choose returns the one table that has a place, with notes on the choice.
func choose(tables []*table.Table, part string, o Options) (*header, []string, error) {
	var names []string
	for _, t := range tables {
		if t.Name != "" {
			names = append(names, t.Name)
		}
	}
	flag := "--layer"
	if part == "sheet" {
		flag = "--sheet"
	}
	if o.Sheet != "" && len(names) > 0 {
		tables = slices.DeleteFunc(slices.Clone(tables), func(t *table.Table) bool {
			return !strings.EqualFold(t.Name, o.Sheet) && (o.Sheet != "." || !t.Fallback)
		})
		if len(tables) == 0 {
			return nil, nil, fmt.Errorf("there is no %s %q; the file has %q", part, o.Sheet, names)
		}
	}

	var found []*header
	failures := make([]error, len(tables))
	for i, t := range tables {
		if t.Fallback && len(found) > 0 {
			continue
		}
		h, err := findHeader(t, o)
		failures[i] = err
		if err == nil {
			found = append(found, h)
		}
	}
	if len(found) == 0 {
		return nil, nil, explainFailures(tables, part, failures)
	}
	found = prefer(found, func(h *header) bool { return h.confirmed })
	found = prefer(found, func(h *header) bool { return len(h.sample) > 0 })
	if part == "" {
		found = prefer(found, func(h *header) bool { return h.line > 0 && h.place.byName })
		return slices.MaxFunc(found, func(a, b *header) int { return len(a.names) - len(b.names) }), nil, nil
	}

	h := found[0]
	if len(found) > 1 && len(h.sample) > 0 {
		var candidates []string
		for _, other := range found {
			candidates = append(candidates, other.table.Name)
		}
		return nil, nil, fmt.Errorf("the %ss %q all have coordinates; choose one with %s", part, candidates, flag)
	}
	if h.table.Name == "" {
		return h, nil, nil
	}
	note := part + ": " + h.table.Name
	if len(names) > 1 && o.Sheet == "" {
		note += fmt.Sprintf(", of %q; pass %s to choose another", names, flag)
	} else if part == "array" && o.Sheet == "" {
		note += "; pass --layer . to load the object around it"
	}
	return h, []string{note}, nil
}

// prefer returns the headers that pass a test, or all of them if none does.
func prefer(all []*header, test func(*header) bool) []*header {
	if !slices.ContainsFunc(all, test) {
		return all
	}
	return slices.DeleteFunc(all, func(h *header) bool { return !test(h) })
}

// explainFailures says why no table has a place.
func explainFailures(tables []*table.Table, part string, failures []error) error {
	var likeliest *noPlaceError
	var lists []string
	for i, err := range failures {
		name := tables[i].Name
		noPlace, ok := errors.AsType[*noPlaceError](err)
		switch {
		case ok && name != "":
			lists = append(lists, fmt.Sprintf("%s %s has: %s", part, strconv.Quote(name), noPlace.columns.list()))
			fallthrough
		case ok:
			if likeliest == nil || noPlace.fit > likeliest.fit {
				likeliest = noPlace
			}
		case errors.Is(err, errNoRows):
		case name != "" && len(tables) > 1:
			return fmt.Errorf("%s %q: %w", part, name, err)
		default:
			return err
		}
	}
	switch {
	case likeliest == nil:
		return errNoRows
	case len(lists) > 1 || len(lists) == 1 && part == "array":
		return fmt.Errorf("found no longitude and latitude columns; name them with --coords LON,LAT. The %.1000s",
			strings.Join(lists, "; the "))
	}
	return likeliest
}
