package watch

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// recording is a source whose versions were all written in the past. Version 1 is at its start.
type recording struct {
	space    spatial.Space
	index    *spatial.Index
	start    float64
	writes   []directory.Write
	versions []oracle.Collection
	drift    spatial.Drift
	// reads counts the calls that would go to a shard. noPlans makes it a cluster that cannot forecast.
	reads   atomic.Int64
	noPlans bool
	// forecasts is the budget of the watches that follow it.
	forecasts *ForecastBudget
}

func newRecording(t *testing.T, space spatial.Space, start float64, points []spatial.Point) *recording {
	index, err := spatial.Load(space, spatial.Options{}, 1, points)
	if err != nil {
		t.Fatal(err)
	}
	r := &recording{space: space, index: index, start: start, versions: []oracle.Collection{{}, oracle.New(space)}}
	for _, p := range points {
		r.note(p)
	}
	return r
}

func (r *recording) note(p spatial.Point) {
	truth := r.versions[len(r.versions)-1]
	truth.Places[p.ID] = p.At
	truth.Motions[p.ID] = p.Motion
	r.drift = r.drift.Union(r.space.Drift(p))
}

// write adds a version that puts a point, or deletes it if it has no place.
func (r *recording) write(t *testing.T, time float64, p spatial.Point) {
	truth := r.versions[len(r.versions)-1].Clone()
	w := directory.Write{Version: uint64(len(r.versions)), Time: time, ID: p.ID, Old: truth.Places[p.ID], New: p.At}
	r.versions = append(r.versions, truth)
	r.writes = append(r.writes, w)
	var remove, insert []spatial.Point
	if w.Old != nil {
		remove = append(remove, truth.Point(p.ID))
		delete(truth.Places, p.ID)
	}
	if w.New != nil {
		insert = append(insert, p)
		r.note(p)
	}
	if err := r.index.Apply(w.Version, remove, insert); err != nil {
		t.Fatal(err)
	}
}

// versionAt returns the version that was current at a time.
func (r *recording) versionAt(time float64) uint64 {
	version := uint64(1)
	for _, w := range r.writes {
		if w.Time <= time {
			version = w.Version
		}
	}
	return version
}

func (r *recording) Head() (Head, <-chan struct{}, error) {
	last := uint64(len(r.versions) - 1)
	return Head{Space: r.space, Version: last, LastWrite: last, Drift: r.drift, Moving: true}, nil, nil
}

// Writes returns pages of up to five versions.
func (r *recording) Writes(_ context.Context, from, to uint64) (page Page, err error) {
	page.Through = min(to, from+5)
	page.Writes = r.writes[from-1 : page.Through-1]
	return page, nil
}

func (r *recording) Find(_ context.Context, version uint64, ids []string, _ [][]float64) ([]spatial.Point, error) {
	points := make([]spatial.Point, len(ids))
	for i, id := range ids {
		points[i] = r.versions[version].Point(id)
	}
	return points, nil
}

func (r *recording) Scan(_ context.Context, at Position, _ *spatial.Bounds, use func([]spatial.Hit) error) error {
	var hits []spatial.Hit
	for id := range r.versions[at.Version].Places {
		hits = append(hits, spatial.Hit{Point: r.versions[at.Version].Point(id)})
	}
	return use(hits)
}

// locate returns a query at a position. It has no place if its point does not exist.
func (r *recording) locate(q query.Query, at Position) spatial.Query {
	located := spatial.Query{At: q.At, K: q.K, Self: q.Self, Time: at.Time, Scope: q.Scope}
	if truth := r.versions[at.Version]; truth.Places[q.Self] != nil {
		located.At = truth.PlaceAt(q.Self, at.Time)
	}
	return located
}

func (r *recording) Answer(_ context.Context, version uint64, jobs []*Job[query.Query]) {
	view, _ := r.index.At(version)
	for _, job := range jobs {
		r.reads.Add(1)
		job.Space = r.space
		q := r.locate(job.Query, job.Position)
		switch {
		case q.At == nil:
		case job.Query.Kind == query.KindReverse:
			job.Hits, _, job.Err = view.Reverse(nil, q)
		case job.Query.Kind == query.KindWithin:
			job.Hits, job.Err = view.Within(nil, q)
		default:
			job.Hits, job.Err = view.Nearest(nil, q)
		}
	}
}

func (r *recording) Plan(_ context.Context, q query.Query, at Position) (timeline.Request, error) {
	if r.noPlans {
		return timeline.Request{}, ErrNoForecast
	}
	from := spatial.Point{At: q.At}
	if q.Self != "" {
		from = r.versions[at.Version].Point(q.Self)
	}
	if from.At == nil {
		return timeline.Request{}, ErrNoOrigin
	}
	r.reads.Add(1)
	view, err := r.index.At(at.Version)
	return timeline.Request{
		Space: r.space, Points: timeline.SourceOfView(view), Drift: r.drift,
		From: from, K: q.K, Reverse: q.Kind == query.KindReverse, ByID: q.Kind == query.KindWithin, Scope: q.Scope,
	}, err
}

// bruteForce returns the ids of a query's hits at a position.
func (r *recording) bruteForce(q query.Query, at Position) []string {
	truth, located := r.versions[at.Version], r.locate(q, at)
	switch {
	case located.At == nil:
		return nil
	case q.Kind == query.KindReverse:
		return truth.Reverse(located)
	case q.Kind == query.KindWithin:
		return truth.Within(located)
	}
	return truth.Nearest(located)
}
