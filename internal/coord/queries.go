package coord

import (
	"context"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/gate"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/points"
	"github.com/catchment/catchment/internal/query"
)

const (
	// hitBytes is about what a hit costs in memory on its way through.
	hitBytes = 256
	// effortPerCore bounds the queries in flight at about a tenth of a second's
	// work. Memory would allow so many that all their answers came too late.
	effortPerCore = 80_000
	// queryEffort is what a query costs beside its hits, counted in hits of a nearest query.
	queryEffort = 10
)

// kind is a kind of query.
type kind struct {
	name   string
	maxK   int32
	effort int // of one hit
	run    func(context.Context, query.Shards, []query.Query) []query.Result
}

var (
	nearest = kind{"nearest", limits.NearestK, 1, query.Nearest}
	reverse = kind{"reverse", limits.ReverseK, 5, query.Reverse}
)

func (s *service) Nearest(ctx context.Context, q *api.Query) (*api.Answer, error) {
	return s.one(ctx, nearest, q)
}

func (s *service) Reverse(ctx context.Context, q *api.Query) (*api.Answer, error) {
	return s.one(ctx, reverse, q)
}

func (s *service) NearestBatch(ctx context.Context, b *api.Batch) (*api.Answers, error) {
	return s.batch(ctx, nearest, b)
}

func (s *service) ReverseBatch(ctx context.Context, b *api.Batch) (*api.Answers, error) {
	return s.batch(ctx, reverse, b)
}

// shed refuses a query that would be refused anyway before any of it is read.
func (s *service) shed(ctx context.Context, call *tap.Info) (context.Context, error) {
	if name := call.FullMethodName; s.effort.Load() >= s.mostEffort && (strings.Contains(name, "/Nearest") || strings.Contains(name, "/Reverse")) {
		return nil, gate.ErrBusy
	}
	return ctx, nil
}

func (s *service) one(ctx context.Context, k kind, q *api.Query) (*api.Answer, error) {
	answers, errs, err := s.answer(ctx, k, q.GetCollection(), q.GetConsistency(), []*api.Query{q})
	if err != nil {
		return nil, err
	}
	return &answers[0], errs[0]
}

func (s *service) batch(ctx context.Context, k kind, b *api.Batch) (*api.Answers, error) {
	if n := len(b.GetQueries()); n > limits.BatchQueries {
		return nil, invalid("the batch has %d queries; the limit is %d", n, limits.BatchQueries)
	}
	for i, q := range b.GetQueries() {
		if q.GetCollection() != "" || q.GetConsistency() != "" {
			return nil, invalid("queries[%d]: give the collection and the consistency once, for the batch", i)
		}
	}
	answers, errs, err := s.answer(ctx, k, b.GetCollection(), b.GetConsistency(), b.GetQueries())
	if err != nil {
		return nil, err
	}
	reply := &api.Answers{Results: make([]*api.Result, len(answers))}
	results, outcomes := make([]api.Result, len(answers)), make([]api.Result_Answer, len(answers))
	for i := range answers {
		outcomes[i].Answer, results[i].Outcome, reply.Results[i] = &answers[i], &outcomes[i], &results[i]
		if errs[i] != nil {
			results[i].Outcome = &api.Result_Refusal{Refusal: refusal(errs[i])}
		}
	}
	return reply, nil
}

// answer returns an answer or an error for each query, all from one version.
func (s *service) answer(ctx context.Context, k kind, collection, consistency string, queries []*api.Query) (answers []api.Answer, errs []error, err error) {
	hits := 0
	for _, q := range queries {
		if q.GetK() <= k.maxK {
			hits += max(0, int(q.GetK()))
		}
	}
	if hits > limits.BatchHits {
		return nil, nil, invalid("the batch asks for %d hits; the limit is %d", hits, limits.BatchHits)
	}
	if err := gate.Charge(ctx, hits*hitBytes); err != nil {
		return nil, nil, err
	}
	effort := int64(hits*k.effort + len(queries)*queryEffort)
	defer s.effort.Add(-effort)
	if s.effort.Add(effort)-effort >= s.mostEffort {
		return nil, nil, gate.ErrBusy
	}
	err = s.readHopefully(ctx, collection, consistency, func(v view) (err error) {
		var valid []query.Query
		if valid, errs, err = v.resolve(ctx, k, queries); err == nil {
			answers, err = v.report(queries, k.run(ctx, v.Snapshot, valid), errs)
		}
		return err
	})
	return answers, errs, err
}

func (v view) check(k kind, q *api.Query) error {
	switch {
	case q.GetK() < 1 || q.GetK() > k.maxK:
		return invalid("k is %d; for %s it must be 1 to %d", q.GetK(), k.name, k.maxK)
	case q.GetId() == "" && len(q.GetAt()) == 0:
		return invalid("say where to ask from, with at or id")
	case q.GetId() != "" && len(q.GetAt()) > 0:
		return invalid("give at or id, not both")
	case q.GetId() != "":
		return nil
	}
	if err := v.Map().Space().Check(q.GetAt()); err != nil {
		return invalid("at: %v", err)
	}
	return nil
}

// resolve returns an error or nil for each query, and those with nil as asked from a place.
func (v view) resolve(ctx context.Context, k kind, queries []*api.Query) (valid []query.Query, errs []error, err error) {
	errs = make([]error, len(queries))
	var ids []string
	for i, q := range queries {
		if errs[i] = v.check(k, q); errs[i] == nil && q.GetId() != "" {
			ids = append(ids, q.GetId())
		}
	}
	var places [][]float64
	if len(ids) > 0 {
		if places, err = v.Locate(ctx, ids); err != nil {
			return nil, nil, err
		}
	}
	valid = make([]query.Query, 0, len(queries))
	for i, q := range queries {
		at := q.GetAt()
		if errs[i] == nil && q.GetId() != "" {
			if at, places = places[0], places[1:]; at == nil {
				errs[i] = status.Errorf(codes.NotFound, "collection %q has no point %.80q", v.Collection.Name, q.GetId())
			}
		}
		if errs[i] == nil {
			valid = append(valid, query.Query{At: at, K: int(q.GetK()), Self: q.GetId()})
		}
	}
	return valid, errs, nil
}

// report gives each query that has no error yet the next result.
func (v view) report(queries []*api.Query, results []query.Result, errs []error) ([]api.Answer, error) {
	size := 0
	for _, r := range results {
		if size += points.AnswerSize(r.Hits); status.Code(r.Err) == codes.Aborted {
			return nil, r.Err
		}
	}
	if size > limits.AnswerBytes {
		return nil, invalid("the answer has over %d MiB; ask for fewer hits", limits.AnswerBytes>>20)
	}
	answers, room := make([]api.Answer, len(queries)), make([]byte, 0, size)
	for i, q := range queries {
		if errs[i] != nil {
			continue
		}
		r, a := results[0], &answers[i]
		errs[i], results = r.Err, results[1:]
		a.Version, a.AgeSeconds, room = v.State.Version, v.age, points.Answer(a, r.Hits, room)
		if q.GetExplain() {
			a.Explain = &api.Explanation{Shards: int32(len(r.Shards)), Candidates: int32(r.Candidates)}
			for _, shard := range r.Shards {
				a.Explain.ShardIds = append(a.Explain.ShardIds, v.Collection.Shape.Shards[shard])
			}
		}
	}
	return answers, nil
}
