package files

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"maps"
	"math"
	"strconv"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// Output is a list of points, or of hits, to write.
type Output struct {
	Metric     client.Metric
	Dimensions int
	Boundary   client.Ring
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
	course
	// Metric, unless it is geo, and Boundary are on the first line of a file.
	Metric   client.Metric    `json:"metric,omitempty"`
	Boundary *structpb.Struct `json:"boundary,omitempty"`
}

// NewJSONHit returns the form of a hit with a distance, or with nil.
func NewJSONHit(p client.Point, distance *float64) JSONHit {
	return JSONHit{ID: p.ID, At: p.At, Distance: distance, Fields: p.Fields, course: course{p.Motion, p.ExpiresAt}}
}

func (o Output) distance(h client.Hit) *float64 {
	if o.Distances {
		return &h.Distance
	}
	return nil
}

func (o Output) jsonLines(w *bufio.Writer) error {
	encoder, first := json.NewEncoder(w), o.Metric != client.Geo
	encoder.SetEscapeHTML(false)
	for h, err := range o.Hits {
		line := NewJSONHit(h.Point, o.distance(h))
		if first {
			line.Metric, line.Boundary, first = o.Metric, apiconv.EncodePolygon(o.Boundary), false
		}
		if err == nil {
			err = encoder.Encode(line)
		}
		if err != nil {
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
		course
	}
	fmt.Fprintf(w, `{"type":"FeatureCollection","metric":%q,`, o.Metric)
	if o.Boundary != nil {
		boundary, _ := json.Marshal(apiconv.EncodePolygon(o.Boundary))
		fmt.Fprintf(w, `"boundary":%s,`, boundary)
	}
	fmt.Fprint(w, `"features":[`)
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
		data, err := json.Marshal(feature{"Feature", h.ID, geometry{"Point", h.At}, properties, course{h.Motion, h.ExpiresAt}})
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
