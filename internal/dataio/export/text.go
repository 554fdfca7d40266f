package export

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"

	"github.com/catchment/catchment/internal/dataio/geometry"
)

// writeCSV writes a table that has no geometry. Every name and text goes through guard.
func writeCSV(w *bufio.Writer, t Table, guard func(string) string) error {
	out := csv.NewWriter(w)
	cells := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		cells[i] = c.Name
		if !c.Guarded {
			cells[i] = guard(c.Name)
		}
	}
	if err := out.Write(cells); err != nil {
		return err
	}
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		for i, value := range row {
			if text, ok := value.(string); ok && !t.Columns[i].Guarded {
				cells[i] = guard(text)
			} else {
				cells[i] = textOf(value)
			}
		}
		if err := out.Write(cells); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// appendObject appends a row's values, but for its geometry, as a JSON object with members in the columns' order.
func appendObject(b []byte, t Table, names []string, row []any) ([]byte, error) {
	b = append(b, '{')
	start := len(b)
	for i, value := range row {
		if value == nil || t.Columns[i].isGeometry() {
			continue
		}
		member, err := json.Marshal(map[string]any{names[i]: value})
		if err != nil {
			return nil, fmt.Errorf("column %q: %w", names[i], err)
		}
		if len(b) > start {
			b = append(b, ',')
		}
		b = append(b, member[1:len(member)-1]...)
	}
	return append(b, '}'), nil
}

func writeJSONLines(w *bufio.Writer, t Table) error {
	names, _ := columnNames(t, "geometry")
	var line []byte
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		line, err = appendObject(line[:0], t, names, row)
		if err != nil {
			return err
		}
		line = append(line, '\n')
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}

func writeGeoJSON(w *bufio.Writer, t Table) error {
	names, _ := columnNames(t, "geometry")
	at := t.geometryColumn()
	fmt.Fprintf(w, `{"type":"FeatureCollection","metric":%q,"features":[`, t.Metric)
	separator := "\n"
	var properties []byte
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		properties, err = appendObject(properties[:0], t, names, row)
		if err != nil {
			return err
		}
		shape := []byte("null")
		if at >= 0 {
			shape, err = json.Marshal(geoJSONGeometry(row[at]))
			if err != nil {
				return err
			}
		}
		_, err = fmt.Fprintf(w, `%s{"type":"Feature","geometry":%s,"properties":%s}`, separator, shape, properties)
		if err != nil {
			return err
		}
		separator = ",\n"
	}
	_, err := w.WriteString("\n]}\n")
	return err
}

// geoJSONGeometry returns a point or a polygon in a form that encodes as GeoJSON, or nil.
func geoJSONGeometry(value any) any {
	type object struct {
		Type        string `json:"type"`
		Coordinates any    `json:"coordinates"`
	}
	switch v := value.(type) {
	case []float64:
		if len(v) > 0 {
			return object{Type: "Point", Coordinates: v}
		}
	case geometry.Polygon:
		rings := make(geometry.Polygon, len(v))
		for i, ring := range v {
			rings[i] = geometry.Closed(ring)
		}
		return object{Type: "Polygon", Coordinates: rings}
	}
	return nil
}
