package watch

import (
	"context"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// zonePartBytes is the size at which a part of a zone event is sent.
	zonePartBytes = 512 << 10
	// crossingBytes is about what a crossing takes besides its point and the id of its zone.
	crossingBytes = 32
)

// ZoneSource is a history whose points can be listed.
type ZoneSource interface {
	History
	// Scan calls use with pages of the stored points that are in a box at a position, and match the watch's filter.
	Scan(ctx context.Context, at Position, box *spatial.Bounds, use func([]spatial.Hit) error) error
}

// Crossing says that a point has entered or left a zone.
type Crossing struct {
	Zone string
	// Point has its place at the event's time. One that has been removed is as it was before.
	Point spatial.Point
	// Reason is set if the point has left.
	Reason Reason
}

// ZoneEvent is how the points in the zones at a position differ from those at the previous one.
type ZoneEvent struct {
	Position
	Entered, Left []Crossing
	// Afresh is true in the first event of a new watch, in which every point enters the zones that it is in.
	Afresh bool
	// More is true if this is a part of a large event, and not the last. The position is not yet reached then.
	More bool
}

// ZoneWatch follows which points are in which zones. It keeps nothing for a point that stands still, since a write
// says where that was before. It keeps each moving point that matches the filter, wherever it is, in a queue by the
// time at which its path next crosses an edge.
//
// It runs in its reader's goroutine, so it has no backlog. A slow reader only makes it fall behind.
type ZoneWatch struct {
	Source ZoneSource
	Zones  *zones.Set
	// Filter may be nil.
	Filter *filter.Filter
	// Position is the last that the watch has reached.
	Position
	// FollowsClock is true if the watch's time advances with the clock.
	FollowsClock bool
	// Reserve asks for more memory, which is held until the watch ends.
	Reserve func(bytes int) error
	// Send is given each event. It must not keep the event's slices.
	Send func(ZoneEvent) error

	space  spatial.Space
	movers moverSet
	// pending is what has not been sent of the next event, and pendingBytes is its size.
	pending      ZoneEvent
	pendingBytes int
	// unfinished is true if the next event must be sent even if pending is empty.
	unfinished    bool
	nextHeartbeat time.Time
	// sending is all the time spent waiting for the reader, which is no part of the debt.
	sending time.Duration
	debt    debt
}

// Run sends events until ctx ends or the watch fails. Unless it is resumed, the first has all the points in the zones.
func (w *ZoneWatch) Run(ctx context.Context, resumed bool) error {
	err := w.start(ctx, resumed)
	for err == nil {
		err = w.step(ctx)
	}
	return readerError(err)
}

// start finds the moving points at the watch's position, and sends the first event of a new watch.
func (w *ZoneWatch) start(ctx context.Context, resumed bool) error {
	head, _, err := w.Source.Head()
	if err != nil {
		return err
	}
	w.space = head.Space
	w.movers = moverSet{byID: map[string]*mover{}, reserve: w.Reserve}
	box := w.Zones.Bounds()
	if !head.Drift.Still() {
		box = query.Everywhere(w.space)
	} else if resumed {
		return nil
	}

	w.pending.Afresh = !resumed
	w.unfinished = !resumed
	err = w.Source.Scan(ctx, w.Position, box, func(hits []spatial.Hit) error {
		for _, hit := range hits {
			holding, err := w.track(hit.Point)
			if err == nil && !resumed {
				err = w.cross(hit.Point, nil, holding, "")
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return w.finishEvent()
}

// step takes the watch through one page of writes. If that reaches the head, it then waits for more to do.
func (w *ZoneWatch) step(ctx context.Context) error {
	now := cluster.Now()
	head, changed, err := w.Source.Head()
	if err != nil {
		return err
	}
	var page Page
	err = retry(ctx, func(ctx context.Context) (err error) {
		page, err = w.Source.Writes(ctx, w.Version, head.LastWrite)
		return err
	})
	if err != nil {
		return err
	}
	if err := w.applyWrites(ctx, head, page.Writes); err != nil {
		return err
	}
	w.Version = max(w.Version, page.Through)
	if page.Through < head.LastWrite {
		return w.heartbeat()
	}

	w.Version = max(w.Version, head.Version)
	if err := w.advanceTime(now); err != nil {
		return err
	}
	if err := w.heartbeat(); err != nil {
		return err
	}
	return w.wait(ctx, changed)
}

// wait returns when the source may have changed, or there is something else to do.
func (w *ZoneWatch) wait(ctx context.Context, changed <-chan struct{}) error {
	pause := time.Until(w.nextHeartbeat)
	if w.FollowsClock && len(w.movers.queue) > 0 {
		pause = sleepUntil(w.movers.queue[0].deadline, cluster.Now(), pause)
	}
	select {
	case <-changed:
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// track returns the zones that a matching point is in at the watch's time, and keeps the point if it moves.
func (w *ZoneWatch) track(p spatial.Point) ([]int32, error) {
	holding := w.Zones.Holding(nil, w.space.PlaceAt(nil, p, w.Time))
	if w.space.Drift(p).Still() {
		return holding, nil
	}
	m := &mover{Point: points.Clone(p), zones: slices.Clone(holding), horizon: firstHorizon}
	if w.FollowsClock {
		w.schedule(m)
	}
	return holding, w.movers.add(m)
}

// cross adds to the next event that a point has gone from some zones to others. Both lists are in order.
func (w *ZoneWatch) cross(p spatial.Point, before, after []int32, reason Reason) error {
	p = placePoint(w.space, p, w.Time)
	for _, zone := range before {
		if _, stays := slices.BinarySearch(after, zone); !stays {
			if err := w.add(&w.pending.Left, Crossing{Zone: w.Zones.ID(zone), Point: p, Reason: reason}); err != nil {
				return err
			}
		}
	}
	for _, zone := range after {
		if _, stays := slices.BinarySearch(before, zone); !stays {
			if err := w.add(&w.pending.Entered, Crossing{Zone: w.Zones.ID(zone), Point: p}); err != nil {
				return err
			}
		}
	}
	return nil
}

// add appends to one of the lists of the next event, and sends a part of the event if it has grown large.
func (w *ZoneWatch) add(list *[]Crossing, c Crossing) error {
	*list = append(*list, c)
	w.unfinished = true
	w.pendingBytes += crossingBytes + len(c.Zone) + shard.Size(c.Point)
	if w.pendingBytes < zonePartBytes {
		return nil
	}
	w.pending.More = true
	return w.send()
}

// finishEvent sends the rest of the event at the watch's position, if there is one.
func (w *ZoneWatch) finishEvent() error {
	if !w.unfinished {
		return nil
	}
	w.unfinished = false
	return w.send()
}

// heartbeat sends an empty event if one is due. The first is due at once.
func (w *ZoneWatch) heartbeat() error {
	if time.Now().Before(w.nextHeartbeat) {
		return nil
	}
	return w.send()
}

func (w *ZoneWatch) send() error {
	event := w.pending
	event.Position = w.Position
	w.pending = ZoneEvent{}
	w.pendingBytes = 0
	w.nextHeartbeat = heartbeatAfterEvent()
	start := time.Now()
	err := w.Send(event)
	w.sending += time.Since(start)
	return err
}

// retry repeats a read until it succeeds, fails for good, or ctx ends.
func retry(ctx context.Context, read func(context.Context) error) error {
	for {
		readCtx, cancel := context.WithTimeout(ctx, stepTimeout)
		err := read(readCtx)
		cancel()
		if !isTransient(err) {
			return err
		}
		if !syncx.Sleep(ctx, retryPause) {
			return ctx.Err()
		}
	}
}
