package coord

import (
	"context"
	"math"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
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
	return r.search(ctx, kind, messages)
}

// search is Search, for queries that have been admitted.
func (r *respView) search(ctx context.Context, kind query.Kind, messages []*api.Query) ([]query.Result, error) {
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

func (r *respView) SearchEach(
	ctx context.Context, kind query.Kind, messages []*api.Query, use func(int, []spatial.Hit),
) error {
	effort, err := r.service.reserve(ctx, queryCall{use: query.UseBatch, kind: kind, messages: messages})
	if err != nil {
		return err
	}
	defer r.service.effort.Done(effort)

	answered := make([]bool, len(messages))
	if kind == query.KindNearest && !r.view.moving() && r.service.cluster.Lend != nil {
		err := r.nearestLocally(ctx, messages, func(i int, hits []spatial.Hit) {
			answered[i] = true
			use(i, hits)
		})
		if err != nil {
			return err
		}
	}
	var rest []*api.Query
	var indexes []int
	for i, m := range messages {
		if !answered[i] {
			rest = append(rest, m)
			indexes = append(indexes, i)
		}
	}
	if len(rest) == 0 {
		return nil
	}
	results, err := r.search(ctx, kind, rest)
	for j := range results {
		if results[j].Err == nil {
			use(indexes[j], results[j].Hits)
		}
	}
	return err
}

// nearestLocally answers those plain queries that need only one of this node's replicas. It allocates far less than
// search does, since it keeps nothing for a merge or a second round.
func (r *respView) nearestLocally(ctx context.Context, messages []*api.Query, use func(int, []spatial.Hit)) error {
	queries := make([]cluster.PlainNearest, len(messages))
	for i, m := range messages {
		queries[i] = cluster.PlainNearest{At: m.GetAt(), K: int(m.GetK())}
	}
	shardsRead := r.view.metrics.shardsRead[query.KindNearest]
	return r.view.NearestLocally(ctx, queries, func(i int, hits []spatial.Hit) {
		shardsRead.Observe(1)
		use(i, hits)
	})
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
