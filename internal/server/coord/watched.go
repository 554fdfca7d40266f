package coord

import (
	"context"
	"errors"
	"math"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/watch"
	"github.com/catchment/catchment/spatial"
)

// watched is the ids of a collection and of its rivals, or 0. It is a watch.Source.
type watched struct {
	cluster            *cluster.Client
	collection, rivals uint64
}

// views returns the collection, and then its rivals if it has any, at their latest.
func (w watched) views() (views []view, err error) {
	state := w.cluster.Latest()
	for _, id := range []uint64{w.collection, w.rivals} {
		if c := state.Collection(id); c != nil {
			views = append(views, view{Snapshot: w.cluster.Snapshot(state, c), version: state.Version})
		} else if id != 0 {
			return nil, status.Error(codes.NotFound, "the collection has been dropped")
		}
	}
	return views, nil
}

func (w watched) Head() (head watch.Head, changed <-chan struct{}, err error) {
	changed = w.cluster.Changed()
	views, err := w.views()
	for _, v := range views {
		head.Space, head.Version, head.Written = v.space(), v.version, max(head.Written, v.Collection.LastCommit)
		head.Drift, head.Moving = head.Drift.Union(v.Collection.RetainedDrift()), head.Moving || v.moving()
	}
	return head, changed, err
}

func (w watched) Touches(ctx context.Context, from, to uint64) (all []directory.Touch, err error) {
	views, err := w.views()
	for i := 0; i < len(views) && err == nil; i++ {
		var touches []directory.Touch
		touches, err = views[i].Touches(ctx, from, to)
		all = append(all, touches...)
	}
	return all, err
}

func (w watched) Answer(ctx context.Context, version uint64, jobs []*watch.Job[*question]) {
	views, err := w.views()
	for i := 0; i < len(views) && err == nil; i++ {
		views[i], err = views[i].at(version)
	}
	if err == nil {
		err = answerJobs(ctx, views[0], views[len(views)-1], jobs)
	}
	for i := 0; i < len(jobs) && err != nil; i++ {
		jobs[i].Err = err
	}
}

func answerJobs(ctx context.Context, v, rivals view, jobs []*watch.Job[*question]) error {
	questions := make([]question, len(jobs))
	for i, job := range jobs {
		questions[i] = *job.Query
		if questions[i].Time = job.Time; v.Collection.RetainedDrift().Still() && rivals.Collection.RetainedDrift().Still() {
			questions[i].Time = 0 // so that the questions share their options
		}
	}
	outcomes, err := v.run(ctx, questions)
	if err != nil {
		return err
	}
	var reversed []*watch.Job[*question]
	var queries []query.Query
	for i, job := range jobs {
		q, o := &questions[i], &outcomes[i]
		if _, gone := errors.AsType[noPointError](o.Err); gone {
			continue // it has no hits until that point is back, wherever that is
		} else if job.Hits, job.Err = o.Hits, o.Err; len(o.Hits) > limits.WatchHits {
			job.Err = invalid("the answer has come to over %d hits, which is more than a watch can have", limits.WatchHits)
		}
		if job.Err == nil && q.kind == reverse {
			around := query.Query{At: q.At, K: spatial.Witnesses(q.K), Self: q.Self, Time: q.Time, Scope: q.Scope.Unbounded(), Filter: q.Filter}
			if q.among != "" {
				around.Filter = q.amongFilter
			}
			reversed, queries = append(reversed, job), append(queries, around)
		} else if job.Err == nil {
			job.Region, job.Err = v.ground(q, o.Hits)
		}
	}
	for i, r := range query.Nearest(ctx, rivals.Snapshot, queries) {
		if job := reversed[i]; r.Err != nil {
			job.Err = r.Err
		} else {
			job.Region, job.Err = v.reverseGround(job.Query.K, queries[i], r.Hits)
		}
	}
	return nil
}

// ground returns that of a nearest or within query: its regions, as far as its last hit if it has all that it can.
func (v view) ground(q *question, hits []spatial.Hit) (watch.Region, error) {
	g := watch.Region{Sight: new(spatial.Sight), Radius: math.Inf(1), Self: q.Self}
	err := g.Sight.Aim(v.space(), q.At, q.Scope)
	bounded := q.Scope != nil && q.Scope.Radius != nil
	if len(hits) == q.K && (q.kind == nearest || bounded) {
		g.Radius = g.Sight.Space.Radius(hits[q.K-1].Rank)
	} else if bounded {
		g.Radius = g.Sight.Space.Radius(g.Sight.Space.RankWithin(*q.Scope.Radius))
	}
	return g, err
}

// reverseGround holds the witnesses that fence the hits in, and the ball of any place within the fence.
func (v view) reverseGround(k int, around query.Query, witnesses []spatial.Hit) (watch.Region, error) {
	g, spread := watch.Region{Sight: new(spatial.Sight), Self: around.Self}, v.Spread()
	if err := g.Sight.Aim(v.space(), around.At, around.Scope); err != nil || len(witnesses) == 0 || spread.Extent == nil {
		return watch.Region{}, err
	}
	space := g.Sight.Space
	var vecs spatial.Vec
	for _, h := range witnesses {
		vecs = space.VecAt(vecs, h.Point, around.Time)
	}
	if g.Fence = space.Fence(g.Sight.From(), k, vecs, spread.Extent.Widened(nil, spread.Drift.At(around.Time))); math.IsInf(g.Fence, 1) {
		return watch.Region{}, nil
	}
	// A ball in any norm lies within √d times its straight radius.
	ball := g.Fence
	if metric := space.Metric(); metric == spatial.L1 || metric == spatial.LInf {
		ball *= math.Sqrt(float64(space.Width()))
	}
	g.Radius = max(g.Fence+ball, space.Radius(witnesses[len(witnesses)-1].Rank))
	g.Fence /= 4 // the cube's half side, at least, which is what Fence has weighed
	return g, nil
}
