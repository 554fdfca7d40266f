package files

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"maps"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"

	"github.com/catchment/catchment/client"
)

// Output is a list of points, or of hits, to write.
type Output struct {
	Metric     client.Metric
	Dimensions int
	Hits       iter.Seq2[client.Hit, error]
	Distances  bool
}

// Write writes the list as csv, geojson or jsonl.
func (o Output) Write(w io.Writer, format string) error {
	write, ok := map[string]func(*bufio.Writer) error{"csv": o.csv, "geojson": o.geoJSON, "jsonl": o.jsonLines}[format]
	if !ok {
		return fmt.Errorf("there is no output format %q", format)
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	if err := write(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// JSONHit is a point or a hit as the HTTP API has it.
type JSONHit struct {
	ID       string         `json:"id"`
	At       []float64      `json:"at"`
	Distance *float64       `json:"distance,omitempty"`
	Fields   map[string]any `json:"fields,omitempty"`
	// Metric is on the first line of a file, unless it is geo.
	Metric client.Metric `json:"metric,omitempty"`
}

func (o Output) distance(h client.Hit) *float64 {
	if o.Distances {
		return &h.Distance
	}
	return nil
}

func (o Output) jsonLines(w *bufio.Writer) error {
	encoder, metric := json.NewEncoder(w), o.Metric
	encoder.SetEscapeHTML(false)
	for h, err := range o.Hits {
		if metric == client.Geo {
			metric = ""
		}
		if err == nil {
			err = encoder.Encode(JSONHit{h.ID, h.At, o.distance(h), h.Fields, metric})
		}
		if metric = ""; err != nil {
			return err
		}
	}
	return nil
}

func (o Output) geoJSON(w *bufio.Writer) error {
	type geometry struct {
		Type        string    `json:"type"`
		Coordinates []float64 `json:"coordinates"`
	}
	type feature struct {
		Type       string         `json:"type"`
		ID         string         `json:"id"`
		Geometry   geometry       `json:"geometry"`
		Properties map[string]any `json:"properties"`
	}
	fmt.Fprintf(w, `{"type":"FeatureCollection","metric":%q,"features":[`, o.Metric)
	separator := "\n"
	for h, err := range o.Hits {
		if err != nil {
			return err
		}
		properties := map[string]any{}
		maps.Copy(properties, h.Fields)
		for name := "distance"; o.Distances; name = "_" + name { // a field of that name keeps it
			if properties[name] == nil {
				properties[name] = h.Distance
				break
			}
		}
		data, err := json.Marshal(feature{"Feature", h.ID, geometry{"Point", h.At}, properties})
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "%s%s", separator, data)
		separator = ",\n"
	}
	_, err := w.WriteString("\n]}\n")
	return err
}

// CoordNames returns the names of the columns of a place.
func CoordNames(metric client.Metric, dimensions int) (names []string) {
	if metric == client.Geo {
		return []string{"lon", "lat"}
	}
	for i := range dimensions {
		names = append(names, "x"+strconv.Itoa(i))
	}
	return names
}

// Number returns the shortest text that reads as x.
func Number(x float64) string {
	if size := math.Abs(x); size == 0 || 1e-6 <= size && size < 1e15 {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'e', -1, 64)
}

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
	aside, err := scratchFile()
	if err != nil {
		return err
	}
	defer aside.Close()
	columns, err := o.setAside(aside)
	if err != nil {
		return err
	}
	head := append([]string{"id"}, CoordNames(o.Metric, o.Dimensions)...)
	if o.Distances {
		head = append(head, "distance")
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
		for i, name := range names {
			row = append(row, cellOf(h.Fields[name], exact[i]))
		}
	}
	out.Flush()
	return out.Error()
}

func (o Output) setAside(file io.Writer) (map[string]*column, error) {
	columns, all := map[string]*column{}, o.Hits
	o.Hits = func(yield func(client.Hit, error) bool) {
		for h, err := range all {
			for name, value := range h.Fields {
				if columns[name] == nil {
					columns[name] = &column{types: map[string]bool{}}
				}
				columns[name].types[reflect.TypeOf(value).Name()] = true
				columns[name].observe(cellOf(value, false))
			}
			if !yield(h, err) {
				return
			}
		}
	}
	return columns, o.Write(file, "jsonl")
}
