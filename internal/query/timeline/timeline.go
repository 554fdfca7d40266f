// Package timeline finds each moment at which the answer to a query changes, as points move.
//
// It divides the span of time into intervals, each so short that few points can affect the
// answer during it. It fetches those points, adds the query as one more point, and runs the
// structure of package kinetic on them. The answer of a nearest query is then the query
// point's own nearest neighbours. The answer of a reverse query is the points that have the
// query point among theirs.
//
// # Invariants
//
// Intervals only choose which points to fetch. The time of every change comes from a kinetic
// event, never from sampling. An answer that lasts for less than an Instant is left out.
package timeline

import (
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
	// MaxEvents limits the work of one timeline. Each point of each interval counts as an event too.
	MaxEvents = 300_000
	// stepsPerEvent is how many examined points count as one event. It limits the work
	// where points are so dense that there are few events, but each is expensive.
	stepsPerEvent = 300
	// fetchCost is how many events one fetch of points counts as.
	fetchCost = 20
	// maxIDs limits the total number of ids in a timeline's moments.
	maxIDs = 1_000_000
)

// ErrTooLong is returned for a timeline that exceeds a limit on its work or its size.
var ErrTooLong = errors.New("the span is too long")

// Request is a query over a span of time.
type Request struct {
	Space spatial.Space
	// Search runs nearest queries on the collection.
	Search spatial.Search
	// Drift bounds the motion of the collection's points.
	Drift spatial.Drift

	// From is the query point. If it has an id it is a stored point, which is left out of the answers.
	From    spatial.Point
	K       int
	Reverse bool
	// Scope may have axes, and nothing else.
	Scope      *spatial.Scope
	Start, End float64
}

// Moment is the answer from a time until the next moment. The ids are nearest first, or in
// order of id for a reverse query.
type Moment struct {
	Time float64
	IDs  []string
}

// builder is the state of one call of Run.
type builder struct {
	Request
	measured spatial.Space // Space as Scope measures it.
	axes     []int         // The axes of a Vec that are measured.
	moments  []Moment

	events, steps, ids int // What has been used of each limit.
}

// Check returns an error if the request cannot be served.
func (r Request) Check() error {
	if _, err := r.measuredAxes(); err != nil {
		return err
	}
	if err := r.Drift.Check(r.Start); err != nil {
		return err
	}
	return r.Drift.Check(r.End)
}

// measuredAxes returns the axes of a Vec that count towards a distance. It returns an error
// unless that distance is Euclidean in at most three dimensions.
func (r Request) measuredAxes() ([]int, error) {
	space, err := r.Space.Under(r.Scope)
	if err != nil {
		return nil, err
	}
	var axes []int
	for axis := range space.Width() {
		if space.Measures(axis) {
			axes = append(axes, axis)
		}
	}
	metric := space.Metric()
	if (metric != spatial.Geo && metric != spatial.L2) || len(axes) > 3 {
		return nil, fmt.Errorf("the kinetic structure's cones need metric geo, or l2 on at most 3 axes; not %s on %d",
			metric, len(axes))
	}
	return axes, nil
}

// Run returns the answer at the start, and then each answer that differs from the one before.
func Run(ctx context.Context, request Request) ([]Moment, error) {
	axes, err := request.measuredAxes()
	if err != nil {
		return nil, err
	}
	b := &builder{Request: request, axes: axes}
	b.measured, _ = b.Space.Under(b.Scope) // measuredAxes has checked the scope.

	// Try the whole span first, and after that twice the length of the previous interval.
	// Even an empty span has one interval, which gives the answer at the start.
	from := b.Start
	maxLength := b.End - b.Start
	for from < b.End || b.moments == nil {
		in, err := b.nextInterval(from, min(maxLength, b.End-from))
		if err != nil {
			return nil, err
		}
		if err := b.simulate(ctx, in); err != nil {
			return nil, err
		}
		maxLength = 2 * (in.to - from)
		from = in.to
	}
	return b.moments, nil
}

// record adds the answer that holds from a time on, unless it is the same as the previous one.
func (b *builder) record(time float64, ids []string) error {
	// If the previous answer lasted for less than an Instant, this one takes its place and
	// its time. The answer at the start is always kept.
	if n := len(b.moments); n > 1 && time-b.moments[n-1].Time < Instant {
		time = b.moments[n-1].Time
		b.moments = b.moments[:n-1]
	}
	if len(b.moments) > 0 {
		previous := b.moments[len(b.moments)-1]
		if slices.Equal(ids, previous.IDs) {
			return nil
		}
		time = max(time, math.Nextafter(previous.Time, math.Inf(1))) // Times must strictly increase.
	}
	b.moments = append(b.moments, Moment{Time: time, IDs: ids})
	b.ids += len(ids)
	if b.ids > maxIDs {
		return fmt.Errorf("%w: its answers have over %d ids by time %v", ErrTooLong, maxIDs, time)
	}
	return nil
}

// charge counts events against MaxEvents. The time is how far the timeline has got, for the error.
func (b *builder) charge(events int, time float64) error {
	b.events += events
	if max(b.events, b.steps/stepsPerEvent) > MaxEvents {
		return fmt.Errorf("%w: it takes over %d events to reach time %v", ErrTooLong, MaxEvents, time)
	}
	return nil
}
