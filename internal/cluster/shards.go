package cluster

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

var _ fanout.Hosted = (*Snapshot)(nil)

// Ask runs queries on shard i, and returns one answer for each.
func (s *Snapshot) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	asks = s.understood(asks)
	if s.pins != nil {
		return s.askPinned(ctx, i, asks)
	}
	if s.mayBorrow(i, asks) {
		answers, err := s.borrow(ctx, i, asks)
		if answers != nil || err != nil {
			return answers, err
		}
	}
	var reply calls.AskReply
	err := s.withPolygons(ctx, asks, func() (node string, err error) {
		reply, node, err = read(ctx, s, calls.Ask, calls.AskRequest{ShardView: s.shardView(i), Asks: asks})
		return node, err
	})
	if err != nil {
		return nil, err
	}
	return reply.Answers().Decode(len(asks), s.Map().Shards())
}

// understood returns the queries in a form that every node can read. During an upgrade from the first release they
// do not ask for their work, so an explanation then has only the shards and the candidates.
func (s *Snapshot) understood(asks []shard.Ask) []shard.Ask {
	if s.State.ClusterVersion() >= catalog.ClusterVersion2 {
		return asks
	}
	asks = slices.Clone(asks)
	for i := range asks {
		asks[i].Explain = false
	}
	return asks
}

// Host returns the node that is likely to answer for shard i, or "" if the shard must get a call of its own.
func (s *Snapshot) Host(i int) string {
	if s.pins != nil || s.Node != "" {
		return ""
	}
	return s.client.readFrom(s.Collection.Topology.Shards[i])
}

// AskHost runs queries on several of a node's shards in one call. It returns the answers for a prefix of the parts.
// If the error is nil, the caller should send the other parts through Ask.
func (s *Snapshot) AskHost(ctx context.Context, node string, parts []fanout.Part) ([][]shard.Answer, error) {
	needsCall := func(part fanout.Part) bool { return !s.mayBorrow(part.Shard, part.Asks) }
	if !slices.ContainsFunc(parts, needsCall) {
		return s.borrowEach(ctx, parts)
	}
	requests := make([]calls.AskRequest, len(parts))
	for i, part := range parts {
		requests[i] = calls.AskRequest{ShardView: s.shardView(part.Shard), Asks: s.understood(part.Asks)}
	}
	if err := s.startCall(ctx); err != nil {
		return nil, err
	}
	replies, err := calls.AskSeveral.Do(ctx, s.State, s.client.toNode(node), requests)
	s.endCall()
	if status.Code(err) == codes.ResourceExhausted {
		// The node is overloaded, and a call for each part would only add to its load.
		return nil, err
	}
	// After any other error there are no replies. Ask will find each shard elsewhere, or report why it cannot.
	replies = replies[:min(len(replies), len(parts))]
	all := make([][]shard.Answer, 0, len(replies))
	for i, reply := range replies {
		s.client.followHint(requests[i].Group, reply.Hint())
		if err := s.admitReply(reply.Size()); err != nil {
			return all, err
		}
		answers, err := reply.Answers().Decode(len(parts[i].Asks), s.Map().Shards())
		if err != nil {
			return all, err
		}
		all = append(all, answers)
	}
	return all, nil
}

// Sweep returns bounds on the points that shard i owns, and the writes that are due at the Unix time now. An expired
// point comes back without a place, so that writing it deletes it. Writing a drifted point re-indexes it.
func (s *Snapshot) Sweep(ctx context.Context, i int, now float64) (catalog.TimeBounds, []spatial.Point, error) {
	reply, _, err := read(ctx, s, calls.Sweep, calls.SweepRequest{ShardView: s.shardView(i), Now: now})
	if err != nil {
		return catalog.TimeBounds{}, nil, err
	}
	return reply.Bounds, append(reply.Due.Remove, reply.Due.Insert...), nil
}

// CountPoints returns, for each shard, an answer that counts the points that it owns and those in its halo.
func (s *Snapshot) CountPoints(ctx context.Context) ([]shard.Answer, error) {
	counts := make([]shard.Answer, s.Map().Shards())
	err := syncx.TryEach(len(counts), func(i int) error {
		answers, err := s.Ask(ctx, i, []shard.Ask{{Kind: shard.Census}})
		if err != nil {
			return err
		}
		counts[i] = answers[0]
		return nil
	})
	return counts, err
}
