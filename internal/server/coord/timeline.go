package coord

import (
	"cmp"
	"context"
	"math"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/spatial"
)

// Timeline returns each change in a query's answer over a span of time, as the points follow their stored motions.
func (s *service) Timeline(ctx context.Context, r *api.TimelineRequest) (*api.TimelineResponse, error) {
	m := cmp.Or(r.GetQuery(), new(api.Query))
	kind, err := query.UseTimeline.Kind(r.GetKind())
	if err != nil {
		return nil, err
	}
	if err := admitAnalysis(ctx, query.UseTimeline, m); err != nil {
		return nil, err
	}
	seconds := r.GetSeconds()
	validSpan := seconds > 0 && !math.IsInf(seconds, 1) // false for NaN
	if !validSpan || m.GetK() > limits.TimelineK {
		return nil, invalid("seconds is %v and k is %d; the span must be finite and above 0, and k at most %d",
			seconds, m.GetK(), limits.TimelineK)
	}
	start := cluster.Now()
	if m.Time != nil {
		start = m.GetTime()
	}
	var reply *api.TimelineResponse
	err = s.read(ctx, r.GetCollection(), freshnessOf(m), func(v view) (err error) {
		var parsed request
		v.parse(&parsed, m, query.UseTimeline, kind, start)
		reply, err = v.timeline(ctx, parsed, start, start+seconds)
		return err
	})
	return reply, err
}

func (v view) timeline(ctx context.Context, r request, start, end float64) (*api.TimelineResponse, error) {
	r, err := v.locateOne(ctx, r)
	if err != nil {
		return nil, err
	}
	pinned, err := v.pinned(ctx)
	if err != nil {
		return nil, err
	}
	plan := pinned.timelineRequest(ctx, &r, start, end)
	if err := plan.Check(); err != nil {
		return nil, invalid("%v", err)
	}
	moments, err := timeline.Run(ctx, plan)
	if err != nil {
		return nil, refuseTooLarge(err)
	}
	reply := &api.TimelineResponse{Version: v.version, Warnings: v.warnings(ctx, &r.Query)}
	for _, moment := range moments {
		reply.Moments = append(reply.Moments, &api.Moment{Time: moment.Time, Ids: moment.IDs})
	}
	return reply, nil
}

// timelineRequest converts a request that has been located. It leaves out the competitors of a bichromatic query.
func (v view) timelineRequest(ctx context.Context, r *request, start, end float64) timeline.Request {
	plan := timeline.Request{
		Space:   v.space(),
		Points:  v.timelineSource(ctx, r.Filter),
		Drift:   v.Spread().Drift,
		From:    r.origin,
		K:       r.K,
		Reverse: r.Kind == query.KindReverse,
		ByID:    r.Kind == query.KindWithin && !r.HasRadius(),
		Scope:   r.Scope,
		Start:   start,
		End:     end,
	}
	if r.Self == "" {
		plan.From.At = r.At // a fixed place, in place of a stored point that may move
	}
	return plan
}

// timelineSource returns the points that match a filter.
func (v view) timelineSource(ctx context.Context, filter string) timeline.Source {
	points := query.Filtered{Shards: v.Snapshot, Filter: filter}
	search := points.Search(ctx, new(query.Result))
	if v.State.ClusterVersion() < catalog.ClusterVersion2 {
		return timeline.SourceOfSearch(v.space(), search, v.Spread().Drift)
	}
	passing := func(queries []spatial.Query, until float64) ([][]spatial.Hit, error) {
		return points.Passing(ctx, queries, until)
	}
	return timeline.Source{Search: search, Passing: passing}
}
