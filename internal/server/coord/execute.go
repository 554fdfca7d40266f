package coord

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/syncx"
)

// outcome is the result of one request. After execute, its moving hits have been placed at the request's time.
type outcome struct {
	query.Result
	// competitorShards has the ids of the shards that were read in the collection named by among.
	competitorShards []uint64
}

// execute runs requests, which may be of different kinds, and returns an outcome for each. It fails as a whole only if
// it cannot look up their ids, or if the view's version turns out to be outdated.
func (v view) execute(ctx context.Context, requests []request) ([]outcome, error) {
	outcomes, err := v.search(ctx, requests)
	for i := range outcomes {
		v.placeHits(outcomes[i].Hits, requests[i].Time)
	}
	return outcomes, err
}

// search is execute, but it returns the hits as they are stored.
func (v view) search(ctx context.Context, requests []request) ([]outcome, error) {
	if err := v.locate(ctx, requests); err != nil {
		return nil, err
	}
	outcomes := make([]outcome, len(requests))
	v.executeBatched(ctx, query.KindNearest, query.Nearest, requests, outcomes)
	v.executeBatched(ctx, query.KindReverse, query.Reverse, requests, outcomes)

	var unbatched []int
	for i := range requests {
		if r := &requests[i]; r.err != nil {
			outcomes[i].Err = r.err
		} else if !r.batchable() {
			unbatched = append(unbatched, i)
		}
	}
	syncx.ForEach(len(unbatched), func(j int) {
		i := unbatched[j]
		if q := requests[i].Query; q.Kind == query.KindWithin {
			outcomes[i] = v.executeWithin(ctx, q)
		} else {
			outcomes[i] = v.executeAmong(ctx, q)
		}
	})

	for i := range outcomes {
		// All answers must come from one version, so one outdated read repeats them all.
		if isOutdated(outcomes[i].Err) {
			return nil, outcomes[i].Err
		}
	}
	return outcomes, nil
}

// batchable reports whether the request can share its calls to the shards with other requests of its kind.
func (r *request) batchable() bool { return r.Kind != query.KindWithin && r.Among == "" }

// batchSearch is query.Nearest or query.Reverse.
type batchSearch func(context.Context, query.Shards, []query.Query) []query.Result

// executeBatched runs all valid, batchable requests of one kind together, and fills in their outcomes.
func (v view) executeBatched(
	ctx context.Context, kind query.Kind, search batchSearch, requests []request, outcomes []outcome,
) {
	included := func(r *request) bool { return r.err == nil && r.Kind == kind && r.batchable() }
	var queries []query.Query
	for i := range requests {
		if !included(&requests[i]) {
			continue
		}
		if queries == nil {
			queries = make([]query.Query, 0, len(requests)-i)
		}
		queries = append(queries, requests[i].Query)
	}
	if len(queries) == 0 {
		return
	}
	results := search(ctx, v.Snapshot, queries)
	for i := range requests {
		if included(&requests[i]) {
			outcomes[i].Result = results[0]
			results = results[1:]
		}
	}
}

// executeWithin collects all pages of a within query into one outcome.
func (v view) executeWithin(ctx context.Context, q query.Query) outcome {
	if q.K == 0 {
		q.K = limits.BatchHits + 1 // one more than is allowed, to tell a full answer from one that is too large
	}
	var o outcome
	o.Err = query.Within(ctx, v.Snapshot, q, func(page query.Result) error {
		o.Hits = append(o.Hits, page.Hits...)
		o.Shards = append(o.Shards, page.Shards...)
		o.Work.Add(&page.Work)
		slices.Sort(o.Shards)
		o.Shards = slices.Compact(o.Shards)
		if len(o.Hits) > limits.BatchHits {
			return invalid("the answer has over %d hits; ask for it as a stream, or give a k", limits.BatchHits)
		}
		return nil
	})
	return o
}

// executeAmong runs a bichromatic reverse query.
func (v view) executeAmong(ctx context.Context, q query.Query) outcome {
	other, err := v.sibling(q.Among)
	if err != nil {
		return outcome{Result: query.Result{Err: err}}
	}
	competitors := query.Filtered{Shards: other.Snapshot, Filter: q.AmongFilter}
	result, read := query.Among(ctx, v.Snapshot, q, competitors, q.Among == v.Collection.Name)
	result.Err = refuseTooLarge(result.Err)
	return outcome{Result: result, competitorShards: other.shardIDs(read)}
}
