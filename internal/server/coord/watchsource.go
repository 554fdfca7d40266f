package coord

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/query/watch"
	"github.com/catchment/catchment/spatial"
)

// watchSource implements watch.Source for a collection and, for bichromatic watches, that of their competitors.
// It is also the key of its hub, so it must stay comparable.
type watchSource struct {
	cluster *cluster.Client
	// collection and competitors are ids of collections. competitors is 0 if there are none.
	collection, competitors uint64
}

// views returns the collection and then that of the competitors, if any, at the mirror's latest version.
func (s watchSource) views() ([]view, error) {
	state := s.cluster.Latest()
	var views []view
	for _, id := range []uint64{s.collection, s.competitors} {
		if id == 0 {
			continue
		}
		c := state.Collection(id)
		if c == nil {
			return nil, status.Error(codes.NotFound, "the collection has been dropped")
		}
		views = append(views, view{Snapshot: s.cluster.Snapshot(state, c), version: state.Version})
	}
	return views, nil
}

func (s watchSource) Head() (watch.Head, <-chan struct{}, error) {
	s.cluster.Hurry()
	// Take the channel before the state, so that a change in between is not missed.
	changed := s.cluster.Changed()
	views, err := s.views()
	var head watch.Head
	for _, v := range views {
		head.Space = v.space()
		head.Version = v.version
		head.LastWrite = max(head.LastWrite, v.Collection.LastCommit)
		head.Drift = head.Drift.Union(v.Collection.RetainedDrift())
		head.Moving = head.Moving || v.moving()
	}
	return head, changed, err
}

func (s watchSource) Writes(ctx context.Context, from, to uint64) (page watch.Page, err error) {
	views, err := s.views()
	if err != nil {
		return page, err
	}
	page.WritePage, err = views[0].Writes(ctx, from, to)
	if err != nil || len(views) == 1 {
		return page, err
	}
	competitors, err := views[1].Writes(ctx, from, page.Through)
	page.Trim(competitors.Through)
	page.Competitors = competitors.Writes
	return page, err
}

// at returns the collection as of a version.
func (s watchSource) at(version uint64) (view, error) {
	views, err := s.views()
	if err != nil {
		return view{}, err
	}
	return views[0].at(version)
}

func (s watchSource) Find(
	ctx context.Context, version uint64, ids []string, places [][]float64,
) ([]spatial.Point, error) {
	v, err := s.at(version)
	if err != nil {
		return nil, err
	}
	return v.FindAt(ctx, ids, places)
}

func (s watchSource) Answer(ctx context.Context, version uint64, jobs []*watch.Job[*request]) {
	if err := s.answer(ctx, version, jobs); err != nil {
		for _, job := range jobs {
			job.Err = err
		}
	}
}

// bothAt returns the collection and that of the competitors as of a version. Without among, they are the same.
func (s watchSource) bothAt(version uint64) (v, competitors view, err error) {
	views, err := s.views()
	if err != nil {
		return v, competitors, err
	}
	for i := range views {
		views[i], err = views[i].at(version)
		if err != nil {
			return v, competitors, err
		}
	}
	return views[0], views[len(views)-1], nil
}

func (s watchSource) Plan(ctx context.Context, q *request, at watch.Position) (timeline.Request, error) {
	v, competitors, err := s.bothAt(at.Version)
	if err != nil {
		return timeline.Request{}, err
	}
	if v.State.ClusterVersion() < catalog.ClusterVersion2 {
		return timeline.Request{}, watch.ErrNoForecast // A node may not be able to search a span of time.
	}
	r := *q
	r.Time = at.Time
	r, err = v.locateOne(ctx, r)
	if _, missing := errors.AsType[noPointError](err); missing {
		return timeline.Request{}, watch.ErrNoOrigin
	}
	if err != nil {
		return timeline.Request{}, err
	}
	plan := v.timelineRequest(ctx, &r, at.Time, at.Time)
	if r.Among != "" {
		plan.Rivals = new(competitors.timelineSource(ctx, r.AmongFilter))
		plan.Drift = plan.Drift.Union(competitors.Spread().Drift)
		plan.KeepSelf = s.competitors != s.collection
	}
	return plan, nil
}

// answer gives each job its hits and its watch region, or an error of its own. An error that it returns is of all jobs.
func (s watchSource) answer(ctx context.Context, version uint64, jobs []*watch.Job[*request]) error {
	v, competitors, err := s.bothAt(version)
	if err != nil {
		return err
	}
	still := v.Collection.RetainedDrift().Still() && competitors.Collection.RetainedDrift().Still()
	requests := make([]request, len(jobs))
	for i, job := range jobs {
		requests[i] = *job.Query
		requests[i].Time = job.Time
		if still {
			// The time makes no difference, and requests with equal options are sent to a shard more compactly.
			requests[i].Time = 0
		}
	}
	outcomes, err := v.search(ctx, requests)
	if err != nil {
		return err
	}

	// The region of a reverse query takes a further search, for its witnesses. Those searches run as one batch.
	var reverseJobs []*watch.Job[*request]
	var witnessQueries []query.Query
	for i, job := range jobs {
		q, o := requests[i].Query, &outcomes[i]
		job.Space = v.space()
		job.Filter = compiledFilter(q.Filter)
		if _, missing := errors.AsType[noPointError](o.Err); missing {
			// The point to ask from has been deleted. The watch has no hits until it is back. That may be anywhere,
			// so the job keeps the zero region, which is all of space.
			continue
		}
		job.Hits = o.Hits
		switch {
		case len(o.Hits) > limits.WatchHits:
			job.Err = invalid("the answer has come to over %d hits, which is more than a watch can have",
				limits.WatchHits)
		case o.Err != nil:
			job.Err = o.Err
		case q.Kind == query.KindReverse:
			reverseJobs = append(reverseJobs, job)
			witnessQueries = append(witnessQueries, watch.WitnessQuery(q))
		default:
			job.ByRank = true
			job.Region, job.Err = watch.NearestRegion(v.space(), q, o.Hits)
		}
	}
	for i, witnesses := range query.Nearest(ctx, competitors.Snapshot, witnessQueries) {
		job := reverseJobs[i]
		if witnesses.Err != nil {
			job.Err = witnesses.Err
			continue
		}
		job.Region, job.Err = watch.ReverseRegion(v.space(), v.Spread(), job.Query.K, witnessQueries[i], witnesses.Hits)
	}
	return nil
}

// compiledFilter returns the filter of a valid text, or nil if that is empty.
func compiledFilter(text string) *filter.Filter {
	if text == "" {
		return nil
	}
	compiled, _ := filter.Compile(text)
	return compiled
}
