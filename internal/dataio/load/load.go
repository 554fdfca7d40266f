// Package load puts a file's points in a collection.
//
// It reads the whole file before it writes anything, so a bad row changes
// nothing. Its memory does not grow with the file. Writes replace by id, so a
// load that was interrupted can be run again.
package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
)

const (
	// writers is how many requests are in flight.
	writers = 3
	// A request is parted among all of a collection's groups, so a long file has larger ones.
	leastPoints, mostPoints = 1 << 14, 1 << 16
	requestBytes            = 2 << 20
	// comparedRows is how many rows with no ids are looked for in the collection. Their fields fit one answer.
	comparedRows = 500
)

// Options say how to load.
type Options struct {
	files.Options
	Collection string
	// Name is what errors call standard input, if not that.
	Name           string
	Boundary       client.Ring
	Shards         int
	MaxShardPoints int
	// SkipBad leaves out bad rows. KeepLast lets the last row of an id win.
	SkipBad, KeepLast bool
	// Replace lets rows that have no ids replace other points with their numbers.
	Replace bool
	// Say is told what was found out, assumed or left out.
	Say func(string)
	// Progress is told how many points are written so far, and of how many.
	Progress func(done, total int)
}

// Summary is what a load did.
type Summary struct {
	Rows, Skipped int
}

// File loads a file, or stdin for the path "-". It makes the collection if there is none.
func File(ctx context.Context, c *client.Client, path string, stdin io.Reader, o Options) (Summary, error) {
	schemas, err := c.List(ctx)
	if err != nil {
		return Summary{}, err
	}
	var schema client.Schema
	if i := slices.IndexFunc(schemas, func(s client.Schema) bool { return s.Name == o.Collection }); i >= 0 {
		if schema = schemas[i]; o.Metric != "" && o.Metric != schema.Metric {
			return Summary{}, fmt.Errorf("collection %q has metric %s, not %s", schema.Name, schema.Metric, o.Metric)
		}
		o.Metric, o.Boundary = schema.Metric, schema.Boundary
	} else if err := limits.CheckName("collection", o.Collection); err != nil {
		return Summary{}, err
	}
	if o.Boundary != nil {
		o.Metric = cmp.Or(o.Metric, client.Geodesic)
	}
	name := path
	if path == "-" {
		name = cmp.Or(o.Name, "standard input")
	}
	f, err := files.Open(path, stdin, o.Options)
	if err != nil {
		return Summary{}, inFile(name, err)
	}
	defer f.Close()
	for _, note := range f.Notes {
		o.Say(note)
	}
	if o.Boundary == nil && f.Metric == client.Geodesic {
		if o.Boundary = f.Boundary; o.Boundary == nil {
			return Summary{}, errors.New("metric geodesic needs a polygon; pass --boundary FILE")
		}
	}
	s := &survey{file: f, options: o, dimensions: schema.Dimensions}
	if o.Boundary != nil {
		if s.space, err = points.Space(string(f.Metric), 2, o.Boundary); err != nil {
			return Summary{}, err
		}
	}
	if err := s.run(ctx); err != nil {
		return Summary{}, inFile(name, err)
	}
	if schema.Name != "" && f.Numbered && !o.Replace {
		if err := spare(ctx, c.Collection(o.Collection), s); err != nil {
			return Summary{}, inFile(name, err)
		}
	}
	if err := prepare(ctx, c, schema, s); err != nil {
		return Summary{}, err
	}
	return s.Summary, write(ctx, c.Collection(o.Collection), s)
}

func inFile(name string, err error) error {
	if _, named := errors.AsType[*fs.PathError](err); named {
		return err
	}
	if strings.HasPrefix(err.Error(), "line ") {
		return fmt.Errorf("%s %w", name, err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// spare refuses rows whose numbers are the ids of points elsewhere. The first rows
// tell another file from the same one again, which is how a load is resumed.
func spare(ctx context.Context, c *client.Collection, s *survey) error {
	places := map[string][]float64{}
	for row, err := range s.file.Rows() {
		if err != nil || len(places) == comparedRows {
			break
		} else if row.Err == nil {
			places[row.ID] = row.At
		}
	}
	if len(places) == 0 {
		return nil
	}
	stored, err := c.Get(ctx, slices.Sorted(maps.Keys(places))...)
	for _, p := range stored {
		if !slices.Equal(p.At, places[p.ID]) {
			return fmt.Errorf("its rows have no ids but their numbers, and collection %q has another point %q. Nothing was loaded; give the rows ids, use another collection, or pass --replace", c.Name(), p.ID)
		}
	}
	return err
}

// prepare makes the collection, unless it has a schema already.
func prepare(ctx context.Context, c *client.Client, schema client.Schema, s *survey) error {
	o := s.options
	if schema.Name != "" {
		if o.Shards > schema.MinShards || o.MaxShardPoints != 0 && o.MaxShardPoints != schema.MaxShardPoints {
			o.Say(fmt.Sprintf("collection %q exists, so it keeps its own shards and their size", schema.Name))
		}
		return nil
	}
	if s.Rows == 0 && s.file.Metric != client.Geo {
		s.dimensions = len(s.file.Coords)
	}
	_, err := c.Create(ctx, client.Schema{
		Name: o.Collection, Metric: s.file.Metric, Dimensions: s.dimensions, Boundary: o.Boundary, MinShards: o.Shards, MaxShardPoints: o.MaxShardPoints,
		Sample: s.sample.places(), ExpectedPoints: int64(s.Rows),
	})
	return err
}

// write deals the points out to writers by id, so that the rows of one id stay in order.
func write(ctx context.Context, c *client.Collection, s *survey) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var all sync.WaitGroup
	var progress sync.Mutex
	done, seed, requestPoints := 0, maphash.MakeSeed(), max(leastPoints, min(s.Rows/128, mostPoints))
	var lanes [writers]struct {
		queue  chan []client.Point
		points []client.Point
		bytes  int
	}
	for i := range lanes {
		lanes[i].queue = make(chan []client.Point)
		all.Go(func() {
			for points := range lanes[i].queue {
				if err := c.Put(ctx, points...); err != nil {
					fail(err)
					continue
				}
				progress.Lock()
				done += len(points)
				s.options.Progress(done, s.Rows)
				progress.Unlock()
			}
		})
	}
	err := s.each(ctx, func(row files.Row, size int) error {
		if row.Err != nil {
			return nil
		}
		lane := &lanes[maphash.String(seed, row.ID)%writers]
		if lane.points, lane.bytes = append(lane.points, row.Point), lane.bytes+size; len(lane.points) == requestPoints || lane.bytes > requestBytes {
			lane.queue <- lane.points
			lane.points, lane.bytes = make([]client.Point, 0, len(lane.points)), 0
		}
		return nil
	})
	for i := range lanes {
		if err == nil && len(lanes[i].points) > 0 {
			lanes[i].queue <- lanes[i].points
		}
		close(lanes[i].queue)
	}
	all.Wait()
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		return fmt.Errorf("stopped after %d of %d points; it is safe to load the file again: %w", done, s.Rows, err)
	}
	return nil
}
