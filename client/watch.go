package client

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"maps"
	"slices"

	"github.com/catchment/catchment/api"
)

// Event is how the answer of a watch has changed, by a write or by motion. One with no
// change comes every few seconds.
type Event struct {
	Version uint64
	Time    float64
	// Changed has the hits that stay, with another place, distance or fields.
	Entered, Changed []Hit
	Left             []string
	// Token lets ResumeWatch go on after this event, for about 15 seconds.
	Token string
}

// Apply returns the hits after the event, by distance and then id, given those before it.
func (e Event) Apply(hits []Hit) []Hit {
	all := map[string]Hit{}
	for _, h := range slices.Concat(hits, e.Entered, e.Changed) {
		all[h.ID] = h
	}
	for _, id := range e.Left {
		delete(all, id)
	}
	return slices.SortedFunc(maps.Values(all), func(a, b Hit) int { return cmp.Or(cmp.Compare(a.Distance, b.Distance), cmp.Compare(a.ID, b.ID)) })
}

// Watch yields the answer to a Nearest, Reverse or Within query as an event, and then
// each change to it, until ctx ends. With no q.Time it follows moving points.
//
// If its coordinator is lost it goes on at another, with no gap and no repeat. An error
// is the last thing that it yields: ErrStartOver if there would be a gap, and
// ErrOverloaded if the loop has fallen too far behind.
func (c *Collection) Watch(ctx context.Context, kind Kind, q Query) iter.Seq2[Event, error] {
	return c.ResumeWatch(ctx, kind, q, "")
}

// ResumeWatch is Watch from after the event that had a token, with the same query.
func (c *Collection) ResumeWatch(ctx context.Context, kind Kind, q Query, token string) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		query, err := q.message("")
		for last, heard, more := token, true, true; err == nil || heard && errors.Is(err, ErrUnavailable); {
			heard = false
			request := &api.WatchRequest{Collection: c.name, Query: query, Kind: string(kind), ResumeToken: last}
			err = stream(ctx, c.client, api.CatchmentClient.Watch, request, func(e *api.WatchEvent) bool {
				last, heard = e.GetResumeToken(), true
				more = yield(Event{e.GetVersion(), e.GetTime(), decodeHits(e.GetEntered()), decodeHits(e.GetChanged()), e.GetLeft(), last}, nil)
				return more
			})
			if !more {
				return
			}
		}
		yield(Event{}, err)
	}
}
