package coord

import (
	"context"
	"math"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
)

const (
	// hitBytes is about how much memory a hit takes on its way through the coordinator.
	hitBytes = 256

	// Effort estimates CPU time, in units of one hit of a nearest query. effortPerCore limits the queries in flight to
	// about a tenth of a second's work.
	effortPerCore       = 80_000
	effortPerQuery      = 10
	effortPerReverseHit = 5
)

func (s *service) Nearest(ctx context.Context, m *api.Query) (*api.Answer, error) {
	return s.answerOne(ctx, query.KindNearest, m)
}

func (s *service) Reverse(ctx context.Context, m *api.Query) (*api.Answer, error) {
	return s.answerOne(ctx, query.KindReverse, m)
}

func (s *service) Within(ctx context.Context, m *api.Query) (*api.Answer, error) {
	return s.answerOne(ctx, query.KindWithin, m)
}

func (s *service) NearestBatch(ctx context.Context, b *api.Batch) (*api.Answers, error) {
	return s.answerBatch(ctx, query.KindNearest, b)
}

func (s *service) ReverseBatch(ctx context.Context, b *api.Batch) (*api.Answers, error) {
	return s.answerBatch(ctx, query.KindReverse, b)
}

// queryCall is the queries of one call. They have one kind, and are all answered from one version of one collection.
type queryCall struct {
	use      query.Use // UseSingle or UseBatch
	kind     query.Kind
	messages []*api.Query
}

// paged reports whether the call's queries take and return page tokens. One that has a token is alone in its call.
func (c queryCall) paged() bool { return c.use == query.UseSingle && c.kind == query.KindNearest }

func (s *service) answerBatch(ctx context.Context, kind query.Kind, b *api.Batch) (*api.Answers, error) {
	if n := len(b.GetQueries()); n > limits.BatchQueries {
		return nil, invalid("the batch has %d queries; the limit is %d", n, limits.BatchQueries)
	}
	fresh := freshness{consistency: b.GetConsistency()}
	for i, m := range b.GetQueries() {
		fresh.minVersion = max(fresh.minVersion, m.GetMinVersion())
		if err := query.UseBatch.Check(m); err != nil {
			return nil, invalid("queries[%d]: %s", i, status.Convert(err).Message())
		}
	}
	call := queryCall{use: query.UseBatch, kind: kind, messages: b.GetQueries()}
	answers, errs, err := s.answer(ctx, b.GetCollection(), fresh, call)
	if err != nil {
		return nil, err
	}
	return batchReply(answers, errs), nil
}

// answer returns an answer or an error for each query of a call. The last result is an error of the call as a whole.
func (s *service) answer(
	ctx context.Context, collection string, fresh freshness, call queryCall,
) (answers []api.Answer, errs []error, err error) {
	effort, err := s.reserve(ctx, call)
	if err != nil {
		return nil, nil, err
	}
	defer s.effort.Done(effort)

	read := s.readOptimistic
	for _, m := range call.messages {
		// An optimistic read checks one collection at its latest version. These options read another collection,
		// or another version.
		if m.GetAmong() != "" || m.GetPageToken() != "" {
			read = s.read
		}
	}
	now := cluster.Now()
	err = read(ctx, collection, fresh, func(v view) (err error) {
		if call.paged() && call.messages[0].GetPageToken() != "" {
			answers, errs, err = v.nextPage(ctx, call)
			return err
		}
		requests := make([]request, len(call.messages))
		for i, m := range call.messages {
			v.parse(&requests[i], m, call.use, call.kind, now)
		}
		answers, errs, err = v.serve(ctx, call, requests)
		return err
	})
	return answers, errs, err
}

// reserve admits a call if there is memory and CPU time for its hits. Unless it fails, the caller must pass the effort
// to s.effort.Done when the call ends.
func (s *service) reserve(ctx context.Context, call queryCall) (effort int64, err error) {
	hits := 0
	for _, m := range call.messages {
		// A k that is out of range costs nothing, since that query will be refused by itself.
		if k := m.GetK(); k > 0 && k <= call.kind.MaxK() {
			hits += int(k)
		}
	}
	if hits > limits.BatchHits {
		return 0, invalid("the batch asks for %d hits; the limit is %d", hits, limits.BatchHits)
	}
	if err := admission.Charge(ctx, hits*hitBytes); err != nil {
		return 0, err
	}
	effort = int64(hits)
	if call.kind == query.KindReverse {
		effort *= effortPerReverseHit
	}
	effort += int64(len(call.messages) * effortPerQuery)
	return effort, s.effort.Admit(effort)
}

// nextPage answers a nearest query that has a page token, at the version and time of its first page.
func (v view) nextPage(ctx context.Context, call queryCall) (answers []api.Answer, errs []error, err error) {
	m := call.messages[0]
	t, err := v.decodeToken("page_token", m.GetPageToken(), v.pageChecksum(m))
	if err != nil {
		return nil, nil, err
	}
	past, err := v.at(t.version)
	if err == nil {
		requests := make([]request, 1)
		past.parse(&requests[0], m, call.use, call.kind, t.time)
		requests[0].After = t.after
		answers, errs, err = past.serve(ctx, call, requests)
	}
	// A retry would not help here, since it would have to read the same version.
	if isOutdated(err) {
		err = invalid("page_token has expired: collection %q keeps a version for up to %v after a write replaces it; "+
			"start from the first page", v.Collection.Name, v.Collection.History())
	}
	return answers, errs, err
}

// WithinStream sends the hits of a within query in pages, so that there may be any number of them.
func (s *service) WithinStream(m *api.Query, stream grpc.ServerStreamingServer[api.Answer]) error {
	ctx := stream.Context()
	if err := query.UseSingle.Check(m); err != nil {
		return err
	}
	// Only the setup runs inside read, which may repeat it. A page that has been sent cannot be taken back.
	var r request
	var v view
	err := s.read(ctx, m.GetCollection(), freshnessOf(m), func(current view) (err error) {
		current.parse(&r, m, query.UseSingle, query.KindWithin, cluster.Now())
		r, err = current.locateOne(ctx, r)
		if err != nil {
			return err
		}
		v, err = current.pinned(ctx)
		return err
	})
	if err != nil {
		return err
	}
	if r.K == 0 {
		r.K = math.MaxInt
	}
	warnings := v.warnings(ctx, &r.Query)
	return query.Within(ctx, v.Snapshot, r.Query, func(page query.Result) error {
		answer := &api.Answer{Warnings: warnings}
		warnings = nil
		v.placeHits(page.Hits, r.Time)
		v.fillAnswer(answer, &r, &outcome{Result: page}, nil)
		return stream.Send(answer)
	})
}
