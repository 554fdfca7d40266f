// Package timeline finds each moment at which the answer to a query changes, as points move.
//
// It cuts the span into stretches, short enough that few points can matter in each.
// It fetches those, adds the query as one more point, and runs the kinetic structure
// on them. A nearest query's answer is then that point's own nearest, and a reverse
// query's is the points that have it among theirs.
//
// # Invariants
//
// Stretches only choose the points. Every change comes from an event. An answer
// that lasts for less than an Instant is passed over.
package timeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

const (
	// Instant is the shortest time, in seconds, for which an answer is reported.
	Instant = 1e-6
	// MaxEvents is the most that a timeline may take. Each point of each stretch counts as one.
	MaxEvents = 300_000
	// eventSteps is how many looks at a point count as an event, where points crowd so that events are dear.
	eventSteps = 300
	// maxIDs is the most in all of its moments.
	maxIDs = 1_000_000
)

// ErrTooLong is the error of a timeline that passes a limit.
var ErrTooLong = errors.New("the span is too long")

// Request is a query over a span of time.
type Request struct {
	Space spatial.Space
	// Search finds the points, and Drift bounds their motion.
	Search spatial.Search
	Drift  spatial.Drift

	// From is the place that asks, or the stored point. That has an id, and is not seen.
	From    spatial.Point
	K       int
	Reverse bool
	// Scope may have axes, and nothing else.
	Scope      *spatial.Scope
	Start, End float64
}

// Moment is the answer from a time on: nearest first, or by id for a reverse query.
type Moment struct {
	Time float64
	IDs  []string
}

type run struct {
	Request
	measured           spatial.Space
	axes               []int // of a Vec, that count
	moments            []Moment
	events, steps, ids int
}

// Check says why the request cannot be served, or returns nil.
func (r Request) Check() error {
	_, err := r.axes()
	return cmp.Or(err, r.Drift.Check(r.Start), r.Drift.Check(r.End))
}

func (r Request) axes() (axes []int, err error) {
	space, err := r.Space.Under(r.Scope)
	for axis := range space.Width() {
		if space.Measures(axis) {
			axes = append(axes, axis)
		}
	}
	if metric := space.Metric(); err == nil && (metric != spatial.Geo && metric != spatial.L2 || len(axes) > 3) {
		err = fmt.Errorf("the kinetic structure's cones need metric geo, or l2 on at most 3 axes; not %s on %d", metric, len(axes))
	}
	return axes, err
}

// Run returns the answer at the start, and then each that differs from the one before.
func Run(ctx context.Context, request Request) (_ []Moment, err error) {
	r := &run{Request: request}
	if r.axes, err = request.axes(); err != nil {
		return nil, err
	}
	r.measured, _ = r.Space.Under(r.Scope)
	length := r.End - r.Start
	for from := r.Start; from < r.End || r.moments == nil; length *= 2 {
		var s stretch
		if s, err = r.stretch(from, min(length, r.End-from)); err == nil {
			err = r.follow(ctx, s)
		}
		if err != nil {
			return nil, err
		}
		from, length = s.to, s.to-from
	}
	return r.moments, nil
}

// note records the answer from a time on.
func (r *run) note(time float64, ids []string) error {
	n := len(r.moments)
	if n > 1 && time-r.moments[n-1].Time < Instant {
		time, r.moments, n = r.moments[n-1].Time, r.moments[:n-1], n-1
	}
	if n > 0 && slices.Equal(ids, r.moments[n-1].IDs) {
		return nil
	} else if n > 0 {
		time = max(time, math.Nextafter(r.moments[n-1].Time, math.Inf(1)))
	}
	if r.moments, r.ids = append(r.moments, Moment{time, ids}), r.ids+len(ids); r.ids > maxIDs {
		return fmt.Errorf("%w: its answers have over %d ids by time %v", ErrTooLong, maxIDs, time)
	}
	return nil
}

func (r *run) spend(events int, time float64) error {
	if r.events += events; max(r.events, r.steps/eventSteps) > MaxEvents {
		return fmt.Errorf("%w: it takes over %d events to reach time %v", ErrTooLong, MaxEvents, time)
	}
	return nil
}
