package client

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	"github.com/catchment/catchment/api"
)

// convoyK is the greatest k of a query that travels with others. A larger one would hold them up.
const convoyK = 100

// Answer is the exact answer to a query.
type Answer struct {
	// Hits are ordered by distance, then by id.
	Hits []Hit
	// Version names the state of the cluster that the answer comes from.
	Version uint64
	// Age is how long ago, at most, that state was current. It is 0 unless the query was Stale.
	Age time.Duration
	// Time is when moving points were seen, if the collection may have any.
	Time        float64
	Explanation *Explanation
}

// Hit is a point in an answer. A moving one has no Motion, and is where it is at the answer's time.
type Hit struct {
	Point
	Distance float64 // in metres on Geo
}

// Explanation says how a query was answered.
type Explanation struct {
	// Shards has the ids of those that were read, first the one that owns the query's place.
	Shards []uint64
	// Candidates is how many points a reverse query considered.
	Candidates int
}

// Result is the outcome of one query of a batch.
type Result struct {
	Answer
	Err error
}

// kind is a kind of query.
type kind struct {
	one   func(api.CatchmentClient, context.Context, *api.Query, ...grpc.CallOption) (*api.Answer, error)
	batch func(api.CatchmentClient, context.Context, *api.Batch, ...grpc.CallOption) (*api.Answers, error)
}

var (
	nearest = &kind{api.CatchmentClient.Nearest, api.CatchmentClient.NearestBatch}
	reverse = &kind{api.CatchmentClient.Reverse, api.CatchmentClient.ReverseBatch}
)

// Nearest returns the first q.K points by distance and then id, or all if there are fewer.
func (c *Collection) Nearest(ctx context.Context, q Query) (Answer, error) {
	return c.ask(ctx, nearest, q)
}

// Reverse returns every point that has fewer than q.K others strictly closer to
// it than the query is: those that would count it among their q.K nearest.
func (c *Collection) Reverse(ctx context.Context, q Query) (Answer, error) {
	return c.ask(ctx, reverse, q)
}

// NearestPage is Nearest for an empty token. With one that it returned, and the same
// query, it returns the next q.K points of the same version and time. The token is
// empty after the last. It expires about 15 seconds after the next write.
func (c *Collection) NearestPage(ctx context.Context, q Query, token string) (answer Answer, next string, err error) {
	request, err := q.message(c.name)
	if err != nil {
		return answer, "", err
	}
	request.PageToken = token
	reply, err := read(ctx, c.client, api.CatchmentClient.Nearest, request)
	return decodeAnswer(reply), reply.GetNextPageToken(), err
}

// Within returns the points in the query's regions: by distance if it has a Radius,
// and else by id. A Box or a Polygon needs no place. K, unless it is 0, keeps only the
// first. Past 500,000 hits, use WithinAll.
func (c *Collection) Within(ctx context.Context, q Query) (Answer, error) {
	request, err := q.message(c.name)
	if err != nil {
		return Answer{}, err
	}
	reply, err := read(ctx, c.client, api.CatchmentClient.Within, request)
	return decodeAnswer(reply), err
}

// WithinAll yields what Within returns, however much that is. An error is the last thing that it yields.
func (c *Collection) WithinAll(ctx context.Context, q Query) iter.Seq2[Hit, error] {
	request, err := q.message(c.name)
	return pieces(ctx, c.client, api.CatchmentClient.WithinStream, request, err, func(a *api.Answer) []Hit { return decodeHits(a.GetHits()) })
}

// NearestBatch answers up to 4,096 queries in one call, from one version, which
// is stale only if they all allow it. The error is that of the batch as a whole;
// each query can also fail by itself.
func (c *Collection) NearestBatch(ctx context.Context, queries []Query) ([]Result, error) {
	return c.askAll(ctx, nearest, queries)
}

// ReverseBatch is to Reverse what NearestBatch is to Nearest.
func (c *Collection) ReverseBatch(ctx context.Context, queries []Query) ([]Result, error) {
	return c.askAll(ctx, reverse, queries)
}

func consistency(stale bool) string {
	if stale {
		return "stale"
	}
	return ""
}

func (c *Collection) ask(ctx context.Context, k *kind, q Query) (Answer, error) {
	request, err := q.message(c.name)
	if err != nil {
		return Answer{}, err
	}
	var reply *api.Answer
	first := q.light()
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		alone := func() (err error) {
			reply, err = k.one(stub, ctx, request)
			return err
		}
		if !first {
			return alone()
		}
		first = false
		err := c.queryConvoy(k, q.Stale).join(ctx, alone, func() *api.Query {
			own := new(api.Query)
			q.At = slices.Clone(q.At) // the caller may give up, and reuse it, before the batch is sent
			_ = q.encode(own)
			return own
		}, func(result *api.Result) error {
			reply = result.GetAnswer()
			return refusal(result.GetRefusal()).ofPassenger()
		})
		if errors.Is(err, errGoAlone) {
			return alone()
		}
		return err
	})
	return decodeAnswer(reply), failure.ofRead()
}

func (c *Collection) queryConvoy(k *kind, stale bool) *convoy[*api.Query, *api.Result] {
	type key struct {
		collection string
		kind       *kind
		stale      bool
	}
	return shared(c.client, key{c.name, k, stale}, func() *convoy[*api.Query, *api.Result] {
		return &convoy[*api.Query, *api.Result]{limit: 1, linger: time.Millisecond, party: 8, patience: 5 * time.Millisecond, send: func(ctx context.Context, queries []*api.Query) ([]*api.Result, error) {
			reply, err := k.batch(api.NewCatchmentClient(c.client.next(nil)), ctx, &api.Batch{Collection: c.name, Consistency: consistency(stale), Queries: queries})
			return reply.GetResults(), err
		}}
	})
}

func (c *Collection) askAll(ctx context.Context, k *kind, queries []Query) ([]Result, error) {
	batch := &api.Batch{Collection: c.name, Consistency: consistency(!slices.ContainsFunc(queries, func(q Query) bool { return !q.Stale }))}
	encoded := make([]api.Query, len(queries))
	for i, q := range queries {
		if err := q.encode(&encoded[i]); err != nil {
			return nil, invalid("queries[%d]: %v", i, err)
		}
		batch.Queries = append(batch.Queries, &encoded[i])
	}
	var reply *api.Answers
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		got, err := k.batch(stub, ctx, batch)
		if err != nil {
			return err
		}
		reply = got
		for _, result := range got.GetResults() {
			if err := refusal(result.GetRefusal()); err != nil && err.transient() {
				return err
			}
		}
		return nil
	})
	if len(reply.GetResults()) != len(queries) || reply == nil {
		return nil, cmp.Or(failure, &Error{Code: codes.Internal, Message: "the reply has the wrong number of results"}).ofRead()
	}
	results := make([]Result, len(queries))
	for i, result := range reply.GetResults() {
		results[i] = Result{decodeAnswer(result.GetAnswer()), refusal(result.GetRefusal()).ofRead()}
	}
	return results, nil
}

func decodeHits(encoded []*api.Hit) (hits []Hit) {
	hits = slices.Grow(hits, len(encoded))
	for _, h := range encoded {
		hits = append(hits, Hit{Point{ID: h.GetId(), At: h.GetAt(), Fields: decodeFields(h.GetFields()), ExpiresAt: h.GetExpiresAt()}, h.GetDistance()})
	}
	return hits
}

func decodeAnswer(a *api.Answer) Answer {
	answer := Answer{Hits: decodeHits(a.GetHits()), Version: a.GetVersion(), Age: time.Duration(a.GetAgeSeconds() * float64(time.Second)), Time: a.GetTime()}
	if e := a.GetExplain(); e != nil {
		answer.Explanation = &Explanation{e.GetShardIds(), int(e.GetCandidates())}
	}
	return answer
}
