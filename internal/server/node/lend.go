package node

import (
	"context"
	"errors"
	"slices"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// maxLentHits is the most hits that a call may ask for and still borrow them. Their list needs no reservation.
const maxLentHits = 4096

var errCannotLend = errors.New("the queries must be sent as a call")

// lend is the node's cluster.Lender. It leaves to serveAsk a replica that is behind, and a call for very many hits.
func (n *Node) lend(ctx context.Context, request calls.AskRequest) (answers []shard.Answer, size int, err error) {
	r := n.replica(request.Group)
	if r == nil || !r.isRunning() || r.shard == nil || r.participant.AppliedVersion() < request.LastCommit {
		return nil, 0, errCannotLend
	}
	hitsWanted := 0
	for i := range request.Asks {
		hitsWanted += max(1, request.Asks[i].K)
	}
	if hitsWanted > maxLentHits {
		return nil, 0, errCannotLend
	}
	view, _, err := n.openView(ctx, r, request.ShardView)
	if err != nil {
		return nil, 0, err
	}

	answers = make([]shard.Answer, 0, len(request.Asks))
	hits := make([]spatial.Hit, 0, hitsWanted) // the hits of all the answers share this allocation
	err = n.answerer.run(ctx, view, request.Asks, func(a *shard.Answer) error {
		pointBytes, _ := measure(a)
		size += pointBytes
		if size > limits.AnswerBytes {
			return limits.ErrAnswerTooLarge
		}
		// The view uses the answer's lists again for the next query.
		if len(a.Hits) > cap(hits) {
			hits = make([]spatial.Hit, 0, max(len(a.Hits), hitsWanted/4))
		}
		own := *a
		own.Hits = slices.Clip(append(hits, a.Hits...))
		hits = hits[len(a.Hits):len(a.Hits)]
		own.Unproved = append([]int(nil), a.Unproved...)
		own.Others = append([]int(nil), a.Others...)
		answers = append(answers, own)
		return nil
	})
	return answers, size, err
}
