package client

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc/status"
)

// convoySize is the most requests in one trip.
const convoySize = 256

// errGoAlone says that a trip failed for a reason that may be another passenger's.
var errGoAlone = errors.New("go alone")

// convoy gathers the small requests of many goroutines into batches. A call costs
// far more than a query or a move, so this multiplies what they can do. A lone
// caller never waits.
type convoy[Request, Result any] struct {
	// limit is how many calls may be out before requests wait for one to return,
	// and patience the longest that they do.
	limit    int
	patience time.Duration
	// linger is how long the next trip waits for those who have just returned.
	// Without it, callers split into two parties that take turns.
	linger time.Duration
	// party is the fewest whom it is worth lingering for.
	party int
	send  func(context.Context, []Request) ([]Result, error)

	mu       sync.Mutex
	calls    int
	expected int // while it lingers, how many passengers would fill the next trip
	waiting  *trip[Request, Result]
}

// trip is one batch.
type trip[Request, Result any] struct {
	requests   []Request
	passengers int // that still wait for it
	timer      *time.Timer
	ctx        context.Context
	cancel     context.CancelFunc
	done       chan struct{}
	results    []Result
	err        error
}

// join calls alone if the way is clear. If not, it sends what request returns in a batch.
func (c *convoy[Request, Result]) join(ctx context.Context, alone func() error, request func() Request, use func(Result) error) error {
	c.mu.Lock()
	if c.calls < c.limit && c.waiting == nil {
		c.calls++
		c.mu.Unlock()
		defer c.returned(1)
		return alone()
	}
	t := c.next(c.patience)
	seat := len(t.requests)
	t.requests, t.passengers = append(t.requests, request()), t.passengers+1
	if len(t.requests) == convoySize || len(t.requests) == c.expected {
		c.depart()
	}
	c.mu.Unlock()
	select {
	case <-t.done:
	case <-ctx.Done():
		c.leave(t)
		return status.FromContextError(ctx.Err()).Err()
	}
	switch {
	case t.err != nil && convert(ctx, t.err).doubtful():
		return t.err
	case seat >= len(t.results):
		return errGoAlone
	}
	return use(t.results[seat])
}

// next returns the waiting trip. A new one departs within the given time. The caller holds c.mu.
func (c *convoy[Request, Result]) next(within time.Duration) *trip[Request, Result] {
	if c.waiting == nil {
		t := &trip[Request, Result]{done: make(chan struct{})}
		t.ctx, t.cancel = context.WithCancel(context.Background())
		t.timer = time.AfterFunc(within, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			if c.waiting == t {
				c.depart()
			}
		})
		c.waiting = t
	}
	return c.waiting
}

// leave cancels a trip that nobody waits for any more.
func (c *convoy[Request, Result]) leave(t *trip[Request, Result]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if t.passengers--; t.passengers == 0 {
		if t.cancel(); c.waiting == t {
			c.waiting, c.expected = nil, 0
		}
	}
}

// depart sends the waiting trip. The caller holds c.mu.
func (c *convoy[Request, Result]) depart() {
	t := c.waiting
	t.timer.Stop()
	if c.waiting, c.expected = nil, 0; len(t.requests) == 0 {
		t.cancel()
		return
	}
	c.calls++
	go func() {
		defer t.cancel()
		t.results, t.err = c.send(t.ctx, t.requests)
		c.returned(len(t.requests))
		close(t.done)
	}()
}

func (c *convoy[Request, Result]) returned(passengers int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch c.calls--; {
	case c.calls >= c.limit || c.waiting == nil && passengers == 1:
	case passengers >= c.party:
		t := c.next(c.linger)
		t.timer.Reset(c.linger)
		c.expected = len(t.requests) + passengers
	case c.waiting != nil:
		c.depart()
	}
}

// shared returns the client's convoy for a key, which the requests of a batch have in common.
func shared[Request, Result any](c *Client, key any, create func() *convoy[Request, Result]) *convoy[Request, Result] {
	found, ok := c.convoys.Load(key)
	if !ok {
		found, _ = c.convoys.LoadOrStore(key, create())
	}
	return found.(*convoy[Request, Result])
}
