package load

import (
	"context"
	"io"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/infer"
)

// Data is the whole content of a file.
type Data struct {
	// Schema has the metric, dimensions and boundary that a collection of the points needs, but no name.
	Schema client.Schema
	Points []client.Point
	// Notes says what was found out, assumed or left out. A warning starts with "warning: ".
	Notes []string
}

// Read reads a file into memory, with the same checks as File, and needs no server.
// It ignores the options that are about a collection.
func Read(ctx context.Context, path string, stream io.Reader, o Options) (Data, error) {
	var data Data
	o.Sync = false
	o.Say = func(note string) { data.Notes = append(data.Notes, note) }
	s, err := openSurvey(path, stream, o)
	if err != nil {
		return data, err
	}
	defer s.file.Close()
	if err := s.run(ctx); err != nil {
		return data, err
	}
	data.Schema = client.Schema{Metric: s.file.Metric, Dimensions: s.schema().Dimensions, Boundary: s.options.Boundary}

	indexes := map[string]int{} // only where ids repeat
	err = s.eachPoint(ctx, func(row files.Row, _ int) {
		if i, seen := indexes[row.ID]; seen {
			data.Points[i] = row.Point
			return
		}
		if s.Rows < s.good {
			indexes[row.ID] = len(data.Points)
		}
		data.Points = append(data.Points, row.Point)
	})
	return data, err
}

// Report is what a load would do.
type Report struct {
	Summary
	Metric  client.Metric
	Columns []infer.Column
	// First has the first few points.
	First []client.Point
	// Extent is the least box around all the points.
	Extent client.Box
}

// Preview checks a file as File does, but needs no server and writes nothing.
// If the file's columns were found, the report has them even beside an error.
func Preview(ctx context.Context, path string, stream io.Reader, o Options) (Report, error) {
	s, err := openSurvey(path, stream, o)
	if err != nil {
		return Report{}, err
	}
	defer s.file.Close()
	err = s.run(ctx)
	return Report{
		Summary: s.Summary, Metric: s.file.Metric, Columns: s.file.Columns, First: s.first, Extent: s.extent,
	}, err
}
