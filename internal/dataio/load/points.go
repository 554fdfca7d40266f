package load

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/encoding/points"
)

// Data is the whole content of a file.
type Data struct {
	// Schema has the metric, dimensions and boundary that a collection of the points needs, but no name.
	Schema client.Schema
	Points []client.Point
	// Notes says what was found out, assumed or left out. A warning starts with "warning: ".
	Notes []string
}

// Read reads a file into memory, with the same checks as File, and needs no server. With the path "-" it reads the
// stream, which errors call o.Name. It ignores the options that are about a collection.
func Read(ctx context.Context, path string, stream io.Reader, o Options) (Data, error) {
	var data Data
	o.Say = func(note string) { data.Notes = append(data.Notes, note) }
	if o.Boundary != nil {
		o.Metric = cmp.Or(o.Metric, client.Geodesic)
	}
	name := path
	if path == "-" {
		name = cmp.Or(o.Name, "standard input")
	}
	f, err := files.Open(path, stream, o.Options)
	if err != nil {
		return data, inFile(name, err)
	}
	defer f.Close()
	data.Notes = f.Notes
	if o.Boundary == nil && f.Metric == client.Geodesic {
		if o.Boundary = f.Boundary; o.Boundary == nil {
			return data, errors.New("metric geodesic needs a polygon; pass --boundary FILE")
		}
	}
	s := &survey{file: f, options: o}
	if o.Boundary != nil {
		if s.space, err = points.Space(string(f.Metric), 2, o.Boundary); err != nil {
			return data, err
		}
	}
	if err := s.run(ctx); err != nil {
		return data, inFile(name, err)
	}
	data.Schema = client.Schema{Metric: f.Metric, Dimensions: s.dimensions, Boundary: o.Boundary}
	err = s.each(ctx, func(row files.Row, _ int) error {
		if row.Err == nil {
			data.Points = append(data.Points, row.Point)
		}
		return nil
	})
	return data, err
}
