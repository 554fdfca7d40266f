package coord

// Most callers send one query at a time, each on a connection of its own. A search takes a fraction of the time that
// its quorum read and its call to a shard do, so the plain queries that arrive together are answered as one batch.
// Each has already passed authorization and admission control by itself.

import (
	"context"
	"runtime"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query"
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

// batchedQuery is a query in a batch, and then its outcome. If it has neither an answer nor an error, it must be
// asked again by itself.
type batchedQuery struct {
	message *api.Query
	answer  *api.Answer
	err     error
}

// answerOne answers a call that has a single query.
func (s *service) answerOne(ctx context.Context, kind query.Kind, m *api.Query) (*api.Answer, error) {
	if err := query.UseSingle.Check(m); err != nil {
		return nil, err
	}
	q := &batchedQuery{message: m}
	key := batchKey{collection: m.GetCollection(), consistency: m.GetConsistency(), kind: kind}
	run := func(batch []*batchedQuery) { s.answerTogether(ctx, key, batch) }
	if query.IsPlain(kind, m) {
		if err := s.singles.Do(ctx, key, q, run); err != nil {
			return nil, err
		}
	}
	if q.answer == nil && q.err == nil {
		run([]*batchedQuery{q})
	}
	return q.answer, q.err
}

// answerTogether sets the outcomes of a batch. The context is that of its first query.
func (s *service) answerTogether(ctx context.Context, key batchKey, batch []*batchedQuery) {
	fresh := freshness{consistency: key.consistency}
	call := queryCall{use: query.UseSingle, kind: key.kind, messages: make([]*api.Query, len(batch))}
	for i, q := range batch {
		call.messages[i] = q.message
		fresh.minVersion = max(fresh.minVersion, q.message.GetMinVersion())
	}
	answers, errs, err := s.answer(ctx, key.collection, fresh, call)

	// Only an outage is sure to be an error of every query. The first caller may have left, one query may be to blame
	// for a refusal, or all of them together may be too large.
	cutShort := ctx.Err() != nil
	if len(batch) > 1 && (cutShort || (err != nil && status.Code(err) != codes.Unavailable)) {
		return
	}
	for i, q := range batch {
		switch {
		case err != nil:
			q.err = err
		case errs[i] != nil:
			q.err = errs[i]
		default:
			q.answer = &answers[i]
		}
	}
}
