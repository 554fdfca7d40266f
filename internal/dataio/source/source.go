// Package source gives readers the bytes of a file, however it arrives: by path or as a stream, gzipped or in a zip.
//
// A Source can be read any number of times. What it unpacks is limited, so a small file cannot fill memory or disk.
package source

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
)

const (
	// MaxRecordBytes is the most in one row, JSON object or XML element.
	MaxRecordBytes = 64 << 20
	// maxNesting is how many archives may be inside one another. A workbook counts as one.
	maxNesting = 3

	// A file may unpack to freeBytes plus maxRatio times its size. Tables seldom shrink by more than 50 times,
	// while a bomb approaches deflate's limit of 1,032.
	freeBytes = 64 << 20
	maxRatio  = 250
)

// ErrTooPacked refuses a file that unpacks to more than its limit.
var ErrTooPacked = fmt.Errorf("it unpacks to over %d times its size, as a zip bomb does; "+
	"if you trust it, unpack it first", maxRatio)

// UnpackLimit returns the most that so many packed bytes may unpack to.
func UnpackLimit(packed int64) int64 { return freeBytes + maxRatio*packed }

// Source is the content of a file.
type Source struct {
	// Name is the file's path, or its name in an archive. A stream has none.
	Name string

	open    func() (io.Reader, error)
	file    *os.File // holds exactly the content, if not nil
	named   bool     // the file can be opened again by its name
	sibling func(name string) *Source
	depth   int
	root    *root
}

// root is shared by a file and everything unpacked from it.
type root struct {
	limit    int64
	cleanups []func() error
}

// Open opens a file, or takes all of the stream if the path is "-".
func Open(path string, stream io.Reader) (*Source, error) {
	s := &Source{root: &root{}, sibling: func(string) *Source { return nil }}
	if err := s.attach(path, stream); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Source) attach(path string, stream io.Reader) error {
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		s.root.cleanups = append(s.root.cleanups, file.Close)
		info, err := file.Stat()
		if err != nil {
			return err
		}
		if info.Mode().IsRegular() {
			s.Name = path
			s.file = file
			s.named = true
			s.sibling = s.onDisk
		}
		stream = file
	}
	// A stream or a pipe cannot be read twice, so this copies it aside.
	s.open = func() (io.Reader, error) { return stream, nil }
	content, err := s.RandomAccess()
	if err != nil {
		return err
	}
	s.root.limit = UnpackLimit(content.Size())
	return nil
}

// onDisk opens another file, or returns nil if there is none to read.
func (s *Source) onDisk(path string) *Source {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	other, err := Open(path, nil)
	if err != nil {
		return &Source{Name: path, root: s.root, open: func() (io.Reader, error) { return nil, err }}
	}
	s.root.cleanups = append(s.root.cleanups, other.Close)
	return other
}

// Close releases the file and everything unpacked from it.
func (s *Source) Close() error {
	var err error
	for _, cleanup := range s.root.cleanups {
		err = errors.Join(err, cleanup())
	}
	s.root.cleanups = nil
	return err
}

// Sibling returns the file beside this one that has its name but another extension, such as ".dbf", or nil.
func (s *Source) Sibling(extension string) *Source {
	stem := strings.TrimSuffix(s.Name, filepath.Ext(s.Name))
	if other := s.sibling(stem + extension); other != nil {
		return other
	}
	return s.sibling(stem + strings.ToUpper(extension))
}

// Reader returns the content from its start.
func (s *Source) Reader() io.Reader {
	if s.file != nil {
		return io.NewSectionReader(s.file, 0, math.MaxInt64)
	}
	r, err := s.open()
	if err != nil {
		return failingReader{err: err}
	}
	return r
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// Head returns up to n bytes from the start.
func (s *Source) Head(n int64) ([]byte, error) { return io.ReadAll(io.LimitReader(s.Reader(), n)) }

// RandomAccess returns the content for reading at any offset. Packed content is first copied to a temporary file.
func (s *Source) RandomAccess() (*io.SectionReader, error) {
	if s.file == nil {
		file, err := Scratch()
		if err != nil {
			return nil, err
		}
		s.root.cleanups = append(s.root.cleanups, file.Close)
		if _, err := io.Copy(file, s.Reader()); err != nil {
			return nil, err
		}
		s.file = file
	}
	info, err := s.file.Stat()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(s.file, 0, info.Size()), nil
}

// Path returns the path of a file that has the content, for a library that takes nothing else.
func (s *Source) Path() (string, error) {
	if s.named {
		return filepath.Abs(s.Name)
	}
	file, err := os.CreateTemp("", "catchment-")
	if err != nil {
		return "", err
	}
	s.root.cleanups = append(s.root.cleanups, func() error { return os.Remove(file.Name()) })
	_, err = io.Copy(file, s.Reader())
	return file.Name(), errors.Join(err, file.Close())
}

// Scratch returns a file that is gone once it is closed.
func Scratch() (*os.File, error) {
	file, err := os.CreateTemp("", "catchment-")
	if err != nil {
		return nil, err
	}
	return file, os.Remove(file.Name())
}

func (s *Source) checkNesting() error {
	if s.depth >= maxNesting {
		return fmt.Errorf("it has archives nested over %d deep; unpack it first", maxNesting)
	}
	return nil
}

// Gunzip returns the content of a gzip file.
func (s *Source) Gunzip() (*Source, error) {
	open := func() (io.Reader, error) {
		r := &gzipReader{packed: countingReader{Reader: s.Reader()}, limit: s.root.limit}
		var err error
		r.gzip, err = gzip.NewReader(bufio.NewReaderSize(&r.packed, 64<<10))
		return r, damagedGzip(err)
	}
	name := strings.TrimSuffix(s.Name, ".gz")
	return &Source{Name: name, open: open, sibling: s.sibling, depth: s.depth + 1, root: s.root}, s.checkNesting()
}

type countingReader struct {
	io.Reader
	count int64
}

func (r *countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count += int64(n)
	return n, err
}

// gzipReader checks the ratio as it goes, since gzip does not declare its size.
type gzipReader struct {
	gzip            *gzip.Reader
	packed          countingReader
	unpacked, limit int64
}

func (r *gzipReader) Read(p []byte) (int, error) {
	n, err := r.gzip.Read(p)
	r.unpacked += int64(n)
	if r.unpacked > min(r.limit, UnpackLimit(r.packed.count)) {
		return 0, ErrTooPacked
	}
	return n, damagedGzip(err)
}

// damagedGzip does not wrap the error, so that no reader takes an unexpected EOF for the end of the file.
func damagedGzip(err error) error {
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, ErrTooPacked) {
		return err
	}
	return errors.New("the gzip file is damaged or cut off: " + err.Error())
}
