package coord

import (
	"context"
	"errors"
	"slices"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/memory"
)

// A request becomes many calls to shards, and a node limits only the answer to each. So the coordinator adds up the
// replies as they arrive, and ends the request once they cannot be those of an answer within the limit.

const (
	// maxReplyBytes is the most that the shards may send for one answer. A merge reads some hits that it drops.
	maxReplyBytes = 2 * limits.AnswerBytes
	// maxAmongReplyBytes replaces it for a query with among, which reads many competitors and keeps none.
	maxAmongReplyBytes = 8 * limits.AnswerBytes
	// freeReplyBytes is how much a request receives before it reserves any of the process's memory.
	freeReplyBytes = 1 << 20
)

var (
	errAnswerTooLarge = status.Error(codes.InvalidArgument, limits.ErrAnswerTooLarge.Error())
	errNoAnswerMemory = status.Error(codes.ResourceExhausted,
		"this server has too little memory free for the answer; try again, ask for less, or use a larger coordinator")
)

// replyMeter counts what the shards have sent for one request.
type replyMeter struct {
	limit  int
	cancel context.CancelCauseFunc
	// next is the snapshot's own test of a reply, or nil.
	next func(bytes int) error

	mu       sync.Mutex
	bytes    int
	reserved memory.Growing
}

func (m *replyMeter) received(bytes int) error {
	if err := m.count(bytes); err != nil {
		m.cancel(err)
		return err
	}
	if m.next == nil {
		return nil
	}
	return m.next(bytes)
}

func (m *replyMeter) count(bytes int) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes += bytes
	if m.bytes > m.limit {
		return errAnswerTooLarge
	}
	if m.bytes <= freeReplyBytes {
		return nil
	}
	// The hits are held once as they came, and once as the client gets them.
	if !m.reserved.Try(2 * bytes) {
		return errNoAnswerMemory
	}
	return nil
}

// metered calls use with a view that may receive up to limit bytes. Past that it cancels the calls that are under way,
// and returns the refusal in place of whatever use does.
func (v view) metered(ctx context.Context, limit int, use func(context.Context, view) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	meter := &replyMeter{limit: limit, cancel: cancel, next: v.Received}
	meter.reserved.Budget = memory.Process()
	v.Snapshot = new(*v.Snapshot)
	v.Received = meter.received
	err := use(ctx, v)

	meter.mu.Lock()
	defer meter.mu.Unlock()
	meter.reserved.End()
	if cause := context.Cause(ctx); errors.Is(cause, errAnswerTooLarge) || errors.Is(cause, errNoAnswerMemory) {
		return cause
	}
	return err
}

// executeWithinLimit is execute, but fails as a whole if the answers are too large, whoever finds that out.
// The hits may be borrowed from this node's replicas, so they must not outlast the reply.
func (v view) executeWithinLimit(ctx context.Context, requests []request) (outcomes []outcome, err error) {
	limit := maxReplyBytes
	for i := range requests {
		if requests[i].Among != "" {
			limit = maxAmongReplyBytes
		}
	}
	err = v.metered(ctx, limit, func(ctx context.Context, v view) (err error) {
		v.Borrows = true // metered has copied the snapshot
		outcomes, err = v.execute(ctx, requests)
		return err
	})
	// The errors of gRPC are equal if their codes and messages are, and nodes of every release use this message.
	if slices.ContainsFunc(outcomes, func(o outcome) bool { return errors.Is(o.Err, errAnswerTooLarge) }) {
		return nil, errAnswerTooLarge
	}
	return outcomes, err
}
