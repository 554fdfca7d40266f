package coord

import (
	"cmp"
	"context"
	"math"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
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

func (s *service) Nearest(ctx context.Context, q *api.Query) (*api.Answer, error) {
	return s.one(ctx, nearest, q)
}

func (s *service) Reverse(ctx context.Context, q *api.Query) (*api.Answer, error) {
	return s.one(ctx, reverse, q)
}

func (s *service) Within(ctx context.Context, q *api.Query) (*api.Answer, error) {
	return s.one(ctx, within, q)
}

func (s *service) NearestBatch(ctx context.Context, b *api.Batch) (*api.Answers, error) {
	return s.batch(ctx, nearest, b)
}

func (s *service) ReverseBatch(ctx context.Context, b *api.Batch) (*api.Answers, error) {
	return s.batch(ctx, reverse, b)
}

func (s *service) one(ctx context.Context, k *kind, q *api.Query) (*api.Answer, error) {
	answers, errs, err := s.answer(ctx, k, q.GetCollection(), q.GetConsistency(), []*api.Query{q}, k == nearest)
	if err != nil {
		return nil, err
	}
	return &answers[0], errs[0]
}

func (s *service) batch(ctx context.Context, k *kind, b *api.Batch) (*api.Answers, error) {
	if n := len(b.GetQueries()); n > limits.BatchQueries {
		return nil, invalid("the batch has %d queries; the limit is %d", n, limits.BatchQueries)
	}
	for i, q := range b.GetQueries() {
		if q.GetCollection() != "" || q.GetConsistency() != "" {
			return nil, invalid("queries[%d]: give the collection and the consistency once, for the batch", i)
		} else if q.GetPageToken() != "" {
			return nil, invalid("queries[%d]: page_token has no meaning in a batch, whose queries see one version", i)
		}
	}
	answers, errs, err := s.answer(ctx, k, b.GetCollection(), b.GetConsistency(), b.GetQueries(), false)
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

// answer returns an answer or an error for each query, all from one version. If paged, there is one query.
func (s *service) answer(ctx context.Context, k *kind, collection, consistency string, queries []*api.Query, paged bool) (answers []api.Answer, errs []error, err error) {
	hits, read, now := 0, s.readHopefully, cluster.Now()
	for _, q := range queries {
		if q.GetAmong() != "" || q.GetPageToken() != "" {
			read = s.read // the hope is only that this one collection has not changed
		}
		if q.GetK() <= k.maxK {
			hits += max(0, int(q.GetK()))
		}
	}
	if hits > limits.BatchHits {
		return nil, nil, invalid("the batch asks for %d hits; the limit is %d", hits, limits.BatchHits)
	}
	if err := admission.Charge(ctx, hits*hitBytes); err != nil {
		return nil, nil, err
	}
	effort := int64(hits*k.effort + len(queries)*queryEffort)
	defer s.effort.Add(-effort)
	if s.effort.Add(effort)-effort >= s.mostEffort {
		return nil, nil, admission.ErrBusy
	}
	err = read(ctx, collection, consistency, func(v view) (err error) {
		if paged && queries[0].GetPageToken() != "" {
			answers, errs, err = v.nextPage(ctx, queries[0])
			return err
		}
		questions := make([]question, len(queries))
		for i, q := range queries {
			questions[i] = v.parse(k, q, now, false)
		}
		answers, errs, err = v.serve(ctx, queries, questions, paged)
		return err
	})
	return answers, errs, err
}

// outcome is a question's result, with its hits where they are at its time.
type outcome struct {
	query.Result
	rivals []uint64 // the ids of the shards of among that were read
}

// run answers questions of any kinds. It fails as a whole only if its version turns out to be gone.
func (v view) run(ctx context.Context, questions []question) ([]outcome, error) {
	if err := v.locate(ctx, questions); err != nil {
		return nil, err
	}
	outcomes := make([]outcome, len(questions))
	var alone []int
	for _, k := range []*kind{nearest, reverse, within} {
		var together []int
		var queries []query.Query
		for i := range questions {
			switch q := &questions[i]; {
			case q.kind != k:
			case q.err != nil:
				outcomes[i].Err = q.err
			case k == within || q.among != "":
				alone = append(alone, i)
			case queries == nil:
				together, queries = make([]int, 0, len(questions)), make([]query.Query, 0, len(questions))
				fallthrough
			default:
				together, queries = append(together, i), append(queries, q.Query)
			}
		}
		run := query.Nearest
		if len(queries) == 0 {
			continue
		} else if k == reverse {
			run = query.Reverse
		}
		for j, result := range run(ctx, v.Snapshot, queries) {
			outcomes[together[j]].Result = result
		}
	}
	syncx.ForEach(len(alone), func(j int) { outcomes[alone[j]] = v.runAlone(ctx, questions[alone[j]]) })
	for i := range outcomes {
		if v.place(outcomes[i].Hits, questions[i].Time); status.Code(outcomes[i].Err) == codes.Aborted {
			return nil, outcomes[i].Err
		}
	}
	return outcomes, nil
}

func (v view) runAlone(ctx context.Context, q question) (o outcome) {
	if q.kind == within {
		q.K = cmp.Or(q.K, limits.BatchHits+1)
		o.Err = query.Within(ctx, v.Snapshot, q.Query, func(page query.Result) error {
			o.Hits, o.Shards = append(o.Hits, page.Hits...), slices.Compact(slices.Sorted(slices.Values(append(o.Shards, page.Shards...))))
			if len(o.Hits) > limits.BatchHits {
				return invalid("the answer has over %d hits; ask for it as a stream, or give a k", limits.BatchHits)
			}
			return nil
		})
		return o
	}
	rivals, err := v.beside(q.among)
	if o.Err = err; err != nil {
		return o
	}
	var read []int
	o.Result, read = query.Among(ctx, v.Snapshot, q.Query, query.Filtered{Shards: rivals.Snapshot, Filter: q.amongFilter}, q.among == v.Collection.Name)
	o.Err, o.rivals = refuseLarge(o.Err), rivals.shardIDs(read)
	return o
}

// place puts moving hits where they are at a time.
func (v view) place(hits []spatial.Hit, time float64) {
	for i := range hits {
		if h := &hits[i]; h.Motion != nil {
			h.At, h.Motion = v.space().PlaceAt(nil, h.Point, time), nil
		}
	}
}

func (v view) shardIDs(shards []int) (ids []uint64) {
	for _, shard := range shards {
		ids = append(ids, v.Collection.Topology.Shards[shard])
	}
	return ids
}

// serve runs the questions that queries were parsed to, and makes their answers.
func (v view) serve(ctx context.Context, queries []*api.Query, questions []question, paged bool) ([]api.Answer, []error, error) {
	outcomes, err := v.run(ctx, questions)
	if err != nil {
		return nil, nil, err
	}
	size := 0
	for i := range outcomes {
		size += points.AnswerSize(outcomes[i].Hits)
	}
	if size > limits.AnswerBytes {
		return nil, nil, invalid("the answer has over %d MiB; ask for fewer hits", limits.AnswerBytes>>20)
	}
	answers, errs, room := make([]api.Answer, len(queries)), make([]error, len(queries)), make([]byte, 0, size)
	for i, q := range queries {
		o, a := &outcomes[i], &answers[i]
		if errs[i] = o.Err; o.Err != nil {
			continue
		}
		v.metrics.shards[questions[i].kind].Observe(float64(len(o.Shards) + len(o.rivals)))
		room = v.fill(a, q, &questions[i], o, room)
		if paged && len(o.Hits) == questions[i].K {
			a.NextPageToken = new(token{v.version, questions[i].Time, &o.Hits[len(o.Hits)-1]}.encode(v.seal(q, nearest.name)))
		}
	}
	return answers, errs, nil
}

// fill makes an answer in room, and returns what is left of that.
func (v view) fill(a *api.Answer, q *api.Query, asked *question, o *outcome, room []byte) []byte {
	if a.Version, a.AgeSeconds = v.version, v.age; asked.Time != 0 || v.moving() {
		a.Time = &asked.Time
	}
	if q.GetExplain() {
		ids := append(v.shardIDs(o.Shards), o.rivals...)
		a.Explain = &api.Explanation{Shards: int32(len(ids)), ShardIds: ids, Candidates: int32(o.Candidates)}
	}
	return points.Answer(a, o.Hits, room)
}

func (s *service) WithinStream(q *api.Query, stream grpc.ServerStreamingServer[api.Answer]) error {
	ctx, questions := stream.Context(), make([]question, 1)
	var v view
	if err := s.read(ctx, q.GetCollection(), q.GetConsistency(), func(current view) (err error) {
		questions[0] = current.parse(within, q, cluster.Now(), false)
		if err = cmp.Or(current.locate(ctx, questions), questions[0].err); err == nil {
			v, err = current.pinned(ctx)
		}
		return err
	}); err != nil {
		return err
	}
	asked := &questions[0]
	asked.K = cmp.Or(asked.K, math.MaxInt)
	return query.Within(ctx, v.Snapshot, asked.Query, func(page query.Result) error {
		answer := new(api.Answer)
		v.place(page.Hits, asked.Time)
		v.fill(answer, q, asked, &outcome{Result: page}, nil)
		return stream.Send(answer)
	})
}
