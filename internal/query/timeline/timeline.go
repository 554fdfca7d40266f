// Package timeline finds each moment at which the answer to a query changes, as points move.
// [Run] lists the answers over a span of time, and a [Forecast] tells a watch when to look next.
//
// It divides the span into intervals, each so short that few points can affect the answer during it. The shards find
// those points, each by its own motion, and package kinetic finds the changes among them.
//
// # Invariants
//
// Intervals only choose which points to fetch. The time of every change is a root of a polynomial, and never comes
// from sampling. An answer that lasts for less than an Instant may be left out.
package timeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// Instant is the shortest time, in seconds, for which an answer is reported.
	Instant = 1e-6
	// MaxSteps limits the work of one timeline. A step is about one comparison of two points.
	MaxSteps = 100_000_000
	// maxIDs limits the total number of ids in a timeline's moments.
	maxIDs = 1_000_000
)

// ErrTooLong is returned for a timeline that exceeds a limit on its work or its size.
var ErrTooLong = errors.New("the span is too long")

// Moment is the answer from a time until the next moment. The ids are nearest first, or in
// order of id for a reverse query.
type Moment struct {
	Time float64
	IDs  []string
}

// Run returns the answer at the start, and then each answer that differs from the one before.
func Run(ctx context.Context, request Request) ([]Moment, error) {
	p, err := newPlanner(ctx, request, Pace{}, MaxSteps)
	if err != nil {
		return nil, err
	}
	// Even an empty span has one interval, which gives the answer at the start.
	var all recorder
	for from := p.Start; from < p.End || all.moments == nil; {
		if p.Reverse {
			from, err = p.recordReverse(&all, from)
		} else {
			from, err = p.recordNearest(&all, from)
		}
		if err != nil {
			return nil, err
		}
	}
	return all.moments, nil
}

// recordNearest records the next interval of a nearest query, and returns its end.
func (p *planner) recordNearest(all *recorder, from float64) (float64, error) {
	moments, to, err := p.nearestInOrder(from)
	for i := 0; i < len(moments) && err == nil; i++ {
		err = all.record(moments[i])
	}
	return to, err
}

// recordReverse records the next interval of a reverse query, and returns its end.
func (p *planner) recordReverse(all *recorder, from float64) (float64, error) {
	in, err := p.reverseHits(from)
	if err != nil {
		return 0, err
	}
	times := []float64{0}
	for _, c := range in.changes() {
		times = append(times, c.seconds)
	}
	for _, seconds := range slices.Compact(times) {
		ids := []string{}
		for i, spans := range in.hits {
			if spans.Holds(seconds) {
				ids = append(ids, in.points[i].ID)
			}
		}
		if err := cmp.Or(p.spend(len(in.hits)), all.record(Moment{Time: from + seconds, IDs: ids})); err != nil {
			return 0, err
		}
	}
	return in.to, nil
}

// change is a moment at which a point of an interval becomes a hit, or stops being one.
type change struct {
	seconds float64 // since the start of the interval
	point   int
}

// changes returns the changes strictly inside the interval, in order.
func (in *interval) changes() (changes []change) {
	for i, spans := range in.hits {
		for _, span := range spans {
			for _, seconds := range [...]float64{span.From, span.To} {
				if 0 < seconds && seconds < in.to-in.from {
					changes = append(changes, change{seconds: seconds, point: i})
				}
			}
		}
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.seconds, b.seconds) })
	return changes
}

// recorder collects the moments of a timeline.
type recorder struct {
	moments []Moment
	ids     int
}

// record adds the answer that holds from a time on, unless it is the same as the previous one.
func (r *recorder) record(m Moment) error {
	// If the previous answer lasted for less than an Instant, this one takes its place and
	// its time. The answer at the start is always kept.
	if n := len(r.moments); n > 1 && m.Time-r.moments[n-1].Time < Instant {
		m.Time = r.moments[n-1].Time
		r.ids -= len(r.moments[n-1].IDs)
		r.moments = r.moments[:n-1]
	}
	if len(r.moments) > 0 {
		previous := r.moments[len(r.moments)-1]
		if slices.Equal(m.IDs, previous.IDs) {
			return nil
		}
		m.Time = max(m.Time, math.Nextafter(previous.Time, math.Inf(1))) // Times must strictly increase.
	}
	r.moments = append(r.moments, m)
	r.ids += len(m.IDs)
	if r.ids > maxIDs {
		return fmt.Errorf("%w: its answers have over %d ids by time %v", ErrTooLong, maxIDs, m.Time)
	}
	return nil
}
