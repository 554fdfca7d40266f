package watch

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/spatial"
)

const (
	// heartbeatInterval is about the longest time between two events. If nothing changes, a watch gets an empty event,
	// whose position keeps the reader's resume token from expiring.
	heartbeatInterval = 5 * time.Second
	// A reader may fall behind by this many events, or this many bytes.
	maxBacklogEvents = 1024
	maxBacklogBytes  = 8 << 20
)

// ErrSlow ends a watch whose reader has fallen behind.
var ErrSlow = status.Errorf(codes.ResourceExhausted,
	"the watch was read too slowly: over %d events or %d MiB were waiting; resume it from the last event",
	maxBacklogEvents, maxBacklogBytes>>20)

// Position is a version and a time, in Unix seconds. Together they determine a query's answer.
type Position struct {
	Version uint64
	Time    float64
}

// Event is how the answer at a position differs from the previous answer.
type Event struct {
	Position
	// Entered has the new hits, and Changed the hits whose place, distance or fields are different.
	Entered, Changed []spatial.Hit
	// Left has the ids of the points that are no longer hits.
	Left []string
	// Reasons says why each of those has left.
	Reasons map[string]Reason
	// Afresh is true in the first event of a new watch, which has the whole answer.
	Afresh bool
}

func (e *Event) empty() bool { return len(e.Entered)+len(e.Changed)+len(e.Left) == 0 }

// Watch is one standing query. Q is the query in whatever form its [Source] takes.
//
// After [Hub.Open], only the hub may use its exported fields. The reader calls Next and End.
type Watch[Q any] struct {
	Query Q
	// Position is where the current answer is known to hold.
	Position
	// FollowsClock is true if the watch's time advances with the clock, and false if the query fixed it.
	FollowsClock bool

	// hits is the current answer in order of id, with points as placePoint returns them. region is its watch region.
	hits   []spatial.Hit
	region Region
	// nextHeartbeat is when an empty event is due.
	nextHeartbeat time.Time
	// timeIsFree is true if the watch follows the clock and no point moves at its version.
	// Its time can then advance without a new evaluation.
	timeIsFree bool
	// forecast is nil unless the watch follows the clock among moving points. pace sizes the next one.
	forecast *forecast
	pace     timeline.Pace
	debt     debt
	// pollUntil is the time up to which the watch polls, because it could not have a forecast.
	pollUntil float64
	// budget is its hub's.
	budget *ForecastBudget

	// mu guards the fields below, which the hub shares with the reader.
	mu           sync.Mutex
	backlog      []Event
	backlogBytes int
	err          error
	// forecastBytes is what the watch has taken from its budget.
	forecastBytes int
	// wake tells the reader to look at the backlog again. It has room for one signal.
	wake chan struct{}
	// drained tells awaitReader to look at the backlog again, in the same way.
	drained chan struct{}
}

// Next waits until there are events, and returns them all. Once the watch has ended and its events have been read,
// it returns the error that ended it.
func (w *Watch[Q]) Next(ctx context.Context) ([]Event, error) {
	for {
		events, err := w.takeBacklog()
		if len(events) > 0 {
			return events, nil
		}
		if err != nil {
			return nil, err
		}
		select {
		case <-w.wake:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (w *Watch[Q]) takeBacklog() ([]Event, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	events := w.backlog
	w.backlog = nil
	w.backlogBytes = 0
	signal(w.drained)
	return events, w.err
}

// awaitReader waits until the reader has taken all events. It reports false if the watch has ended.
func (w *Watch[Q]) awaitReader() bool {
	for {
		w.mu.Lock()
		waiting, err := len(w.backlog), w.err
		w.mu.Unlock()
		if waiting == 0 || err != nil {
			return err == nil
		}
		<-w.drained
	}
}

// End stops the watch. Its reader gets the events so far, and then the error of the first call to End.
func (w *Watch[Q]) End(err error) {
	w.mu.Lock()
	if w.err == nil {
		w.err = err
	}
	w.mu.Unlock()
	w.releaseForecast()
	signal(w.wake)
	signal(w.drained)
}

func (w *Watch[Q]) ended() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err != nil
}

func signal(channel chan<- struct{}) {
	select {
	case channel <- struct{}{}:
	default: // a signal is already waiting
	}
}

// heartbeat emits an empty event if one is due.
func (w *Watch[Q]) heartbeat(now time.Time) {
	if w.nextHeartbeat.Before(now) {
		w.emit(Event{Position: w.Position})
	}
}

// heartbeatAfterEvent returns when an empty event is due, if the last event is sent now.
func heartbeatAfterEvent() time.Time {
	// The jitter keeps watches that were opened together from sending their heartbeats together.
	return time.Now().Add(heartbeatInterval - rand.N(heartbeatInterval/2))
}

// emit adds an event to the backlog, or ends the watch if the backlog is full.
func (w *Watch[Q]) emit(e Event) {
	w.nextHeartbeat = heartbeatAfterEvent()

	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return
	}
	if len(w.backlog) >= maxBacklogEvents || w.backlogBytes > maxBacklogBytes {
		// Dropping the whole backlog leaves no gap: the reader resumes from the last event that it has read.
		w.backlog = nil
		w.err = ErrSlow
	} else {
		w.backlog = append(w.backlog, e)
		w.backlogBytes += points.AnswerSize(e.Entered) + points.AnswerSize(e.Changed)
	}
	signal(w.wake)
}

// advance moves the watch to the position of a finished job, and emits an event if the answer has changed.
// If the job failed it reports false, and ends the watch unless a retry may succeed.
func (w *Watch[Q]) advance(job *Job[Q]) bool {
	if job.Err != nil {
		w.endUnlessTransient(job.Err)
		return false
	}
	w.dropForecast()
	event := w.replaceAnswer(job)
	if !event.empty() {
		w.emit(event)
	}
	return true
}

func (w *Watch[Q]) endUnlessTransient(err error) {
	if !isTransient(err) {
		w.End(readerError(err))
	}
}

// replaceAnswer makes a job's position and answer the watch's own, and returns how that answer differs from the last.
func (w *Watch[Q]) replaceAnswer(job *Job[Q]) Event {
	event := Event{Position: job.Position}
	stays := make([]bool, len(w.hits))
	hits := make([]spatial.Hit, len(job.Hits))
	for i, hit := range job.Hits {
		hit.Point = placePoint(job.Space, hit.Point, job.Time)
		old, known := slices.BinarySearchFunc(w.hits, hit, compareIDs)
		if !known {
			hits[i] = cloneHit(hit)
			event.Entered = append(event.Entered, hits[i])
			continue
		}
		stays[old] = true
		if looksSame(hit, w.hits[old]) {
			hits[i] = w.hits[old]
			hits[i].Motion = points.CloneMotion(hit.Motion) // a write may have changed only that
			continue
		}
		hits[i] = cloneHit(hit)
		event.Changed = append(event.Changed, hits[i])
	}
	for i, hit := range w.hits {
		if !stays[i] {
			event.Left = append(event.Left, hit.ID)
			if event.Reasons == nil {
				event.Reasons = map[string]Reason{}
			}
			event.Reasons[hit.ID] = job.reason(hit)
		}
	}
	slices.SortFunc(hits, compareIDs)
	w.Position = job.Position
	w.hits = hits
	w.region = job.Region
	return event
}

// looksSame reports whether a reader would see no difference between two hits with the same id.
func looksSame(a, b spatial.Hit) bool {
	return a.Distance == b.Distance && a.Data == b.Data && slices.Equal(a.At, b.At)
}

func cloneHit(h spatial.Hit) spatial.Hit {
	h.Point = points.Clone(h.Point)
	return h
}

func compareIDs(a, b spatial.Hit) int { return strings.Compare(a.ID, b.ID) }

// isTransient reports whether a read that failed may succeed if it is tried again.
func isTransient(err error) bool {
	switch status.Code(err) {
	case codes.Unavailable, codes.ResourceExhausted, codes.DeadlineExceeded:
		return true
	}
	return errors.Is(err, context.DeadlineExceeded)
}

// readerError returns the error to give a watch's reader after a read failed. Aborted means that a version has been
// discarded. Other requests then retry with a newer version, but a watch must not skip one.
func readerError(err error) error {
	if status.Code(err) != codes.Aborted {
		return err
	}
	return status.Errorf(codes.OutOfRange, "the watch cannot go on without a gap, and must be started over: %s",
		status.Convert(err).Message())
}
