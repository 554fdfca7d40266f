package files

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"reflect"
	"regexp"
	"slices"

	"github.com/catchment/catchment/client"
)

// Cell returns text as a CSV cell that a spreadsheet does not run.
func Cell(text string) string {
	if needsEnds(text) {
		return "'" + text + "'"
	} else if needsMark(text) {
		return "'" + text
	}
	return text
}

func cellOf(value any, exact bool) string {
	switch v := value.(type) {
	case nil:
		return ""
	case float64:
		return Number(v)
	case string:
		if exact && looksTyped(v) {
			return "'" + v
		}
		return Cell(v)
	}
	return fmt.Sprint(value)
}

// column is what has been seen of a field.
type column struct {
	kinds
	types map[string]bool
}

// needsExact reports whether a plain column would be read back as something else.
func (c *column) needsExact(name string, taken []string) bool {
	h := header{names: []string{name}}
	number := c.filled && (!c.notNumber[dot] || !c.notNumber[comma])
	return name == "" || fieldName(name) != name || slices.Contains(taken, name) || len(c.types) > 1 ||
		h.first(slices.Concat(lonNames, latNames, []string{"x", "y", "z", "easting", "northing"})) >= 0 || numberedName.MatchString(name) ||
		c.types["string"] && (number || c.filled && !c.notBoolean) || c.types["float64"] && (!number || len(h.mentioning(codeNames)) > 0)
}

var numberedName = regexp.MustCompile(`^x\d+$`)

// csv must know every field before it writes the header, so it sets the points aside first.
func (o Output) csv(w *bufio.Writer) error {
	aside, err := Scratch()
	if err != nil {
		return err
	}
	defer aside.Close()
	columns, timed, err := o.setAside(aside)
	if err != nil {
		return err
	}
	head := append([]string{"id"}, CoordNames(o.Metric, o.Dimensions)...)
	if o.Distances {
		head = append(head, "distance")
	}
	if timed {
		head = append(head, motionColumn, expiryColumn)
	}
	names, taken := slices.Sorted(maps.Keys(columns)), slices.Clone(head)
	exact := make([]bool, len(names))
	for i, name := range names {
		if exact[i] = columns[name].needsExact(name, taken); exact[i] {
			name = "'" + name
		}
		head = append(head, name)
	}
	out, points := csv.NewWriter(w), json.NewDecoder(io.NewSectionReader(aside, 0, math.MaxInt64))
	for row := head; out.Write(row) == nil && points.More(); {
		var h JSONHit
		if err := points.Decode(&h); err != nil {
			return err
		}
		row = append(row[:0], Cell(h.ID))
		for _, x := range h.At {
			row = append(row, Number(x))
		}
		if h.Distance != nil {
			row = append(row, Number(*h.Distance))
		}
		if timed {
			row = append(row, h.cells()...)
		}
		for i, name := range names {
			row = append(row, cellOf(h.Fields[name], exact[i]))
		}
	}
	out.Flush()
	return out.Error()
}

func (o Output) setAside(file io.Writer) (columns map[string]*column, timed bool, err error) {
	all := o.Hits
	columns, o.Boundary = map[string]*column{}, nil
	o.Hits = func(yield func(client.Hit, error) bool) {
		for h, err := range all {
			for name, value := range h.Fields {
				if columns[name] == nil {
					columns[name] = &column{types: map[string]bool{}}
				}
				columns[name].types[reflect.TypeOf(value).Name()] = true
				columns[name].observe(cellOf(value, false))
			}
			if timed = timed || h.Motion != nil || h.ExpiresAt != 0; !yield(h, err) {
				return
			}
		}
	}
	err = o.Write(file, "jsonl")
	return columns, timed, err
}
