package coord

// Most callers send one query at a time, each on a connection of its own. A search takes a fraction of the time that
// its quorum read and its call to a shard do, so the plain queries that arrive together are answered as one batch.
// Each has already passed authorization and admission control by itself.

import (
	"context"
	"runtime"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/syncx"
)

// batchLimits returns the limits for batches of queries from separate connections.
func batchLimits() syncx.BatchLimits {
	return syncx.BatchLimits{
		// The other cores read requests and write replies.
		Concurrent: max(1, runtime.GOMAXPROCS(0)/2),
		Items:      32,
		Wait:       2 * time.Millisecond,
		Slow:       50 * time.Millisecond,
		Pause:      time.Second,
	}
}

// batchKey is what the queries of a batch have in common.
type batchKey struct {
	collection, consistency string
	kind                    query.Kind
}

// batchedQuery is a query in a batch.
type batchedQuery struct {
	message *api.Query
	// answer stays nil if the query must be asked again by itself.
	answer *api.Answer
	// err is set only for a query that was alone in its batch.
	err error
}

// answerOne answers a call that has a single query.
func (s *service) answerOne(ctx context.Context, kind query.Kind, m *api.Query) (*api.Answer, error) {
	if err := query.UseSingle.Check(m); err != nil {
		return nil, err
	}
	key := batchKey{collection: m.GetCollection(), consistency: m.GetConsistency(), kind: kind}
	run := func(ctx context.Context, batch []*batchedQuery) { s.answerTogether(ctx, key, batch) }
	if query.IsPlain(kind, m) {
		q := &batchedQuery{message: m}
		ran := s.singles.Do(ctx, key, q, run)
		if ran && (q.answer != nil || q.err != nil) {
			return q.answer, q.err
		}
	}
	alone := &batchedQuery{message: m}
	run(ctx, []*batchedQuery{alone})
	return alone.answer, alone.err
}

// answerTogether sets the outcomes of a batch.
func (s *service) answerTogether(ctx context.Context, key batchKey, batch []*batchedQuery) {
	if len(batch) > 1 {
		// The first caller must not stay charged for the whole batch, since it may have to ask again.
		shared := s.admission.Reserve()
		defer shared.Close()
		ctx = admission.WithReservation(ctx, shared)
	}
	fresh := freshness{consistency: key.consistency}
	call := queryCall{use: query.UseSingle, kind: key.kind, messages: make([]*api.Query, len(batch))}
	for i, q := range batch {
		call.messages[i] = q.message
		fresh.minVersion = max(fresh.minVersion, q.message.GetMinVersion())
	}
	answers, errs, err := s.answer(ctx, key.collection, fresh, call)
	for i, q := range batch {
		failure := err
		if failure == nil {
			failure = errs[i]
		}
		// No error is shared, since it may be due to another query, to the size of them all, or to the first
		// caller's having left.
		if failure == nil {
			q.answer = &answers[i]
		} else if len(batch) == 1 {
			q.err = failure
		}
	}
}
