package node

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
)

const (
	// enoughReplyBytes is the size at which the reply to AskSeveral stops growing.
	enoughReplyBytes = 1 << 20
	// maxSharedReplyBytes is the most that one part of that reply may have. The parts are copied into one message,
	// so a larger one is left to a call of its own.
	maxSharedReplyBytes = 2 * enoughReplyBytes
)

// serveAsk returns the handler of Ask, for answers of up to limit bytes.
func (n *Node) serveAsk(limit int) func(context.Context, calls.AskRequest) (calls.AskReply, error) {
	return onGroup(n, func(ctx context.Context, r *replica, request calls.AskRequest) (calls.AskReply, error) {
		view, hint, err := n.openView(ctx, r, request.ShardView)
		if err != nil {
			return calls.AskReply{}, err
		}
		return calls.NewAskReply(hint, func(dst []byte) ([]byte, error) {
			return n.answerer.appendAnswers(ctx, dst, view, request.Asks, limit)
		})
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
