package node

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/shard"
)

const (
	// querySlotWait is how long a call waits for a query slot. After that, a refusal is worth more than a late answer.
	querySlotWait = 500 * time.Millisecond
	// enoughReplyBytes is the size at which the reply to AskSeveral stops growing.
	enoughReplyBytes = 1 << 20
)

func (n *Node) serveAsk(ctx context.Context, r *replica, request calls.AskRequest) (calls.AskReply, error) {
	view, hint, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return calls.AskReply{}, err
	}
	return calls.NewAskReply(hint, func(dst []byte) ([]byte, error) {
		return n.appendAnswers(ctx, dst, view, request.Asks)
	})
}

// inTurn returns the handler of AskSeveral. It answers the requests in turn, until one fails or the replies are large.
// The caller sends the rest as calls of their own, and so learns of any error.
func inTurn(
	ask func(context.Context, calls.AskRequest) (calls.AskReply, error),
) func(context.Context, []calls.AskRequest) ([]calls.AskReply, error) {
	return func(ctx context.Context, requests []calls.AskRequest) ([]calls.AskReply, error) {
		replies := make([]calls.AskReply, 0, len(requests))
		size := 0
		for _, request := range requests {
			reply, err := ask(ctx, request)
			if status.Code(err) == codes.ResourceExhausted {
				// The node is overloaded, so more calls would not help.
				return nil, err
			}
			if err != nil {
				break
			}
			replies = append(replies, reply)
			size += reply.Size()
			if size >= enoughReplyBytes {
				break
			}
		}
		return replies, nil
	}
}

// appendAnswers runs queries on a view, and appends the encoded answers to dst.
func (n *Node) appendAnswers(ctx context.Context, dst []byte, view shard.View, asks []shard.Ask) ([]byte, error) {
	if err := n.acquireQuerySlot(ctx); err != nil {
		return nil, err
	}
	defer n.releaseQuerySlot()
	dst, err := view.AnswerAll(ctx, dst, asks, limits.AnswerBytes)
	if err != nil && ctx.Err() == nil {
		// The query itself is at fault, and would fail in the same way on every replica.
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return dst, err
}

// acquireQuerySlot is the node's admission control.
func (n *Node) acquireQuerySlot(ctx context.Context) error {
	// A slot is usually free, and then no timer is needed.
	select {
	case n.querySlots <- struct{}{}:
		return nil
	default:
	}
	select {
	case n.querySlots <- struct{}{}:
		return nil
	case <-time.After(querySlotWait):
		return status.Errorf(codes.ResourceExhausted, "node %s has too many queries waiting; try again", n.config.Name)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (n *Node) releaseQuerySlot() { <-n.querySlots }
