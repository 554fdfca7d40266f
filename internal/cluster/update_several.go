package cluster

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/syncx"
)

// groupUpdates is the updates that go to one directory group together.
type groupUpdates struct {
	requests calls.UpdateRequests
	// indexes has the index of each among the arguments of UpdateSeveral.
	indexes []int
}

// UpdateSeveral tries some independent updates of one entry each, with one call to each directory group. It waits for
// no group that lacks a leader.
//
// It returns a reply for each. One whose version is 0 has an unknown outcome, and should be sent again by Update.
// Every update has the idempotency key that Update gives it, so it is applied only once.
func (s *Snapshot) UpdateSeveral(ctx context.Context, updates []UpdateRequest) []UpdateReply {
	var groups []groupUpdates
	groupOf := map[uint64]int{}
	now := Now()
	for i, u := range updates {
		chunks, err := chunksOf(u)
		if err != nil || len(u.Entries) != 1 {
			continue
		}
		request := s.splitChunk(&chunks[0], now)[0]
		request.Part.RefuseOverflow = true
		g, seen := groupOf[request.Group]
		if !seen {
			g = len(groups)
			groupOf[request.Group] = g
			groups = append(groups, groupUpdates{})
		}
		groups[g].requests = append(groups[g].requests, request)
		groups[g].indexes = append(groups[g].indexes, i)
	}

	replies := make([]UpdateReply, len(updates))
	syncx.ForEach(len(groups), func(g int) { s.sendTogether(ctx, groups[g], replies) })
	return replies
}

// sendTogether sets the replies to those of a group's updates that succeed.
func (s *Snapshot) sendTogether(ctx context.Context, g groupUpdates, replies []UpdateReply) {
	send := s.client.toGroup(g.requests.To().Group, 0)
	receipts, err := calls.UpdateSeveral.Do(ctx, s.State, send, g.requests)
	if err != nil || len(receipts) != len(g.requests) {
		return
	}
	for i, receipt := range receipts {
		if result, err := update.DecodeResult(receipt.Result); err == nil {
			outcomes := []update.Outcome{result.Exceptions[0]}
			replies[g.indexes[i]] = UpdateReply{Version: receipt.Version, Outcomes: outcomes}
		}
	}
}
