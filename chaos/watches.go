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

// standing is a query that is both watched and asked. Porcupine checks the strict
// answers, and each must then be what the watch's changes had come to by its version.
type standing struct {
	input

	mu     sync.Mutex
	strict []sighting
	// replays has the answer after each event, for each time that the watch was started.
	replays [][]sighting
}

// sighting is an answer at a version, in order of id.
type sighting struct {
	version uint64
	hits    []seen
}

func sight(version uint64, hits []client.Hit) sighting {
	s := sighting{version: version}
	for _, h := range hits {
		s.hits = append(s.hits, see(h.Point))
	}
	slices.SortFunc(s.hits, func(a, b seen) int { return strings.Compare(a.ID, b.ID) })
	return s
}

func (s *standing) asked(answer client.Answer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.strict = append(s.strict, sight(answer.Version, answer.Hits))
}

// watch replays events until ctx ends. The client goes on at either coordinator by itself.
func (w *workload) watch(ctx context.Context, s *standing) {
	for ; ctx.Err() == nil; syncx.Sleep(ctx, 50*time.Millisecond) {
		var hits []client.Hit
		var replay []sighting
		for e, err := range w.clients[0].Collection(collection).Watch(ctx, client.Kind(s.Kind), client.Query{At: s.At, K: s.K}) {
			if err != nil {
				if !errors.Is(err, client.ErrStartOver) {
					w.excuse(err)
				}
				break
			}
			if repeats(e, hits) || len(replay) > 0 && e.Version < replay[len(replay)-1].version {
				w.failure.CompareAndSwap(nil, new(fmt.Errorf("%w: the event %+v does not follow from %v", errWrong, e, hits)))
			}
			hits = e.Apply(hits)
			replay = append(replay, sight(e.Version, hits))
		}
		if len(replay) > 0 {
			s.replays = append(s.replays, replay)
		}
	}
}

func repeats(e client.Event, hits []client.Hit) bool {
	has := func(id string) bool { return slices.ContainsFunc(hits, func(h client.Hit) bool { return h.ID == id }) }
	return slices.ContainsFunc(e.Entered, func(h client.Hit) bool { return has(h.ID) }) || slices.ContainsFunc(e.Left, func(id string) bool { return !has(id) })
}

// checkWatches adds to a tally, once the clients have stopped.
func (w *workload) checkWatches(t *tally) error {
	for _, s := range w.standing {
		t.restarts += max(0, len(s.replays)-1)
		for _, replay := range s.replays {
			for _, strict := range s.strict {
				i := sort.Search(len(replay), func(i int) bool { return replay[i].version > strict.version })
				if i == 0 || strict.version > replay[len(replay)-1].version {
					continue
				}
				if t.replayed++; !slices.Equal(replay[i-1].hits, strict.hits) {
					return fmt.Errorf("%w: the watch of %v had %v, where a strict query saw %v", errWrong, s.input, replay[i-1], strict)
				}
			}
		}
	}
	return nil
}
