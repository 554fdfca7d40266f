package files

import (
	"encoding/json"
	"io"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/infer"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// fieldColumn is what has been seen of a field.
type fieldColumn struct {
	kind  export.Type
	plain infer.PlainColumn
}

func typeOf(value any) export.Type {
	switch value.(type) {
	case float64:
		return export.Number
	case bool:
		return export.Bool
	}
	return export.Text
}

// csvCell returns a value as a guarded cell. In an exact column, whose cells are typed one by one, text that looks
// like a number or a boolean is marked too.
func csvCell(value any, exact bool) string {
	switch v := value.(type) {
	case nil:
		return ""
	case float64:
		return Number(v)
	case string:
		if exact && table.LooksTyped(v) {
			return "'" + v
		}
		return table.Guard(v)
	}
	text, _ := json.Marshal(value) // any field's value has JSON
	return string(text)
}

// survey is what a format with columns must know before it writes its first row.
type survey struct {
	fields map[string]*fieldColumn
	timed  bool // some point has a motion or an expiry
}

func (s *survey) observe(p client.Point) {
	s.timed = s.timed || p.Motion != nil || p.ExpiresAt != 0
	for name, value := range p.Fields {
		c := s.fields[name]
		if c == nil {
			c = &fieldColumn{kind: typeOf(value)}
			s.fields[name] = c
		}
		if c.kind != typeOf(value) {
			c.kind = export.Mixed
		}
		c.plain.Observe(value, csvCell(value, false))
	}
}

// columns writes a format that has a column for each field. It sets the points aside in a scratch file while it
// learns the fields.
func (o Output) columns(w io.Writer, format string) error {
	aside, err := source.Scratch()
	if err != nil {
		return err
	}
	defer aside.Close()
	s := &survey{fields: map[string]*fieldColumn{}}
	observed := Output{Metric: client.Geo, Distances: o.Distances}
	observed.Hits = func(yield func(client.Hit, error) bool) {
		for h, err := range o.Hits {
			s.observe(h.Point)
			if !yield(h, err) {
				return
			}
		}
	}
	if err := observed.Write(aside, "jsonl"); err != nil {
		return err
	}

	names := slices.Sorted(maps.Keys(s.fields))
	t := export.Table{Name: "points", Metric: o.Metric, Dimensions: o.Dimensions, Columns: o.head(s, names, format)}
	t.Rows = o.rows(json.NewDecoder(io.NewSectionReader(aside, 0, math.MaxInt64)), s, names, t.Columns)
	return export.Write(w, format, t)
}

// head returns the columns: the id, the place, any distance, any motion and expiry, and then the named fields.
func (o Output) head(s *survey, names []string, format string) []export.Column {
	columns := []export.Column{{Name: "id"}, {Type: export.Point}}
	if o.Distances {
		columns = append(columns, export.Column{Name: "distance", Type: export.Number})
	}
	if s.timed {
		columns = append(columns, export.Column{Name: infer.MotionColumn},
			export.Column{Name: infer.ExpiryColumn, Type: export.Number})
	}
	coordinates := CoordNames(o.Metric, o.Dimensions+1) // one more would be read as a coordinate too
	for _, name := range names {
		c := export.Column{Name: name, Type: s.fields[name].kind}
		taken := name == "id" || name == "distance" && o.Distances || slices.Contains(coordinates, name)
		switch {
		case format == "csv" && (taken || !s.fields[name].plain.Survives(name)):
			c.Name = "'" + name
			c.Guarded = true
		case taken:
			c.Name += "_"
		}
		columns = append(columns, c)
	}
	return columns
}

func (o Output) rows(points *json.Decoder, s *survey, names []string, columns []export.Column) iter.Seq2[[]any, error] {
	return func(yield func([]any, error) bool) {
		var row []any
		for points.More() {
			var h JSONHit
			if err := points.Decode(&h); err != nil {
				yield(nil, err)
				return
			}
			row = append(row[:0], h.ID, h.At)
			if h.Distance != nil {
				row = append(row, *h.Distance)
			}
			if s.timed {
				row = append(row, h.cells()...)
			}
			for _, name := range names {
				value := h.Fields[name]
				if columns[len(row)].Guarded {
					value = csvCell(value, true)
				}
				row = append(row, value)
			}
			if !yield(row, nil) {
				return
			}
		}
	}
}

// cells returns the values of the motion's column and the expiry's.
func (t timing) cells() []any {
	cells := make([]any, 2)
	if t.Motion != nil {
		cells[0] = t.Motion
	}
	if t.ExpiresAt != 0 {
		cells[1] = t.ExpiresAt
	}
	return cells
}
