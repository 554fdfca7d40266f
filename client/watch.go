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

// Event says how the answer of a watch has changed, by a write or by motion.
// An event with no change comes every few seconds, as a heartbeat.
type Event struct {
	Version uint64
	Time    float64
	// Changed has the hits that stay, with another place, distance or fields.
	Entered, Changed []Hit
	Left             []string
	// Token lets ResumeWatch continue after this event, for about 15 seconds.
	Token string
	// Warnings is as in Answer. It is set in the first event, and in the first after a lost connection.
	Warnings []string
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
	return slices.SortedFunc(maps.Values(all), func(a, b Hit) int {
		return cmp.Or(cmp.Compare(a.Distance, b.Distance), cmp.Compare(a.ID, b.ID))
	})
}

// Watch yields the answer to a Nearest, Reverse or Within query as an event, and then
// each change to it, until ctx ends. With no q.Time it follows moving points.
//
// If its coordinator is lost it resumes at another, with no gap and no repeat. An error
// is the last thing that it yields: ErrStartOver if there would be a gap, and
// ErrOverloaded if the caller's loop has fallen too far behind.
func (c *Collection) Watch(ctx context.Context, kind Kind, q Query) iter.Seq2[Event, error] {
	return c.ResumeWatch(ctx, kind, q, "")
}

// ResumeWatch continues a watch of the same query, from just after the event that had the token.
func (c *Collection) ResumeWatch(ctx context.Context, kind Kind, q Query, token string) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		query, err := q.message("")
		if err != nil {
			yield(Event{}, err)
			return
		}

		// Each pass opens a stream that starts after the last event received.
		lastToken := token
		for {
			received := false
			wantsMore := true
			request := &api.WatchRequest{Collection: c.name, Query: query, Kind: string(kind), ResumeToken: lastToken}
			err := stream(ctx, c.client, api.CatchmentClient.Watch, request, func(e *api.WatchEvent) bool {
				received = true
				lastToken = e.GetResumeToken()
				wantsMore = yield(decodeEvent(e), nil)
				return wantsMore
			})
			if !wantsMore {
				return
			}

			// A stream that broke after an event is opened again. One that delivered
			// nothing has already used up its retries.
			resumable := err == nil || (received && errors.Is(err, ErrUnavailable))
			if !resumable {
				yield(Event{}, err)
				return
			}
		}
	}
}

func decodeEvent(e *api.WatchEvent) Event {
	return Event{
		Version:  e.GetVersion(),
		Time:     e.GetTime(),
		Entered:  decodeHits(e.GetEntered()),
		Changed:  decodeHits(e.GetChanged()),
		Left:     e.GetLeft(),
		Token:    e.GetResumeToken(),
		Warnings: e.GetWarnings(),
	}
}
