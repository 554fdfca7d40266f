package client

import (
	"context"
	"errors"
	"io"
	"iter"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/syncx"
)

// The backoff between attempts doubles from minBackoff up to maxBackoff.
const (
	minBackoff = 10 * time.Millisecond
	maxBackoff = 500 * time.Millisecond
)

// rpc is a method of the gRPC API, as a method expression such as api.CatchmentClient.Status.
type rpc[Request, Reply any] = func(api.CatchmentClient, context.Context, Request, ...grpc.CallOption) (Reply, error)

// streamRPC is a method whose reply is a stream of messages.
type streamRPC[Request, Reply any] = rpc[Request, grpc.ServerStreamingClient[Reply]]

// retry makes attempts until one succeeds, one fails with an error that is not transient,
// or the time is up. It treats the call as a write. For a read, see Error.asReadError.
func (c *Client) retry(ctx context.Context, attempt func(api.CatchmentClient) error) *Error {
	start := time.Now()
	outcomeUnknown := false
	var conn *coordinator
	for backoff := minBackoff; ; backoff = min(2*backoff, maxBackoff) {
		conn = c.nextConn(conn)
		err := attempt(api.NewCatchmentClient(conn))
		if err == nil {
			return nil
		}

		// A later attempt that is refused does not show that an earlier one was not applied.
		failure := errorFromGRPC(ctx, err)
		outcomeUnknown = outcomeUnknown || failure.mayHaveApplied()

		if failure.transient() && time.Since(start)+backoff <= c.retryFor {
			jittered := backoff/2 + rand.N(backoff/2)
			slept := syncx.Sleep(ctx, jittered)
			if slept {
				continue
			}
		}

		failure.outcomeUnknown = outcomeUnknown
		if failure.cause == nil {
			failure.cause = ctx.Err() // it may have ended during the backoff
		}
		return failure
	}
}

// read makes a call that changes nothing, with retries.
func read[Request, Reply any](
	ctx context.Context, c *Client, method rpc[Request, Reply], request Request,
) (Reply, error) {
	reply, failure := invoke(ctx, c, method, request)
	return reply, failure.asReadError()
}

// write makes a call that changes something, with retries.
func write[Request, Reply any](
	ctx context.Context, c *Client, method rpc[Request, Reply], request Request,
) (Reply, error) {
	reply, failure := invoke(ctx, c, method, request)
	return reply, failure.asWriteError()
}

func invoke[Request, Reply any](
	ctx context.Context, c *Client, method rpc[Request, Reply], request Request,
) (reply Reply, failure *Error) {
	failure = c.retry(ctx, func(stub api.CatchmentClient) (err error) {
		reply, err = method(stub, ctx, request)
		return err
	})
	return reply, failure
}

// stream passes the messages of a call to use, until the stream ends or use returns false.
// The call is retried only until its first message arrives, so no message is delivered twice.
func stream[Request, Reply any](
	ctx context.Context, c *Client, method streamRPC[Request, Reply], request Request, use func(*Reply) bool,
) error {
	// Cancelling tells the server to stop, if use ends the stream early.
	streamCtx, cancel := context.WithCancel(ctx)
	defer cancel()

	var replies grpc.ServerStreamingClient[Reply]
	var reply *Reply
	var err error
	failure := c.retry(ctx, func(stub api.CatchmentClient) error {
		replies, err = method(stub, streamCtx, request)
		if err == nil {
			reply, err = replies.Recv()
		}
		if errors.Is(err, io.EOF) {
			return nil // the stream is empty
		}
		return err
	})
	if failure != nil {
		return failure.asReadError()
	}

	for err == nil {
		more := use(reply)
		if !more {
			return nil
		}
		reply, err = replies.Recv()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return errorFromGRPC(ctx, err)
}

// streamItems yields the items that decode finds in each message of a stream.
// An error is the last thing that it yields.
func streamItems[Request, Reply, Item any](
	ctx context.Context, c *Client, method streamRPC[Request, Reply], request Request, decode func(*Reply) []Item,
) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		err := stream(ctx, c, method, request, func(reply *Reply) bool {
			for _, item := range decode(reply) {
				if !yield(item, nil) {
					return false
				}
			}
			return true
		})
		if err != nil {
			var zero Item
			yield(zero, err)
		}
	}
}

// yieldError returns a sequence that has only an error.
func yieldError[Item any](err error) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		var zero Item
		yield(zero, err)
	}
}
