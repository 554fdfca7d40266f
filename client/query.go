package client

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/catchment/catchment/api"
)

// queryMethods has the RPCs for one kind of query.
type queryMethods struct {
	single rpc[*api.Query, *api.Answer]
	batch  rpc[*api.Batch, *api.Answers]
}

var (
	nearestMethods = &queryMethods{single: api.CatchmentClient.Nearest, batch: api.CatchmentClient.NearestBatch}
	reverseMethods = &queryMethods{single: api.CatchmentClient.Reverse, batch: api.CatchmentClient.ReverseBatch}
)

// Nearest returns the first q.K points by distance and then id, or all if there are fewer.
func (c *Collection) Nearest(ctx context.Context, q Query) (Answer, error) {
	return c.query(ctx, nearestMethods, q)
}

// Reverse returns every point that has fewer than q.K others strictly closer to
// it than the query is: those that would count it among their q.K nearest.
func (c *Collection) Reverse(ctx context.Context, q Query) (Answer, error) {
	return c.query(ctx, reverseMethods, q)
}

// NearestPage is Nearest with paging. An empty token gives the first page. A token that it
// returned, with the same query, gives the next q.K points of the same version and time.
// After the last page, next is empty. A token expires when the collection's History has passed after the next write.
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
// and otherwise by id. A Box or a Polygon needs no At. If K is not 0, only the first K
// are kept. For more than 500,000 hits, use WithinAll.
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
	if err != nil {
		return yieldError[Hit](err)
	}
	decode := func(part *api.Answer) []Hit { return decodeHits(part.GetHits()) }
	return streamItems(ctx, c.client, api.CatchmentClient.WithinStream, request, decode)
}

// NearestBatch answers up to 4,096 queries in one call, from one version, which
// is stale only if they all allow it. The error is that of the batch as a whole;
// each query can also fail by itself.
func (c *Collection) NearestBatch(ctx context.Context, queries []Query) ([]Result, error) {
	return c.queryBatch(ctx, nearestMethods, queries)
}

// ReverseBatch is to Reverse what NearestBatch is to Nearest.
func (c *Collection) ReverseBatch(ctx context.Context, queries []Query) ([]Result, error) {
	return c.queryBatch(ctx, reverseMethods, queries)
}

// query runs one query, with retries. Only the first attempt goes through the batcher.
func (c *Collection) query(ctx context.Context, methods *queryMethods, q Query) (Answer, error) {
	request, err := q.message(c.name)
	if err != nil {
		return Answer{}, err
	}
	var reply *api.Answer
	useBatcher := q.batchable()
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		sendAlone := func() (err error) {
			reply, err = methods.single(stub, ctx, request)
			return err
		}
		if !useBatcher {
			return sendAlone()
		}
		useBatcher = false

		copyRequest := func() *api.Query {
			q.At = slices.Clone(q.At)
			copied := new(api.Query)
			_ = q.encode(copied) // it has been encoded once without an error
			return copied
		}
		useResult := func(result *api.Result) error {
			reply = result.GetAnswer()
			return errorFromRefusal(result.GetRefusal()).asBatchedError()
		}
		err := c.queryBatcher(methods, q.Stale).submit(ctx, sendAlone, copyRequest, useResult)
		if errors.Is(err, errSendAlone) {
			return sendAlone()
		}
		return err
	})
	return decodeAnswer(reply), failure.asReadError()
}

type queryBatcher = batcher[*api.Query, *api.Result]

// queryBatcher returns the batcher of the collection's queries of one kind and consistency.
func (c *Collection) queryBatcher(methods *queryMethods, stale bool) *queryBatcher {
	type batchKey struct {
		collection string
		methods    *queryMethods
		stale      bool
	}
	key := batchKey{collection: c.name, methods: methods, stale: stale}
	return batcherFor(c.client, key, func() *queryBatcher {
		send := func(ctx context.Context, queries []*api.Query) ([]*api.Result, error) {
			stub := api.NewCatchmentClient(c.client.nextConn(nil))
			request := &api.Batch{Collection: c.name, Consistency: encodeConsistency(stale), Queries: queries}
			reply, err := methods.batch(stub, ctx, request)
			return reply.GetResults(), err
		}
		// A query is quick, so lingering for only a few callers would cost more than it saves.
		return &queryBatcher{maxWait: 5 * time.Millisecond, linger: time.Millisecond, minLingerCallers: 8, send: send}
	})
}

// queryBatch runs a batch that the caller has put together.
func (c *Collection) queryBatch(ctx context.Context, methods *queryMethods, queries []Query) ([]Result, error) {
	anyStrict := slices.ContainsFunc(queries, func(q Query) bool { return !q.Stale })
	request := &api.Batch{Collection: c.name, Consistency: encodeConsistency(!anyStrict)}
	encoded := make([]api.Query, len(queries)) // one allocation for them all
	for i, q := range queries {
		if err := q.encode(&encoded[i]); err != nil {
			return nil, invalid("queries[%d]: %v", i, err)
		}
		request.Queries = append(request.Queries, &encoded[i])
	}

	// If any query fails for a transient reason, the whole batch is retried, so that all the answers
	// are from one version. If the retries run out, the last reply still has the answers to the others.
	var lastReply *api.Answers
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		reply, err := methods.batch(stub, ctx, request)
		if err != nil {
			return err
		}
		lastReply = reply
		for _, result := range reply.GetResults() {
			refusal := errorFromRefusal(result.GetRefusal())
			if refusal != nil && refusal.transient() {
				return refusal
			}
		}
		return nil
	})
	if lastReply == nil || len(lastReply.GetResults()) != len(queries) {
		if failure == nil {
			failure = &Error{Code: codes.Internal, Message: "the reply has the wrong number of results"}
		}
		return nil, failure.asReadError()
	}

	results := make([]Result, len(queries))
	for i, result := range lastReply.GetResults() {
		results[i] = Result{
			Answer: decodeAnswer(result.GetAnswer()),
			Err:    errorFromRefusal(result.GetRefusal()).asReadError(),
		}
	}
	return results, nil
}
