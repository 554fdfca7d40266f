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
	"github.com/catchment/catchment/spatial"
)

// maxBorrowedHits is the most hits that a call may ask for and still borrow them. Their list needs no reservation.
const maxBorrowedHits = 4096

// Lender runs queries on this node's replica of a shard. It passes each answer to use, with about how large it would be
// if it were encoded. The answer is valid only during that call, and its hits share memory with the replica's index.
// It fails, and does not wait, if the replica is behind.
type Lender func(ctx context.Context, request calls.AskRequest, use func(a *shard.Answer, size int)) error

// isLocal reports whether this node has a replica of shard i that the snapshot may read.
func (s *Snapshot) isLocal(i int) bool {
	return s.client.Lend != nil && s.pins == nil && s.Node == "" && s.client.RunsReplica(s.Collection.Topology.Shards[i])
}

// mayBorrow reports whether queries for shard i should first be tried by borrow.
func (s *Snapshot) mayBorrow(i int, asks []shard.Ask) bool {
	needsCall := func(ask shard.Ask) bool {
		// A scope may have a polygon, which a node knows only once it has been sent. The other kinds and an
		// explanation have more than hits in their answers.
		simple := ask.Kind == shard.Nearest || ask.Kind == shard.Reverse || ask.Kind == shard.Find
		return !simple || ask.Scope != nil || ask.Explain
	}
	return s.Borrows && s.isLocal(i) && !slices.ContainsFunc(asks, needsCall) && hitsWanted(asks) <= maxBorrowedHits
}

func hitsWanted(asks []shard.Ask) (hits int) {
	for i := range asks {
		hits += max(1, asks[i].K)
	}
	return hits
}

// lend passes to use the answer of this node's replica of shard i to each query. If it returns neither true nor an
// error, the queries must be sent as a call, which waits for the replica or finds another.
func (s *Snapshot) lend(ctx context.Context, i int, asks []shard.Ask, use func(*shard.Answer)) (bool, error) {
	if err := s.startCall(ctx); err != nil {
		return false, err
	}
	total := 0
	request := calls.AskRequest{ShardView: s.shardView(i), Asks: asks}
	err := s.client.Lend(ctx, request, func(a *shard.Answer, size int) {
		total += size
		use(a)
	})
	s.endCall()
	switch status.Code(err) {
	case codes.OK:
		s.client.noteServed(request.Group)
		return true, s.admitReply(total)
	case codes.InvalidArgument, codes.ResourceExhausted:
		// A call would repeat the work, or the wait, and fail in the same way.
		return false, err
	default:
		return false, nil
	}
}

// borrow is lend, but returns the answers. If it returns neither those nor an error, a call is needed.
func (s *Snapshot) borrow(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	answers := make([]shard.Answer, 0, len(asks))
	wanted := hitsWanted(asks)
	hits := make([]spatial.Hit, 0, wanted) // the hits of all the answers share this allocation
	answered, err := s.lend(ctx, i, asks, func(a *shard.Answer) {
		if len(a.Hits) > cap(hits) {
			hits = make([]spatial.Hit, 0, max(len(a.Hits), wanted/4))
		}
		own := *a
		own.Hits = slices.Clip(append(hits, a.Hits...))
		hits = hits[len(a.Hits):len(a.Hits)]
		own.Unproved = append([]int(nil), a.Unproved...)
		own.Others = append([]int(nil), a.Others...)
		answers = append(answers, own)
	})
	if !answered || err != nil {
		return nil, err
	}
	return answers, nil
}

// borrowEach borrows the answers to a prefix of the parts, as AskHost returns them.
func (s *Snapshot) borrowEach(ctx context.Context, parts []fanout.Part) ([][]shard.Answer, error) {
	all := make([][]shard.Answer, 0, len(parts))
	for _, part := range parts {
		answers, err := s.borrow(ctx, part.Shard, part.Asks)
		if status.Code(err) == codes.ResourceExhausted {
			return all, err
		}
		if answers == nil {
			// Ask will learn whether the error is only this part's.
			break
		}
		all = append(all, answers)
	}
	return all, nil
}

// PlainNearest is a valid query for the K points nearest to a place, among points that do not move.
type PlainNearest struct {
	At []float64
	K  int
}

// NearestLocally answers those queries that one replica on this node can answer alone, and leaves out the others. It
// passes the index and the hits of each to use, which must copy the list to keep it. After an error none is valid.
// The hits are borrowed, whatever s.Borrows says.
func (s *Snapshot) NearestLocally(ctx context.Context, queries []PlainNearest, use func(int, []spatial.Hit)) error {
	type owned struct{ owner, index int }
	var local []owned
	m := s.Map()
	var v spatial.Vec
	for i, q := range queries {
		v = m.Space().Embed(v[:0], q.At)
		if owner := m.Owner(v); s.isLocal(owner) {
			local = append(slices.Grow(local, len(queries)-i), owned{owner: owner, index: i})
		}
	}
	slices.SortFunc(local, func(a, b owned) int { return a.owner - b.owner })

	var asks []shard.Ask
	for len(local) > 0 {
		owner := local[0].owner
		count := 1
		for count < len(local) && local[count].owner == owner {
			count++
		}
		unanswered := local[:count]
		local = local[count:]

		asks = slices.Grow(asks[:0], count)
		for _, o := range unanswered {
			asks = append(asks, shard.Ask{Kind: shard.Nearest, At: queries[o.index].At, K: queries[o.index].K})
		}
		if hitsWanted(asks) > maxBorrowedHits {
			continue
		}
		_, err := s.lend(ctx, owner, asks, func(a *shard.Answer) {
			if a.Final {
				use(unanswered[0].index, a.Hits)
			}
			unanswered = unanswered[1:]
		})
		if err != nil {
			return err
		}
	}
	return nil
}
