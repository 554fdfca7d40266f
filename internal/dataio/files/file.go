// Package files reads points from files as people save them, and writes them so that reading gives the same points.
//
// Reading has three layers: package source unpacks and decodes the bytes, package formats turns them into tables of
// typed cells, and package infer turns a table into points. A file is known by its content, not its name.
package files

import (
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/formats"
	"github.com/catchment/catchment/internal/dataio/infer"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// Options settle what a file leaves open. Each has the flag of its name, and infer.Options describes most.
type Options struct {
	Metric     client.Metric
	ID         string
	Coords     []string
	Types      []string
	Decimal    string
	Order      string
	Degrees    string
	CRS        string
	Sheet      string
	HeaderLine int
	NoHeader   bool
	Encoding   string
	Separator  string
	// Quantity has no flag of its own. The commands that take --weight set it.
	Quantity string
}

// Row is a point of a file, or why a row has none.
type Row = infer.Row

// File is an open file of points. It can be read any number of times.
type File struct {
	*infer.Layout
	// Boundary is that of an exported geodesic collection.
	Boundary client.Ring

	source *source.Source
	tables *formats.File
}

// Open looks through a file. With the path "-" it takes all of the stream.
func Open(path string, stream io.Reader, o Options) (*File, error) {
	s, err := source.Open(path, stream)
	if err != nil {
		return nil, err
	}
	f := &File{source: s, tables: &formats.File{}}
	if err := f.open(o); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *File) open(o Options) error {
	options := infer.Options{
		Metric: o.Metric, ID: o.ID, Coords: o.Coords, Types: o.Types, Decimal: o.Decimal, Order: o.Order,
		Degrees: o.Degrees, CRS: o.CRS, Sheet: o.Sheet, HeaderLine: o.HeaderLine, NoHeader: o.NoHeader,
		Quantity: o.Quantity,
	}
	if err := options.Check(); err != nil {
		return err
	}
	tables, err := formats.Open(f.source, formats.Options{Encoding: o.Encoding, Separator: o.Separator, Layer: o.Sheet})
	if err != nil {
		return err
	}
	f.tables = tables
	if tables.LayerChosen {
		options.Sheet = ""
	}
	f.Layout, err = infer.Read(tables.Tables, tables.Part, options)
	if err != nil {
		return err
	}
	f.Notes = slices.Concat(tables.Notes, f.Notes)
	if rings, _ := apiconv.ParsePolygon([]byte(f.Layout.Boundary())); len(rings) == 1 {
		f.Boundary = rings[0]
	}
	return nil
}

// Close releases the file.
func (f *File) Close() error {
	err := f.tables.Close()
	return errors.Join(err, f.source.Close())
}

// Rows yields each row. An error beside it is one that ends the file early.
func (f *File) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		if err := f.Scan(func(r Row) bool { return yield(r, nil) }); err != nil {
			yield(Row{}, err)
		}
	}
}
