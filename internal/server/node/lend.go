package node

import (
	"context"
	"errors"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/shard"
)

var errCannotLend = errors.New("the queries must be sent as a call")

// lend is the node's cluster.Lender. It leaves to serveAsk a replica that is behind.
func (n *Node) lend(ctx context.Context, request calls.AskRequest, use func(a *shard.Answer, size int)) error {
	r := n.replica(request.Group)
	if r == nil || !r.isRunning() || r.shard == nil || r.participant.AppliedVersion() < request.LastCommit {
		return errCannotLend
	}
	view, _, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return err
	}
	total := 0
	return n.answerer.run(ctx, view, request.Asks, func(a *shard.Answer) error {
		size, _ := measure(a)
		total += size
		if total > limits.AnswerBytes {
			return limits.ErrAnswerTooLarge
		}
		use(a, size)
		return nil
	})
}
