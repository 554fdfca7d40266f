package files

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"maps"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/export"
	"github.com/catchment/catchment/internal/dataio/table"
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

// Write writes the list in one of export.Formats.
func (o Output) Write(w io.Writer, format string) error {
	buffered := bufio.NewWriterSize(w, 64<<10)
	var err error
	switch format {
	case "geojson":
		err = o.geoJSON(buffered)
	case "jsonl":
		err = o.jsonLines(buffered)
	default:
		err = o.columns(buffered, format)
	}
	if err != nil {
		return err
	}
	return buffered.Flush()
}

// timing is what time does to a point.
type timing struct {
	Motion    *client.Motion `json:"motion,omitempty"`
	ExpiresAt float64        `json:"expires_at,omitempty"`
}

func timingOf(p client.Point) timing { return timing{Motion: p.Motion, ExpiresAt: p.ExpiresAt} }

// JSONHit is a point or a hit as the HTTP API has it.
type JSONHit struct {
	ID       string         `json:"id"`
	At       []float64      `json:"at"`
	Distance *float64       `json:"distance,omitempty"`
	Fields   map[string]any `json:"fields,omitempty"`
	timing
	// Metric, unless it is geo, and Boundary are on the first line of a file.
	Metric   client.Metric    `json:"metric,omitempty"`
	Boundary *structpb.Struct `json:"boundary,omitempty"`
}

// NewJSONHit returns the form of a hit with a distance, or with nil.
func NewJSONHit(p client.Point, distance *float64) JSONHit {
	return JSONHit{ID: p.ID, At: p.At, Distance: distance, Fields: p.Fields, timing: timingOf(p)}
}

func (o Output) distance(h client.Hit) *float64 {
	if o.Distances {
		return &h.Distance
	}
	return nil
}

func (o Output) jsonLines(w *bufio.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	stateMetric := o.Metric != client.Geo
	for h, err := range o.Hits {
		if err != nil {
			return err
		}
		line := NewJSONHit(h.Point, o.distance(h))
		if stateMetric {
			line.Metric = o.Metric
			line.Boundary = apiconv.EncodePolygon(o.Boundary)
			stateMetric = false
		}
		if err := encoder.Encode(line); err != nil {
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
		timing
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
		data, err := json.Marshal(feature{
			Type: "Feature", ID: h.ID, Geometry: geometry{Type: "Point", Coordinates: h.At},
			Properties: properties, timing: timingOf(h.Point),
		})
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
func CoordNames(metric client.Metric, dimensions int) []string {
	return export.CoordNames(metric, dimensions)
}

// Number returns the shortest text that reads as x.
func Number(x float64) string { return table.FormatFloat(x) }

// Cell returns text as a CSV cell that a spreadsheet does not run.
func Cell(text string) string { return table.Guard(text) }
