package client

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc/status"
)

// maxBatchRequests is the most requests in one batch.
const maxBatchRequests = 256

// errSendAlone says that a request failed in a batch for a reason that may be another request's
// fault, and was not applied. Sending it by itself gives its true outcome.
var errSendAlone = errors.New("send the request alone")

// batcher combines the small requests of concurrent goroutines into batches. An RPC costs
// far more than a query or a move, so this multiplies their throughput.
//
// A request that finds nothing in flight is sent at once, so a lone caller never waits.
// Requests that arrive in the meantime collect in the pending batch. That is sent when
// the RPC in flight returns, when it is full, or after maxWait.
type batcher[Request, Result any] struct {
	// maxWait is the longest that a request waits behind an RPC in flight.
	maxWait time.Duration
	// linger is how long the pending batch waits for the callers of a batch that has just
	// returned, who usually submit again at once. Without it, callers would settle into
	// two groups that take turns, each with a batch of half the size.
	linger time.Duration
	// minLingerCallers is the fewest returning callers that are worth waiting for.
	minLingerCallers int
	// send makes the RPC for a batch. Its results are in the order of the requests.
	send func(context.Context, []Request) ([]Result, error)

	mu       sync.Mutex
	inFlight int // RPCs, whether for a batch or for a single request
	pending  *batch[Request, Result]
	// sendAt is the size at which a lingering batch has all the callers that it expects, or else 0.
	sendAt int
}

// batch is the requests of one RPC, and their results.
type batch[Request, Result any] struct {
	requests []Request
	waiters  int         // the callers that have not given up
	timer    *time.Timer // sends the batch if it is still pending

	// A batch has a context of its own, so that one caller's deadline does not fail the others.
	ctx    context.Context
	cancel context.CancelFunc

	done    chan struct{} // closed once results and err are set
	results []Result
	err     error
}

// submit gets one request answered. If the batcher is idle, it just calls sendAlone. Otherwise
// it adds the result of copyRequest to the pending batch, waits, and calls useResult.
//
// The batch needs a copy, because the caller may give up and reuse its memory before the batch is sent.
func (b *batcher[Request, Result]) submit(
	ctx context.Context, sendAlone func() error, copyRequest func() Request, useResult func(Result) error,
) error {
	b.mu.Lock()
	if b.inFlight == 0 && b.pending == nil {
		b.inFlight++
		b.mu.Unlock()
		defer b.rpcReturned(1)
		return sendAlone()
	}

	joined := b.pendingLocked(b.maxWait)
	index := len(joined.requests)
	joined.requests = append(joined.requests, copyRequest())
	joined.waiters++
	if len(joined.requests) == maxBatchRequests || len(joined.requests) == b.sendAt {
		b.flushLocked()
	}
	b.mu.Unlock()

	select {
	case <-joined.done:
	case <-ctx.Done():
		b.abandon(joined)
		return status.FromContextError(ctx.Err()).Err()
	}

	if joined.err != nil && errorFromGRPC(ctx, joined.err).mayHaveApplied() {
		// The caller's retry loop must see this error, to know that a write's outcome is unknown.
		return joined.err
	}
	if index >= len(joined.results) {
		// The batch was refused as a whole.
		return errSendAlone
	}
	return useResult(joined.results[index])
}

// pendingLocked returns the pending batch. If there is none, it starts one that is sent within the given time.
func (b *batcher[Request, Result]) pendingLocked(within time.Duration) *batch[Request, Result] {
	if b.pending != nil {
		return b.pending
	}
	started := &batch[Request, Result]{done: make(chan struct{})}
	started.ctx, started.cancel = context.WithCancel(context.Background())
	started.timer = time.AfterFunc(within, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.pending == started {
			b.flushLocked()
		}
	})
	b.pending = started
	return started
}

// abandon records that a caller has given up on a batch. The last one to do so cancels it.
func (b *batcher[Request, Result]) abandon(joined *batch[Request, Result]) {
	b.mu.Lock()
	defer b.mu.Unlock()
	joined.waiters--
	if joined.waiters > 0 {
		return
	}
	joined.cancel()
	if b.pending == joined {
		b.pending = nil
		b.sendAt = 0
	}
}

// flushLocked sends the pending batch.
func (b *batcher[Request, Result]) flushLocked() {
	outgoing := b.pending
	b.pending = nil
	b.sendAt = 0
	outgoing.timer.Stop()
	if len(outgoing.requests) == 0 {
		// It lingered, and no caller came back.
		outgoing.cancel()
		return
	}

	b.inFlight++
	go func() {
		defer outgoing.cancel()
		outgoing.results, outgoing.err = b.send(outgoing.ctx, outgoing.requests)
		// The next batch must be lingering before the callers wake and submit again.
		b.rpcReturned(len(outgoing.requests))
		close(outgoing.done)
	}()
}

// rpcReturned decides what to do with the pending batch, once an RPC for some callers has returned.
func (b *batcher[Request, Result]) rpcReturned(callers int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.inFlight--
	switch {
	case b.inFlight > 0:
		// The last RPC to return decides.
	case b.pending == nil && callers == 1:
		// There is only one caller, whose next request must not be delayed.
	case callers >= b.minLingerCallers:
		next := b.pendingLocked(b.linger)
		next.timer.Reset(b.linger)
		b.sendAt = len(next.requests) + callers
	case b.pending != nil:
		b.flushLocked()
	}
}

// batcherFor returns the client's batcher for a key, and creates it on first use.
// The key is whatever the requests of one batch must have in common.
func batcherFor[Request, Result any](
	c *Client, key any, create func() *batcher[Request, Result],
) *batcher[Request, Result] {
	found, ok := c.batchers.Load(key)
	if !ok {
		found, _ = c.batchers.LoadOrStore(key, create())
	}
	return found.(*batcher[Request, Result])
}
