package coord

import (
	"context"
	"math"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// respView implements resp.View.
type respView struct {
	view    view
	service *service
	// now is when moving points are seen.
	now float64
}

func (r *respView) IsGeo() bool { return r.view.Collection.Metric == spatial.Geo }

func (r *respView) Count(ctx context.Context) (total int, err error) {
	counts, err := r.view.CountPoints(ctx)
	for i := range counts {
		total += counts[i].Count
	}
	return total, err
}

func (r *respView) Find(ctx context.Context, ids []string, withData bool) (found []spatial.Point, err error) {
	// The directory stores each id's place, but only the shard has its motion and its fields.
	if !withData && !r.view.moving() {
		places, err := r.view.Locate(ctx, ids)
		found = make([]spatial.Point, len(places))
		for i, at := range places {
			found[i] = spatial.Point{ID: ids[i], At: at}
		}
		return found, err
	}
	err = r.view.metered(ctx, maxReplyBytes, func(ctx context.Context, v view) (err error) {
		found, err = v.Find(ctx, ids)
		return err
	})
	for i, p := range found {
		if p.Motion != nil {
			found[i].At = r.view.space().PlaceAt(nil, p, r.now)
		}
	}
	return found, err
}

func (r *respView) Search(ctx context.Context, kind query.Kind, messages []*api.Query) ([]query.Result, error) {
	effort, err := r.service.reserve(ctx, queryCall{use: query.UseBatch, kind: kind, messages: messages})
	if err != nil {
		return nil, err
	}
	defer r.service.effort.Done(effort)

	requests := make([]request, len(messages))
	for i, m := range messages {
		r.view.parse(&requests[i], m, query.UseBatch, kind, r.now)
	}
	outcomes, err := r.view.executeWithinLimit(ctx, requests)
	if err != nil {
		return nil, err
	}
	results := make([]query.Result, len(outcomes))
	shardsRead := r.view.metrics.shardsRead[kind]
	for i := range outcomes {
		o := &outcomes[i]
		results[i] = o.Result
		if o.Err == nil {
			shardsRead.Observe(float64(len(o.Shards) + len(o.competitorShards)))
		}
	}
	return results, nil
}

func (r *respView) Within(ctx context.Context, m *api.Query, afterID string, use func([]spatial.Hit) error) error {
	var within request
	r.view.parse(&within, m, query.UseSingle, query.KindWithin, r.now)
	if within.err != nil {
		return within.err
	}
	if within.K == 0 {
		within.K = math.MaxInt
	}
	if afterID != "" {
		within.After = &spatial.Hit{Point: spatial.Point{ID: afterID}}
	}
	return query.Within(ctx, r.view.Snapshot, within.Query, func(page query.Result) error {
		r.view.placeHits(page.Hits, within.Time)
		return use(page.Hits)
	})
}
