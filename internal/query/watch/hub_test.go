package watch

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/spatial"
)

// line is a source with one point on a line, which is at places[v] in version v. Its query is "nearest to 0".
type line struct {
	space  spatial.Space
	places []float64
}

func (l line) Head() (Head, <-chan struct{}, error) {
	last := uint64(len(l.places) - 1)
	return Head{Space: l.space, Version: last, LastWrite: last}, nil, nil
}

// Writes returns pages of up to 100 versions.
func (l line) Writes(_ context.Context, from, to uint64) (page Page, err error) {
	page.Through = min(to, from+100)
	for v := from + 1; v <= page.Through; v++ {
		page.Writes = append(page.Writes,
			directory.Write{Version: v, ID: "p", Old: []float64{l.places[v-1]}, New: []float64{l.places[v]}})
	}
	return page, nil
}

func (l line) Find(context.Context, uint64, []string, [][]float64) ([]spatial.Point, error) {
	return nil, errors.New("the one point never leaves, so it should not be read")
}

func (l line) Answer(_ context.Context, version uint64, jobs []*Job[query.Query]) {
	x := l.places[version]
	for _, job := range jobs {
		job.Space = l.space
		job.Hits = []spatial.Hit{{Point: spatial.Point{ID: "p", At: []float64{x}}, Rank: spatial.Rank(x * x)}}
		job.Region, job.Err = NearestRegion(l.space, job.Query, job.Hits)
	}
}

func (l line) Plan(context.Context, query.Query, Position) (timeline.Request, error) {
	return timeline.Request{}, errors.New("the one point never moves, so it should not be forecast")
}

// Versions 2 and 3 write outside the first region, and version 4 inside it. The hub must not jump from 1 to 4.
func TestAResumedWatchSkipsNoVersionWhenItsRegionGrows(t *testing.T) {
	space, _ := spatial.NewSpace(spatial.L2, 1)
	hub := Hub[query.Query]{Source: line{space: space, places: []float64{1, 5, 6, 7, 0.5}}}
	w := &Watch[query.Query]{Query: query.Query{At: []float64{0}, K: 1}}
	if err := hub.Open(t.Context(), w, true); err != nil {
		t.Fatal(err)
	}
	defer w.End(context.Canceled)
	var changed []uint64
	for reached := false; !reached; {
		events, err := w.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range events {
			if !e.empty() {
				changed = append(changed, e.Version)
			}
			reached = e.Version == 4
		}
	}
	if !slices.Equal(changed, []uint64{1, 2, 3, 4}) {
		t.Errorf("the answer changed at versions %v; want 1 to 4", changed)
	}
}

func TestCatchingUpWaitsForTheReader(t *testing.T) {
	space, _ := spatial.NewSpace(spatial.L2, 1)
	source := line{space: space, places: make([]float64, 5*maxBacklogEvents)}
	for i := range source.places {
		source.places[i] = float64(i)
	}
	hub := Hub[query.Query]{Source: source}
	w := &Watch[query.Query]{Query: query.Query{At: []float64{0}, K: 1}}
	if err := hub.Open(t.Context(), w, true); err != nil {
		t.Fatal(err)
	}
	defer w.End(context.Canceled)
	for next := 1; next < len(source.places); {
		events, err := w.Next(t.Context())
		// One step makes up to lookahead events, and a heartbeat.
		if err != nil || len(events) > lookahead+1 {
			t.Fatalf("%d events were waiting: %v", len(events), err)
		}
		for _, e := range slices.DeleteFunc(events, func(e Event) bool { return e.empty() }) {
			if e.Version != uint64(next) {
				t.Fatalf("got version %d, want %d", e.Version, next)
			}
			next++
		}
	}
}

func TestASlowReaderEndsItsWatch(t *testing.T) {
	var w Watch[int]
	for range maxBacklogEvents + 1 {
		w.emit(Event{})
	}
	if events, err := w.Next(t.Context()); !errors.Is(err, ErrSlow) {
		t.Errorf("got %d events and %v", len(events), err)
	}
}
