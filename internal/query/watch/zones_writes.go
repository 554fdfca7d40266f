package watch

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// zoneWrite is a write, and what a zone watch has found out about it.
type zoneWrite struct {
	*directory.Write
	// oldZones has the zones that hold the old place. That is where the point was, unless it was moving.
	oldZones []int32
	// before and after are the stored points. Each has no place unless it exists, and can make a difference.
	before, after spatial.Point
}

// applyWrites takes the watch through some whole versions, and sends an event for each that has a crossing.
func (w *ZoneWatch) applyWrites(ctx context.Context, head Head, writes []directory.Write) error {
	// The points are read a batch at a time, so that a large version need not fit in memory.
	for batch := range slices.Chunk(writes, maxBatch) {
		found, err := w.readPoints(ctx, batch, !head.Drift.Still() || len(w.movers.queue) > 0)
		if err != nil {
			return err
		}
		for i := range found {
			if err := w.reach(found[i].Write); err != nil {
				return err
			}
			if err := w.applyWrite(&found[i]); err != nil {
				return err
			}
		}
	}
	return w.finishEvent()
}

// reach moves the watch to the version of a write, unless it is there. Time first passes up to when that was written.
func (w *ZoneWatch) reach(write *directory.Write) error {
	if write.Version == w.Version {
		return nil
	}
	if err := w.finishEvent(); err != nil {
		return err
	}
	// The writer's clock may be ahead of this one.
	if err := w.advanceTime(min(write.Time, cluster.Now())); err != nil {
		return err
	}
	w.Version = write.Version
	return nil
}

// applyWrite adds the crossings of one write to the next event.
func (w *ZoneWatch) applyWrite(write *zoneWrite) (err error) {
	before, from := write.before, write.oldZones
	if m, wasMoving := w.movers.remove(write.ID); wasMoving {
		before, from = m.Point, m.zones
	} else if before.At != nil && !w.Filter.Holds(before.ID, before.Data, "") {
		from = nil
	}

	after := write.after
	switch {
	case write.New == nil:
		return w.cross(before, from, nil, removalReason(write.Write, before.Data))
	case after.At == nil:
		return nil // readPoints has seen from the places that no zone is entered or left
	case !w.Filter.Holds(after.ID, after.Data, ""):
		return w.cross(after, from, nil, StoppedMatching)
	}
	to, err := w.track(after)
	if err != nil {
		return err
	}
	return w.cross(after, from, to, Moved)
}

// pointRead is some points of one version to read, and where to put each.
type pointRead struct {
	version uint64
	ids     []string
	places  [][]float64
	results []*spatial.Point
}

// readPoints reads from the shards those old and new points of some writes that can make a difference.
// Most writes stay within their zones, and if nothing moves and there is no filter, they need no read.
func (w *ZoneWatch) readPoints(ctx context.Context, writes []directory.Write, mayMove bool) ([]zoneWrite, error) {
	var reads []*pointRead
	byVersion := map[uint64]*pointRead{}
	want := func(version uint64, id string, at []float64, result *spatial.Point) {
		r := byVersion[version]
		if r == nil {
			r = &pointRead{version: version}
			byVersion[version] = r
			reads = append(reads, r)
		}
		r.ids = append(r.ids, id)
		r.places = append(r.places, at)
		r.results = append(r.results, result)
	}

	found := make([]zoneWrite, len(writes))
	var newZones []int32
	for i := range writes {
		write := &found[i]
		write.Write = &writes[i]
		if write.Old != nil {
			write.oldZones = w.Zones.Holding(nil, write.Old)
		}
		// The old point says whether it matched, and is what the event of a delete shows.
		if len(write.oldZones) > 0 && (w.Filter != nil || write.New == nil) {
			want(write.Version-1, write.ID, write.Old, &write.before)
		}
		if write.New == nil {
			continue
		}
		newZones = w.Zones.Holding(newZones, write.New)
		fieldsMatter := w.Filter != nil && len(newZones) > 0
		if mayMove || fieldsMatter || !slices.Equal(write.oldZones, newZones) {
			want(write.Version, write.ID, write.New, &write.after)
		}
	}

	return found, syncx.TryEach(len(reads), func(i int) error {
		r := reads[i]
		return retry(ctx, func(ctx context.Context) error {
			stored, err := w.Source.Find(ctx, r.version, r.ids, r.places)
			for j, p := range stored {
				*r.results[j] = p
			}
			return err
		})
	})
}
