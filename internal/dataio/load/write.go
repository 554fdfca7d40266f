package load

import (
	"cmp"
	"context"
	"fmt"
	"hash/maphash"
	"sync"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

const (
	// writers is how many requests are in flight.
	writers = 3
	// A request is divided among all of a collection's groups, so a long file has larger ones.
	leastPoints, mostPoints = 1 << 14, 1 << 16
	requestBytes            = 2 << 20
)

// writer gathers points into requests, and sends them in order.
type writer struct {
	requests chan []client.Point
	points   []client.Point
	bytes    int
}

func (w *writer) flush() {
	if len(w.points) > 0 {
		w.requests <- w.points
	}
	w.points = make([]client.Point, 0, len(w.points))
	w.bytes = 0
}

// write deals the points out to writers by id, so that the rows of one id stay in order.
func write(ctx context.Context, c *client.Collection, s *survey) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var running sync.WaitGroup
	var progress sync.Mutex
	done := 0
	var all [writers]writer
	for i := range all {
		all[i].requests = make(chan []client.Point)
		running.Go(func() {
			for points := range all[i].requests {
				if err := c.Put(ctx, points...); err != nil {
					fail(err)
					continue
				}
				progress.Lock()
				done += len(points)
				if s.options.Progress != nil {
					s.options.Progress(done, s.good)
				}
				progress.Unlock()
			}
		})
	}

	seed := maphash.MakeSeed()
	requestPoints := max(leastPoints, min(s.good/128, mostPoints))
	err := s.eachPoint(ctx, func(row files.Row, size int) {
		w := &all[maphash.String(seed, row.ID)%writers]
		w.points = append(w.points, row.Point)
		w.bytes += size
		if len(w.points) == requestPoints || w.bytes > requestBytes {
			w.flush()
		}
	})
	for i := range all {
		if err == nil {
			all[i].flush()
		}
		close(all[i].requests)
	}
	running.Wait()
	if err := cmp.Or(context.Cause(ctx), err); err != nil {
		return fmt.Errorf("stopped after %d of %d points; it is safe to load the file again: %w", done, s.good, err)
	}
	return nil
}
