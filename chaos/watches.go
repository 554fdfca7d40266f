package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"
	"sync"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
)

// watchedQuery is a query that is both watched and run as a strict read. Porcupine checks the
// strict answers. Each of those must then equal the watch's answer at the same version.
type watchedQuery struct {
	input

	mu     sync.Mutex
	strict []versionedAnswer
	// replays has the answer after each event, for each time that the watch was started.
	replays [][]versionedAnswer
}

// versionedAnswer is an answer at a version, in order of id.
type versionedAnswer struct {
	version uint64
	hits    []observedPoint
}

func newVersionedAnswer(version uint64, hits []client.Hit) versionedAnswer {
	s := versionedAnswer{version: version}
	for _, h := range hits {
		s.hits = append(s.hits, observe(h.Point))
	}
	slices.SortFunc(s.hits, func(a, b observedPoint) int { return strings.Compare(a.ID, b.ID) })
	return s
}

func (s *watchedQuery) recordStrict(answer client.Answer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.strict = append(s.strict, newVersionedAnswer(answer.Version, answer.Hits))
}

// watch records the answer after each event until ctx ends. The client resumes
// a watch at either coordinator by itself. After an error, a new watch starts.
func (w *workload) watch(ctx context.Context, s *watchedQuery) {
	for ; ctx.Err() == nil; syncx.Sleep(ctx, 50*time.Millisecond) {
		var hits []client.Hit
		var replay []versionedAnswer
		q := client.Query{At: s.At, K: s.K}
		for e, err := range w.clients[0].Collection(collection).Watch(ctx, client.Kind(s.Kind), q) {
			if err != nil {
				if !errors.Is(err, client.ErrStartOver) {
					w.handleError(err)
				}
				break
			}
			wentBack := len(replay) > 0 && e.Version < replay[len(replay)-1].version
			if wentBack || repeats(e, hits) {
				w.fail(fmt.Errorf("%w: the event %+v does not follow from %v", errWrong, e, hits))
			}
			hits = e.Apply(hits)
			replay = append(replay, newVersionedAnswer(e.Version, hits))
		}
		if len(replay) > 0 {
			s.replays = append(s.replays, replay)
		}
	}
}

// repeats reports whether an event adds a hit that is already there, or removes one that is not.
func repeats(e client.Event, hits []client.Hit) bool {
	has := func(id string) bool {
		return slices.ContainsFunc(hits, func(h client.Hit) bool { return h.ID == id })
	}
	return slices.ContainsFunc(e.Entered, func(h client.Hit) bool { return has(h.ID) }) ||
		slices.ContainsFunc(e.Left, func(id string) bool { return !has(id) })
}

// checkWatches compares the watches with the strict answers once the clients have stopped, and counts that in t.
func (w *workload) checkWatches(t *stats) error {
	for _, s := range w.watched {
		t.restarts += max(0, len(s.replays)-1)
		for _, replay := range s.replays {
			for _, strict := range s.strict {
				// replay[i-1] is the last event at or before the version of the strict answer.
				i := sort.Search(len(replay), func(i int) bool { return replay[i].version > strict.version })
				if i == 0 || strict.version > replay[len(replay)-1].version {
					continue // this watch did not cover that version
				}
				t.replayed++
				if !slices.Equal(replay[i-1].hits, strict.hits) {
					return fmt.Errorf("%w: the watch of %v had %v, where a strict query saw %v",
						errWrong, s.input, replay[i-1], strict)
				}
			}
		}
	}
	return nil
}
