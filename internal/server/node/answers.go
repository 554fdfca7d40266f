package node

// An answer's hits point into the index, and cost little. It is encoding them that copies their fields. So each answer
// is measured first, and is encoded only into memory that has been reserved. Once there is none, or the reply looks
// like being too large, the remaining answers are only measured. Then either the reply is refused with nothing built,
// or the call waits for exactly the memory that it needs, and runs those queries again.

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/shard"
)

const (
	// smallReplyBytes is the size up to which a reply needs no reservation. The query slots bound how many there are.
	smallReplyBytes = 256 << 10
	// memoryWait is how long a call waits for the memory for its reply.
	memoryWait = 5 * time.Second
)

// answerer runs queries within a node's slots and memory.
type answerer struct {
	node   string
	slots  *querySlots
	memory *memory.Budget
}

// reply is the answers to one call, as far as they have been encoded.
type reply struct {
	data    []byte
	encoded int // how many answers data has
	// size is that of the points in all the answers so far, and bound is at least the length of their encoding.
	size, bound int
}

// appendAnswers runs queries on a view, and appends the encoded answers to dst. They may have up to limit bytes.
func (a answerer) appendAnswers(
	ctx context.Context, dst []byte, view shard.View, asks []shard.Ask, limit int,
) ([]byte, error) {
	r := reply{data: dst, bound: len(dst)}
	measured := 0
	err := a.run(ctx, view, asks, func(answer *shard.Answer) error {
		size, bound := measure(answer)
		r.size += size
		r.bound += bound
		measured++
		if r.size > limit {
			return limits.ErrAnswerTooLarge
		}
		if r.encoded == measured-1 && a.tryToGrow(&r, measured, len(asks), limit) {
			r.data = answer.Encode(r.data)
			r.encoded++
		}
		return nil
	})
	if err != nil || r.encoded == len(asks) {
		return r.data, err
	}

	if cap(r.data) > smallReplyBytes {
		// Calls that held memory while they waited for more could keep each other waiting.
		r.data = dst
		r.encoded = 0
	}
	reservation, err := a.reserve(ctx, r.bound, "the answer")
	if err != nil {
		return nil, err
	}
	r.moveTo(r.bound, reservation)
	err = a.run(ctx, view, asks[r.encoded:], func(answer *shard.Answer) error {
		r.data = answer.Encode(r.data)
		return nil
	})
	return r.data, err
}

// run passes the answer to each query to use, and lets other calls have their turns in between.
func (a answerer) run(ctx context.Context, view shard.View, asks []shard.Ask, use func(*shard.Answer) error) error {
	turn, err := a.slots.acquire(ctx, expectedLong(asks))
	if err != nil {
		return err
	}
	defer turn.release()
	left := len(asks)
	err = view.AnswerEach(ctx, asks, func(answer *shard.Answer) error {
		left--
		if err := use(answer); err != nil || left == 0 {
			return err
		}
		return turn.yield(ctx)
	})
	if err != nil && ctx.Err() == nil {
		// The query itself is at fault, and would fail in the same way on every replica.
		return status.Error(codes.InvalidArgument, err.Error())
	}
	return err
}

// tryToGrow makes room in a reply for the latest of some measured answers, if there is memory for that now.
func (a answerer) tryToGrow(r *reply, measured, total, limit int) bool {
	if r.bound <= cap(r.data) {
		return true
	}
	// The answers to come are taken to be a little larger than those so far, so that the reply is seldom moved again.
	toCome := r.bound / measured * (total - measured)
	capacity := r.bound + toCome + toCome/8
	if capacity <= smallReplyBytes {
		r.moveTo(capacity, nil)
		return true
	}
	if toCome > 0 && capacity > limit {
		return false
	}
	reservation, reserved := a.memory.Try(int64(capacity))
	if reserved {
		r.moveTo(capacity, reservation)
	}
	return reserved
}

// moveTo copies the reply to a new buffer, which holds a reservation for as long as anything refers to it.
func (r *reply) moveTo(capacity int, reservation *memory.Reservation) {
	r.data = append(make([]byte, 0, capacity), r.data...)
	reservation.EndWith(r.data)
}

// reserve waits for the memory for something that a call needs, or returns the call's refusal.
func (a answerer) reserve(ctx context.Context, bytes int, what string) (*memory.Reservation, error) {
	waitCtx, cancel := context.WithTimeout(ctx, memoryWait)
	defer cancel()
	reservation, err := a.memory.Reserve(waitCtx, int64(bytes))
	if errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return nil, status.Errorf(codes.ResourceExhausted,
			"node %s has too little memory free for %s, which needs %s; try again, or ask for less",
			a.node, what, memory.MiB(int64(bytes)))
	}
	return reservation, err
}

// measure returns the size of an answer's points and links, and an upper bound on the length of its encoding.
func measure(a *shard.Answer) (size, bound int) {
	const (
		// A hit adds its rank and its distance to a point, and the lengths of a long id and long fields.
		hitOverhead = 20
		// indexBytes is the most that a position or a count takes.
		indexBytes = 5
		// answerOverhead covers an answer's own lengths, counts and explanation.
		answerOverhead = 160
	)
	for i := range a.Hits {
		size += shard.Size(a.Hits[i].Point)
	}
	if l := a.Links; l != nil {
		size += indexBytes*(len(l.Counts)+len(l.Neighbours)) + 8*len(l.Distances)
		for _, ids := range [][]string{l.IDs, l.Names} {
			for _, id := range ids {
				size += len(id) + 2
			}
		}
	}
	return size, size + hitOverhead*len(a.Hits) + indexBytes*(len(a.Unproved)+len(a.Others)) + answerOverhead
}
