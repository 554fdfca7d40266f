// Package watch keeps the answers of standing queries up to date.
//
// Each answer comes with its ground: the part of space that it depends on. A
// [Hub] follows the places that commits write, and asks a query again, as of a
// version, only if that version wrote on its ground. Points that move with no
// write are looked at every Tick.
//
// # Invariants
//
// A watch passes every version in order, and has an event for each that changes its
// answer. An answer is a function of a version and a time, so any coordinator can go on
// from an event. Nothing waits for a reader.
package watch

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

const (
	// Tick is how often a query on moving points is asked again.
	Tick = 100 * time.Millisecond
	// pulse is about the longest between two events. Each wait is drawn by chance, or all watches would speak at once.
	pulse = 5 * time.Second
	// A reader may fall behind by so many events, or bytes.
	backlogEvents, backlogBytes = 1024, 8 << 20
)

// ErrSlow ends a watch whose reader has fallen behind.
var ErrSlow = status.Errorf(codes.ResourceExhausted, "the watch was read too slowly: over %d events or %d MiB were waiting; resume it from the last event", backlogEvents, backlogBytes>>20)

// Position is a version and a time, in Unix seconds.
type Position struct {
	Version uint64
	Time    float64
}

// Event is how the answer at a position differs from the one before.
type Event struct {
	Position
	Entered, Changed []spatial.Hit
	Left             []string
}

// Watch is one standing query.
type Watch[Q any] struct {
	Query Q
	// Position is where its answer stands.
	Position
	// Follows is true if its time is the clock's.
	Follows bool

	hits   []spatial.Hit // in order of id
	ground Region
	due    time.Time // of its next event, if nothing changes
	// timeless is true if it follows the clock, and nothing moves at its version.
	timeless bool

	mu      sync.Mutex
	backlog []Event
	bytes   int
	err     error
	wake    chan struct{}
}

// Next waits for events, and returns all that there are.
func (w *Watch[Q]) Next(ctx context.Context) ([]Event, error) {
	for {
		w.mu.Lock()
		events, err := w.backlog, w.err
		w.backlog, w.bytes = nil, 0
		w.mu.Unlock()
		if len(events) > 0 {
			return events, nil
		} else if err != nil {
			return nil, err
		}
		select {
		case <-w.wake:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// End stops the watch. Its reader gets the error after the events so far.
func (w *Watch[Q]) End(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil {
		w.err = err
	}
	w.signal()
}

func (w *Watch[Q]) ended() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err != nil
}

func (w *Watch[Q]) signal() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Watch[Q]) emit(e Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err == nil && (len(w.backlog) >= backlogEvents || w.bytes > backlogBytes) {
		w.backlog, w.err = nil, ErrSlow
	}
	if w.due = time.Now().Add(pulse - rand.N(pulse/2)); w.err == nil {
		w.backlog, w.bytes = append(w.backlog, e), w.bytes+points.AnswerSize(e.Entered)+points.AnswerSize(e.Changed)
	}
	w.signal()
}

// take makes an answer the watch's own, and returns how it differs.
func (w *Watch[Q]) take(at Position, a *Answer) Event {
	e, stays := Event{Position: at}, make([]bool, len(w.hits))
	hits := make([]spatial.Hit, len(a.Hits))
	for i, h := range a.Hits {
		j, known := slices.BinarySearchFunc(w.hits, h, byID)
		if known {
			if stays[j], hits[i] = true, w.hits[j]; h.Distance == hits[i].Distance && h.Data == hits[i].Data && slices.Equal(h.At, hits[i].At) {
				continue
			}
		}
		// A hit shares memory with the replies to many queries.
		h.Point = spatial.Point{ID: strings.Clone(h.ID), At: slices.Clone(h.At), Data: strings.Clone(h.Data)}
		if hits[i] = h; known {
			e.Changed = append(e.Changed, h)
		} else {
			e.Entered = append(e.Entered, h)
		}
	}
	for j, h := range w.hits {
		if !stays[j] {
			e.Left = append(e.Left, h.ID)
		}
	}
	slices.SortFunc(hits, byID)
	w.Position, w.hits, w.ground = at, hits, a.Region
	return e
}

func byID(a, b spatial.Hit) int { return strings.Compare(a.ID, b.ID) }

func (e *Event) empty() bool { return len(e.Entered)+len(e.Changed)+len(e.Left) == 0 }
