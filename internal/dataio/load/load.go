// Package load checks a file's points, and puts them in a collection or in memory.
//
// It reads the whole file before it writes anything, so a bad row changes nothing. Its memory does not grow with the
// file, except for 16 bytes a row with Sync. Writes replace by id, so a load that was interrupted can be run again.
//
// File, Read and Preview each take a path, or the path "-" and a stream, which errors call Options.Name.
package load

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/infer"
	"github.com/catchment/catchment/internal/limits"
)

// comparedRows is how many rows with no ids are looked for in the collection. Their fields fit one answer.
const comparedRows = 500

// Options say how to load.
type Options struct {
	files.Options
	Collection string
	// Name is what errors call the stream, if not standard input.
	Name           string
	Boundary       client.Ring
	Shards         int
	MaxShardPoints int
	// ReverseK, if not 0, is given to the collection, whether it is new or not.
	ReverseK int
	// SkipBad leaves out bad rows, and SkipZero those at exactly 0,0. KeepLast lets the last row of an id win.
	SkipBad, SkipZero, KeepLast bool
	// Replace lets rows that have no ids replace other points with their numbers.
	Replace bool
	// Sync deletes the collection's points that are not in the file.
	Sync bool
	// Say, if not nil, is told what was found out, assumed or left out. A warning starts with "warning: ".
	Say func(string)
	// SeeColumns, if not nil, is told what becomes of each column.
	SeeColumns func([]infer.Column)
	// Progress, if not nil, is told how many rows are written so far, and of how many.
	Progress func(done, total int)
}

// Summary is what a load did.
type Summary struct {
	// Rows is how many points were stored. Rows that share an id count once.
	Rows int
	// Skipped is how many bad rows were left out.
	Skipped int
	// Deleted is how many points Sync deleted.
	Deleted int
}

// File loads a file into a collection, which it makes if there is none.
func File(ctx context.Context, c *client.Client, path string, stream io.Reader, o Options) (Summary, error) {
	if o.ReverseK != 0 {
		if err := limits.CheckIndexedK(o.ReverseK); err != nil {
			return Summary{}, err
		}
	}
	schema, err := findSchema(ctx, c, o)
	if err != nil {
		return Summary{}, err
	}
	exists := schema.Name != ""
	if exists {
		o.Metric = schema.Metric
		o.Boundary = schema.Boundary
	}
	s, err := openSurvey(path, stream, o)
	if err != nil {
		return Summary{}, err
	}
	defer s.file.Close()
	s.dimensions = schema.Dimensions
	if err := s.run(ctx); err != nil {
		return Summary{}, err
	}

	collection := c.Collection(o.Collection)
	if exists && s.file.Numbered && !o.Replace && !o.Sync {
		if err := checkNumberedRows(ctx, collection, s); err != nil {
			return Summary{}, s.inFile(err)
		}
		if err := checkUnusedID(ctx, collection, s.file.Unused); err != nil {
			return Summary{}, s.inFile(err)
		}
	}
	if !exists {
		if _, err := c.Create(ctx, s.schema()); err != nil {
			return Summary{}, err
		}
	} else if o.Shards > schema.MinShards || o.MaxShardPoints != 0 && o.MaxShardPoints != schema.MaxShardPoints {
		s.say("collection %q exists, so it keeps its own shards and their size", schema.Name)
	}
	if exists && o.ReverseK != 0 && o.ReverseK != schema.ReverseK {
		if err := collection.SetReverseK(ctx, o.ReverseK); err != nil {
			return Summary{}, err
		}
		s.say("changed the reverse_k of %q from %d to %d", schema.Name, schema.ReverseK, o.ReverseK)
	}
	if err := write(ctx, collection, s); err != nil {
		return s.Summary, err
	}
	if o.Sync && exists {
		s.Deleted, err = deleteOthers(ctx, collection, s.kept)
	}
	return s.Summary, err
}

// findSchema returns the collection's schema, or an empty one if it can be made.
func findSchema(ctx context.Context, c *client.Client, o Options) (client.Schema, error) {
	schemas, err := c.List(ctx)
	if err != nil {
		return client.Schema{}, err
	}
	i := slices.IndexFunc(schemas, func(s client.Schema) bool { return s.Name == o.Collection })
	if i < 0 {
		return client.Schema{}, limits.CheckName("collection", o.Collection)
	}
	if schema := schemas[i]; cmp.Or(o.Metric, schema.Metric) != schema.Metric {
		return client.Schema{}, fmt.Errorf("collection %q has metric %s, not %s", schema.Name, schema.Metric, o.Metric)
	}
	return schemas[i], nil
}

// checkNumberedRows refuses rows whose numbers are the ids of points elsewhere. The first rows tell another file
// from the same one again, which is how a load is resumed.
func checkNumberedRows(ctx context.Context, c *client.Collection, s *survey) error {
	places := map[string][]float64{}
	for row, err := range s.file.Rows() {
		if err != nil {
			return err
		}
		if len(places) == comparedRows {
			break
		}
		if row.Err == nil {
			places[row.ID] = row.At
		}
	}
	if len(places) == 0 {
		return nil
	}
	stored, err := c.Get(ctx, slices.Sorted(maps.Keys(places))...)
	for _, p := range stored {
		if !slices.Equal(p.At, places[p.ID]) {
			return fmt.Errorf("its rows have no ids but their numbers, and collection %q has another point %q. "+
				"Nothing was loaded; give the rows ids, use another collection, or pass --replace or --sync", c.Name(), p.ID)
		}
	}
	return err
}

// checkUnusedID refuses to number the rows of a file whose column gave the collection its ids before an edit put a
// repeat or a gap in it. Every point would be stored twice.
func checkUnusedID(ctx context.Context, c *client.Collection, unused infer.UnusedID) error {
	ids := slices.DeleteFunc(slices.Clone(unused.First), func(id string) bool { return limits.CheckID(id) != nil })
	if len(ids) == 0 {
		return nil
	}
	slices.Sort(ids)
	stored, err := c.Get(ctx, slices.Compact(ids)...)
	for _, p := range stored {
		if p.Fields[unused.Field] != nil { // it is there by its row's number
			return nil
		}
	}
	if len(stored) > 0 {
		return fmt.Errorf("collection %q has ids from column %q, such as %q, but that column now has repeats or "+
			"empty cells. Nothing was loaded; mend it, or pass --id", c.Name(), unused.Name, stored[0].ID)
	}
	return err
}
