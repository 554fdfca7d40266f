package cluster

// A call to a replica on this node needs no network, but it still encodes every hit and decodes it again. A query whose
// hits are about to be sent to a client skips that, and borrows them: they point into the replica's index, which never
// changes a point in place.

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
)

// Lender runs queries on this node's replica of a shard. It returns answers that share memory with the replica's index,
// and about how large they would be if they were encoded. It fails, and does not wait, if the replica is behind.
type Lender func(context.Context, calls.AskRequest) (answers []shard.Answer, size int, err error)

// mayBorrow reports whether queries for shard i should first be tried by borrow.
func (s *Snapshot) mayBorrow(i int, asks []shard.Ask) bool {
	needsCall := func(ask shard.Ask) bool {
		// A scope may have a polygon, which a node knows only once it has been sent. The other kinds and an
		// explanation have more than hits in their answers.
		simple := ask.Kind == shard.Nearest || ask.Kind == shard.Reverse || ask.Kind == shard.Find
		return !simple || ask.Scope != nil || ask.Explain
	}
	return s.Borrows && s.client.Lend != nil && s.pins == nil && s.Node == "" &&
		s.client.RunsReplica(s.Collection.Topology.Shards[i]) && !slices.ContainsFunc(asks, needsCall)
}

// borrow runs queries on this node's replica of shard i. If it returns neither answers nor an error, they must be sent
// as a call, which waits for the replica or finds another.
func (s *Snapshot) borrow(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	if err := s.startCall(ctx); err != nil {
		return nil, err
	}
	answers, size, err := s.client.Lend(ctx, calls.AskRequest{ShardView: s.shardView(i), Asks: asks})
	s.endCall()
	switch status.Code(err) {
	case codes.OK:
		s.client.noteServed(s.Collection.Topology.Shards[i])
		return answers, s.admitReply(size)
	case codes.InvalidArgument, codes.ResourceExhausted:
		// A call would repeat the work, or the wait, and fail in the same way.
		return nil, err
	default:
		return nil, nil
	}
}

// borrowEach borrows the answers to a prefix of the parts, as AskHost returns them.
func (s *Snapshot) borrowEach(ctx context.Context, parts []fanout.Part) ([][]shard.Answer, error) {
	all := make([][]shard.Answer, 0, len(parts))
	for _, part := range parts {
		answers, err := s.borrow(ctx, part.Shard, part.Asks)
		if status.Code(err) == codes.ResourceExhausted {
			return all, err
		}
		if answers == nil || err != nil {
			// Ask will learn whether the error is only this part's.
			break
		}
		all = append(all, answers)
	}
	return all, nil
}
