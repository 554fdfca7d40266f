package load

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"math"
	"math/rand/v2"
	"slices"
	"unicode/utf8"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

const (
	// sampleCoordinates bounds the size of the sample that lays out shards.
	sampleCoordinates = 100_000
	// skipsNamed is how many of the rows that are left out get a line each.
	skipsNamed = 100
)

// survey is the reading of a file that comes before any write.
type survey struct {
	Summary
	file       *files.File
	options    Options
	dimensions int           // 0 until the collection or a row has said
	space      spatial.Space // of a boundary, or of the last row
	sample     sample
}

// each passes on every row, checked, with about how many bytes it takes.
func (s *survey) each(ctx context.Context, use func(row files.Row, size int) error) error {
	for row, err := range s.file.Rows() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		size := 0
		if row.Err == nil {
			size, row.Err = s.check(row.Point)
		}
		if err := use(row, size); err != nil {
			return err
		}
	}
	return nil
}

func (s *survey) check(p client.Point) (size int, err error) {
	if dimensions := cmp.Or(s.dimensions, len(p.At)); s.options.Boundary == nil && (s.space.Dimensions() != dimensions || dimensions == 0) {
		if s.space, err = spatial.NewSpace(spatial.Metric(s.file.Metric), dimensions); err != nil && s.file.Metric == client.Geo {
			return 0, fmt.Errorf("%w; for a plane or space, pass --metric l2", err)
		} else if err != nil {
			return 0, err
		}
	}
	stored := spatial.Point{At: p.At}
	if m := p.Motion; m != nil {
		stored.Motion = &spatial.Motion{Since: m.Since, Terms: m.Terms, Speed: m.Speed, Heading: m.Heading}
	}
	if err := cmp.Or(s.space.CheckPoint(stored), spatial.CheckTime("expires_at", p.ExpiresAt)); err != nil {
		return 0, s.hint(p.At, err)
	}
	for name, value := range p.Fields {
		text, _ := value.(string)
		if size += len(name) + len(text) + 20; !utf8.ValidString(name) || !utf8.ValidString(text) {
			return 0, fmt.Errorf("field %q is not valid UTF-8; mend it, or pass --encoding", name)
		}
	}
	if len(p.Fields) > limits.Fields || size > limits.FieldBytes {
		return 0, fmt.Errorf("it has %d fields of about %d bytes; the limits are %d and %d", len(p.Fields), size, limits.Fields, limits.FieldBytes)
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
		return fmt.Errorf("%w; if these are projected coordinates, such as metres, pass --metric l2", err)
	}
	return err
}

func (s *survey) run(ctx context.Context) error {
	hashes := &idHashes{seed: maphash.MakeSeed()}
	defer hashes.close()
	var first error
	err := s.each(ctx, func(row files.Row, _ int) error {
		if row.Err == nil {
			s.Rows++
			if s.sample.add(row.At, s.options.Shards); s.options.KeepLast {
				return nil
			}
			return hashes.add(row.ID)
		}
		bad := fmt.Errorf("line %d: %w", row.Line, row.Err)
		if s.Skipped++; s.options.SkipBad && s.Skipped <= skipsNamed {
			s.options.Say("leaving out " + bad.Error())
		}
		first = cmp.Or(first, bad)
		return nil
	})
	switch {
	case err != nil:
		return err
	case first != nil && s.Rows == 0:
		return fmt.Errorf("%w. No row can be loaded", first)
	case first != nil && !s.options.SkipBad:
		return fmt.Errorf("%w. Nothing was loaded; bad rows: %d of %d, which --skip-bad would leave out", first, s.Skipped, s.Skipped+s.Rows)
	}
	return s.findRepeats(ctx, hashes)
}

// sample is an even draw of places, and the first few distinct ones, so that a
// tall stack does not crowd out all the others.
type sample struct {
	drawn, distinct [][]float64
	seen            int
	random          rand.PCG
}

func (s *sample) add(at []float64, shards int) {
	if s.seen++; len(s.drawn) < sampleCoordinates/max(2, len(at)) {
		s.drawn = append(s.drawn, at)
	} else if i := s.random.Uint64() % uint64(s.seen); i < uint64(len(s.drawn)) {
		s.drawn[i] = at
	}
	if len(s.distinct) < min(shards, limits.Shards) && !slices.ContainsFunc(s.distinct, func(other []float64) bool { return slices.Equal(at, other) }) {
		s.distinct = append(s.distinct, at)
	}
}

func (s *sample) places() [][]float64 {
	if s.seen == len(s.drawn) {
		return s.drawn
	}
	return append(s.drawn, s.distinct...)
}
