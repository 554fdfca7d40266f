// Package files reads points from files as people save them, and writes them
// so that reading gives the same points back.
//
// A file is known by its content, not its name: delimited text, xlsx, GeoJSON or
// JSON Lines, any of them gzipped. What cannot be told from the content is an
// error that names the option which settles it.
package files

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"

	"github.com/catchment/catchment/client"
)

// headBytes is how much of a file is looked at to tell its form.
const headBytes = 256 << 10

// Options settle what a file leaves open. Each has the flag of its name.
type Options struct {
	Metric   client.Metric
	ID       string
	Coords   []string
	Encoding string
	Decimal  string // "." or ","
	Sheet    string
}

// Row is a point of a file, or why a line has none.
type Row struct {
	client.Point
	Line int
	Err  error
}

// File is an open file of points. It can be read any number of times.
type File struct {
	// Metric is the one given, or else the one that the file suggests.
	Metric client.Metric
	// Boundary is that of an exported geodesic collection.
	Boundary client.Ring
	// Coords names the columns of the coordinates, if the file has columns.
	Coords []string
	// Numbered is true if the ids are only the rows' numbers.
	Numbered bool
	// Notes says what was found out or assumed.
	Notes []string

	options Options
	source  *os.File
	rows    func(yield func(Row) bool) error
	closers []func() error
}

// Open looks through a file. With the path "-" it takes all of stdin.
func Open(path string, stdin io.Reader, options Options) (_ *File, err error) {
	if options.Decimal != "" && options.Decimal != "." && options.Decimal != "," {
		return nil, fmt.Errorf("--decimal is %q; use . or ,", options.Decimal)
	}
	f := &File{options: options, Metric: options.Metric}
	defer func() {
		if err != nil {
			_ = f.Close()
		}
	}()
	if err := f.attach(path, stdin); err != nil {
		return nil, err
	}
	head, err := peek(f.bytes())
	switch {
	case err != nil:
		return nil, err
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return f, f.openWorkbook()
	case bytes.HasPrefix(head, []byte("\xd0\xcf\x11\xe0")):
		return nil, errors.New("this is an old or encrypted Excel file; save it as plain .xlsx or .csv")
	}
	text, err := f.decoder(head)
	if err != nil {
		return nil, err
	}
	if head, err = peek(text()); err != nil {
		return nil, err
	}
	switch start := bytes.TrimLeft(head, " \t\r\n\x1e"); {
	case len(start) == 0:
		return nil, errors.New("the file is empty")
	case bytes.IndexByte(head, 0) >= 0:
		return nil, errors.New("this is not a text file; load reads CSV, TSV, xlsx, GeoJSON and JSON Lines")
	case startsJSON.Match(start):
		return f, f.openJSON(text, start)
	}
	return f, f.openDelimited(text, head)
}

// attach opens the source. One that cannot be read twice is copied aside.
func (f *File) attach(path string, stream io.Reader) (err error) {
	if path != "-" {
		if f.source, err = os.Open(path); err != nil {
			return err
		}
		f.closers = append(f.closers, f.source.Close)
		if info, err := f.source.Stat(); err != nil || info.Mode().IsRegular() {
			return err
		}
		stream = f.source
	}
	if f.source, err = Scratch(); err != nil {
		return err
	}
	f.closers = append(f.closers, f.source.Close)
	_, err = io.Copy(f.source, stream)
	return err
}

// Scratch returns a file that is gone once it is closed.
func Scratch() (*os.File, error) {
	file, err := os.CreateTemp("", "catchment-")
	if err != nil {
		return nil, err
	}
	return file, os.Remove(file.Name())
}

// Close releases the file.
func (f *File) Close() (err error) {
	for _, closer := range f.closers {
		err = errors.Join(err, closer())
	}
	return err
}

// bytes returns the content from its start, unpacked.
func (f *File) bytes() io.Reader {
	r := bufio.NewReaderSize(io.NewSectionReader(f.source, 0, math.MaxInt64), 64<<10)
	if magic, _ := r.Peek(2); string(magic) != "\x1f\x8b" {
		return r
	}
	unpacked, err := gzip.NewReader(r)
	return &gzipped{unpacked, err}
}

// gzipped tells a damaged archive from the end of a file.
type gzipped struct {
	*gzip.Reader
	err error
}

func (g *gzipped) Read(p []byte) (n int, err error) {
	if err = g.err; err == nil {
		n, err = g.Reader.Read(p)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = errors.New("the gzip file is damaged or cut off: " + err.Error())
	}
	return n, err
}

func peek(r io.Reader) ([]byte, error) { return io.ReadAll(io.LimitReader(r, headBytes)) }

func (f *File) note(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}

// Rows yields each row. An error beside it is one that ends the file early.
func (f *File) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		if err := f.rows(func(r Row) bool { return yield(r, nil) }); err != nil {
			yield(Row{}, err)
		}
	}
}
