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
	// Reasons says why each id has left. A coordinator of the first release gives none.
	Reasons map[string]Reason
	// Afresh is true in the first event of a new watch, whose Entered is the whole answer.
	Afresh bool
	// Token lets ResumeWatch continue after this event, for as long as the collection's History.
	Token string
	// Warnings is as in Answer. It is set in the first event, and in the first after a lost connection.
	Warnings []string
}

// Reason says why a point has left an answer or a zone. If several hold, the first of those below is given.
type Reason string

const (
	// Expired is for a point that was removed because its time was up.
	Expired Reason = "expired"
	// Deleted is for a point that a request removed.
	Deleted Reason = "deleted"
	// StoppedMatching is for a point that no longer passes the filter.
	StoppedMatching Reason = "stopped_matching"
	// Moved is for a point that has another place, by a write or by its motion.
	Moved Reason = "moved"
	// Displaced is for a point that would have stayed but for other points: its competitors, or the one that the query
	// asks from.
	Displaced Reason = "displaced"
)

// Apply returns the hits after the event, by distance and then id, given those before it.
func (e Event) Apply(hits []Hit) []Hit {
	if e.Afresh {
		hits = nil
	}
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
	query, err := q.message("")
	if err != nil {
		return yieldError[Event](err)
	}
	return resuming(token, func(token string, deliver func(Event, string) bool) error {
		request := &api.WatchRequest{Collection: c.name, Query: query, Kind: string(kind), ResumeToken: token}
		afresh := token == "" // a coordinator of the first release does not say so itself
		return stream(ctx, c.client, api.CatchmentClient.Watch, request, func(e *api.WatchEvent) bool {
			event := decodeEvent(e)
			event.Afresh = afresh
			afresh = false
			return deliver(event, event.Token)
		})
	})
}

// resuming yields the events of a watch from one stream after another. The function open reads a stream that starts
// after a token, and calls deliver with each event and its token until that returns false. It passes no token for an
// event that is not yet whole.
func resuming[E any](token string, open func(token string, deliver func(E, string) bool) error) iter.Seq2[E, error] {
	return func(yield func(E, error) bool) {
		lastToken := token
		for {
			received := false
			wantsMore := true
			err := open(lastToken, func(event E, token string) bool {
				received = true
				if token != "" {
					lastToken = token
					wantsMore = yield(event, nil)
				}
				return wantsMore
			})
			if !wantsMore {
				return
			}

			// A stream that broke after a message is opened again. One that delivered
			// nothing has already used up its retries.
			resumable := err == nil || (received && errors.Is(err, ErrUnavailable))
			if !resumable {
				var none E
				yield(none, err)
				return
			}
		}
	}
}

func decodeEvent(e *api.WatchEvent) Event {
	var reasons map[string]Reason
	if len(e.GetReasons()) > 0 {
		reasons = make(map[string]Reason, len(e.GetReasons()))
	}
	for id, reason := range e.GetReasons() {
		reasons[id] = Reason(reason)
	}
	return Event{
		Version:  e.GetVersion(),
		Time:     e.GetTime(),
		Entered:  decodeHits(e.GetEntered()),
		Changed:  decodeHits(e.GetChanged()),
		Left:     e.GetLeft(),
		Reasons:  reasons,
		Token:    e.GetResumeToken(),
		Warnings: e.GetWarnings(),
	}
}
