package client

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
)

const (
	// convoyK is the greatest k of a query that travels with others. A larger one would hold them up.
	convoyK = 100
	// convoyCalls is how many calls may be out before queries wait for one to
	// return, and convoyWait the longest that they do.
	convoyCalls = 2
	convoyWait  = 2 * time.Millisecond
	convoySize  = 256
)

// errGoAlone says that a batch failed for a reason that may be another query's.
var errGoAlone = errors.New("go alone")

// route is what the queries of a batch must have in common.
type route struct {
	collection string
	kind       *kind
	stale      bool
}

// convoy gathers single queries into batches. A call costs much more than a
// query, so this multiplies what many callers can ask. A lone caller never waits.
type convoy struct {
	route
	client *Client

	mu      sync.Mutex
	calls   int
	waiting *trip
}

// trip is one batch.
type trip struct {
	queries    []*api.Query
	timer      *time.Timer
	ctx        context.Context
	cancel     context.CancelFunc
	passengers int
	done       chan struct{}
	results    []*api.Result
	err        error
}

func (c *Client) convoy(r route) *convoy {
	found, ok := c.convoys.Load(r)
	if !ok {
		found, _ = c.convoys.LoadOrStore(r, &convoy{route: r, client: c})
	}
	return found.(*convoy)
}

// join answers a query, which it may keep.
func (c *convoy) join(ctx context.Context, q *api.Query) (*api.Answer, error) {
	c.mu.Lock()
	if c.calls < convoyCalls {
		c.calls++
		c.mu.Unlock()
		defer c.returned()
		q.Collection, q.Consistency = c.collection, consistency(c.stale)
		return c.kind.one(api.NewCatchmentClient(c.client.next(nil)), ctx, q)
	}
	t := c.board()
	seat := len(t.queries)
	q.At = slices.Clone(q.At) // the caller may leave, and reuse it, before the batch is sent
	if t.queries = append(t.queries, q); len(t.queries) == convoySize {
		c.depart()
	}
	c.mu.Unlock()
	select {
	case <-t.done:
		return t.outcome(seat)
	case <-ctx.Done():
		c.leave(t)
		return nil, status.FromContextError(ctx.Err()).Err()
	}
}

// board counts a passenger into the waiting trip. The caller holds c.mu.
func (c *convoy) board() *trip {
	if c.waiting == nil {
		t := &trip{done: make(chan struct{})}
		t.ctx, t.cancel = context.WithCancel(context.Background())
		t.timer = time.AfterFunc(convoyWait, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.waiting == t {
				c.depart()
			}
		})
		c.waiting = t
	}
	c.waiting.passengers++
	return c.waiting
}

// leave cancels a trip that nobody waits for any more.
func (c *convoy) leave(t *trip) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if t.passengers--; t.passengers == 0 {
		if t.cancel(); c.waiting == t {
			c.waiting = nil
		}
	}
}

// depart sends the waiting trip. The caller holds c.mu.
func (c *convoy) depart() {
	t := c.waiting
	t.timer.Stop()
	c.waiting, c.calls = nil, c.calls+1
	go func() {
		defer t.cancel()
		batch := &api.Batch{Collection: c.collection, Consistency: consistency(c.stale), Queries: t.queries}
		reply, err := c.kind.batch(api.NewCatchmentClient(c.client.next(nil)), t.ctx, batch)
		t.results, t.err = reply.GetResults(), err
		close(t.done)
		c.returned()
	}()
}

func (c *convoy) returned() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.calls--; c.waiting != nil && c.calls < convoyCalls {
		c.depart()
	}
}

func (t *trip) outcome(seat int) (*api.Answer, error) {
	switch {
	case t.err != nil && convert(t.ctx, t.err).transient():
		return nil, t.err
	case seat >= len(t.results):
		return nil, errGoAlone
	}
	if err := refusal(t.results[seat]); err != nil {
		if err.transient() || err.Is(ErrNotFound) {
			return nil, err
		}
		return nil, errGoAlone
	}
	return t.results[seat].GetAnswer(), nil
}
