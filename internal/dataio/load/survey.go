package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/table"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

const (
	// skipsNamed is how many of the rows that are left out get a line each.
	skipsNamed = 100
	// firstPoints is how many a Report shows.
	firstPoints = 10
	// listItemBytes is the most that an item of a list takes when stored, beside its text.
	listItemBytes = 11
)

// survey is the reading of a file that comes before any write.
type survey struct {
	Summary
	file       *files.File
	name       string
	options    Options
	dimensions int           // 0 until the collection or a row has said
	space      spatial.Space // of a boundary, or of the last row

	good      int // the rows to write, with those that repeat an id
	firstBad  error
	zeros     int
	firstZero table.Position
	sample    sample
	first     []client.Point
	extent    client.Box
	kept      *idSet // the ids of all rows, for Sync
}

func openSurvey(path string, stream io.Reader, o Options) (*survey, error) {
	if o.Boundary != nil {
		o.Metric = cmp.Or(o.Metric, client.Geodesic)
	}
	s := &survey{name: path, options: o}
	if path == "-" {
		s.name = cmp.Or(o.Name, "standard input")
	}
	if o.Sync {
		s.kept = newIDSet()
	}
	var err error
	s.file, err = files.Open(path, stream, o.Options)
	if err != nil {
		return nil, s.inFile(err)
	}
	for _, note := range s.file.Notes {
		s.say("%s", note)
	}
	if o.SeeColumns != nil {
		o.SeeColumns(s.file.Columns)
	}
	if err := s.findBoundary(); err != nil {
		return nil, errors.Join(err, s.file.Close())
	}
	return s, nil
}

func (s *survey) findBoundary() error {
	if s.options.Boundary == nil && s.file.Metric == client.Geodesic {
		s.options.Boundary = s.file.Boundary
		if s.options.Boundary == nil {
			return errors.New("metric geodesic needs a polygon; pass --boundary FILE")
		}
	}
	var err error
	if s.options.Boundary != nil {
		s.space, err = points.Space(string(s.file.Metric), 2, s.options.Boundary)
	}
	return err
}

func (s *survey) say(format string, args ...any) {
	if s.options.Say != nil {
		s.options.Say(fmt.Sprintf(format, args...))
	}
}

// inFile adds the file's name to an error.
func (s *survey) inFile(err error) error {
	if _, named := errors.AsType[*fs.PathError](err); named || err == nil {
		return err
	}
	if strings.HasPrefix(err.Error(), "line ") {
		return fmt.Errorf("%s %w", s.name, err)
	}
	return fmt.Errorf("%s: %w", s.name, err)
}

// schema returns that of a new collection for the file.
func (s *survey) schema() client.Schema {
	o := s.options
	dimensions := s.dimensions
	if s.good == 0 && s.file.Metric != client.Geo {
		dimensions = cmp.Or(len(s.file.Coords), 2)
	}
	return client.Schema{
		Name: o.Collection, Metric: s.file.Metric, Dimensions: dimensions, Boundary: o.Boundary, ReverseK: o.ReverseK,
		MinShards: o.Shards, MaxShardPoints: o.MaxShardPoints, Sample: s.sample.places(), ExpectedPoints: int64(s.Rows),
	}
}

// run checks every row.
func (s *survey) run(ctx context.Context) error {
	hashes := &idHashes{seed: maphash.MakeSeed()}
	defer hashes.close()
	err := s.each(ctx, func(row files.Row, _ int) error {
		if !s.observe(row) {
			return nil
		}
		return hashes.add(row.ID)
	})
	s.Rows = s.good
	switch {
	case err != nil:
		return s.inFile(err)
	case s.firstBad != nil && s.good == 0:
		return s.inFile(fmt.Errorf("%w. No row can be loaded", s.firstBad))
	case s.firstBad != nil && !s.options.SkipBad:
		return s.inFile(fmt.Errorf("%w. Nothing was loaded; bad rows: %d of %d, which --skip-bad would leave out",
			s.firstBad, s.Skipped, s.Skipped+s.good))
	}

	switch {
	case s.zeros > 0 && s.options.SkipZero:
		s.say("rows at 0,0 left out: %d", s.zeros)
	case s.zeros > 0 && s.file.Metric == client.Geo:
		s.say(table.WarningPrefix+"%d of %d rows are at exactly 0,0, which often means that the place is unknown "+
			"(the first is %v); pass --skip-zero to leave them out", s.zeros, s.good, s.firstZero)
	case s.good == 0:
		s.say(table.WarningPrefix + "the file has no rows")
	}
	if s.options.Sync {
		if err := s.checkWhole(); err != nil {
			return s.inFile(err)
		}
	}
	return s.inFile(s.findRepeats(ctx, hashes))
}

// observe counts a row, and reports whether it is one to write.
func (s *survey) observe(row files.Row) bool {
	if row.Err != nil {
		s.Skipped++
		if s.firstBad == nil {
			s.firstBad = fmt.Errorf("%v: %w", row.Position, row.Err)
		}
		if s.options.SkipBad && s.Skipped <= skipsNamed {
			s.say("leaving out %v: %v", row.Position, row.Err)
		}
		return false
	}
	if s.kept != nil {
		s.kept.add(row.ID)
	}
	if isZero(row.At) {
		s.zeros++
		s.firstZero = cmp.Or(s.firstZero, row.Position)
		if s.options.SkipZero {
			return false
		}
	}
	s.good++
	s.sample.add(row.At, s.options.Shards)
	if s.good == 1 {
		s.extent = client.Box{Min: slices.Clone(row.At), Max: slices.Clone(row.At)}
	}
	if s.good <= firstPoints {
		s.first = append(s.first, row.Point)
	}
	for axis, x := range row.At {
		s.extent.Min[axis] = min(s.extent.Min[axis], x)
		s.extent.Max[axis] = max(s.extent.Max[axis], x)
	}
	return true
}

func isZero(at []float64) bool { return len(at) == 2 && at[0] == 0 && at[1] == 0 }

// each passes on every row, checked, with about how many bytes it takes.
func (s *survey) each(ctx context.Context, use func(row files.Row, size int) error) error {
	var stop error
	err := s.file.Scan(func(row files.Row) bool {
		size := 0
		if row.Err == nil {
			size, row.Err = s.check(row.Point)
		}
		stop = use(row, size)
		if stop == nil {
			stop = ctx.Err()
		}
		return stop == nil
	})
	return cmp.Or(stop, err)
}

// eachPoint passes on the rows that run counted as good. It fails if they are no longer as many.
func (s *survey) eachPoint(ctx context.Context, use func(row files.Row, size int)) error {
	count := 0
	err := s.each(ctx, func(row files.Row, size int) error {
		if row.Err == nil && (!s.options.SkipZero || !isZero(row.At)) {
			count++
			use(row, size)
		}
		return nil
	})
	if err == nil && count != s.good {
		return errors.New("the file changed while it was being read")
	}
	return err
}

// check applies the server's rules to a point, and returns about how many bytes it takes.
func (s *survey) check(p client.Point) (size int, err error) {
	dimensions := cmp.Or(s.dimensions, len(p.At))
	if s.options.Boundary == nil && (s.space.Dimensions() != dimensions || dimensions == 0) {
		s.space, err = spatial.NewSpace(spatial.Metric(s.file.Metric), dimensions)
		if err != nil && s.file.Metric == client.Geo {
			return 0, fmt.Errorf("%w; for a plane or space, pass --metric l2", err)
		}
		if err != nil {
			return 0, err
		}
	}
	stored := spatial.Point{At: p.At}
	if m := p.Motion; m != nil {
		stored.Motion = &spatial.Motion{Since: m.Since, Terms: m.Terms, Speed: m.Speed, Heading: m.Heading}
	}
	if err := s.space.CheckPoint(stored); err != nil {
		return 0, s.hint(p.At, err)
	}
	if err := spatial.CheckTime("expires_at", p.ExpiresAt); err != nil {
		return 0, err
	}
	for name, value := range p.Fields {
		text, _ := value.(string)
		size += len(name) + len(text) + 20
		list, _ := value.([]any)
		if len(list) > limits.ListItems {
			return 0, fmt.Errorf("field %q is a list of %d items; the limit is %d", name, len(list), limits.ListItems)
		}
		for _, item := range list {
			itemText, _ := item.(string)
			size += len(itemText) + listItemBytes
		}
		if !utf8.ValidString(name) || !utf8.ValidString(text) {
			return 0, fmt.Errorf("field %q is not valid UTF-8; mend it, or pass --encoding", name)
		}
	}
	if len(p.Fields) > limits.Fields || size > limits.FieldBytes {
		return 0, fmt.Errorf("it has %d fields of about %d bytes; the limits are %d and %d",
			len(p.Fields), size, limits.Fields, limits.FieldBytes)
	}
	s.dimensions = s.space.Dimensions()
	return size + len(p.ID) + 8*len(p.At), limits.CheckID(p.ID)
}

// hint adds the likely cause to the error of a place that is off the globe.
func (s *survey) hint(at []float64, err error) error {
	if s.file.Metric != client.Geo || len(at) != 2 {
		return err
	}
	lon, lat, columns := math.Abs(at[0]), math.Abs(at[1]), s.file.Coords
	switch {
	case lon <= 180 && lat <= 90:
	case lon <= 90 && lat <= 180 && len(columns) == 2:
		return fmt.Errorf("%w; if the columns are swapped, pass --coords %q", err, columns[1]+","+columns[0])
	case lon <= 90 && lat <= 180:
		return fmt.Errorf("%w; the longitude must come first", err)
	case max(lon, lat) > 360:
		return fmt.Errorf("%w; if these are projected coordinates, such as metres, name their system with --crs, "+
			"or pass --metric l2", err)
	case at[0] > 180 && lat <= 90:
		return fmt.Errorf("%w; if the longitudes run from 0 to 360, pass --degrees 0-360", err)
	}
	return err
}
