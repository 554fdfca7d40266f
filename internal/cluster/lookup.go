package cluster

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Locate returns the place of each id, or nil for an id that the collection lacks.
func (s *Snapshot) Locate(ctx context.Context, ids []string) ([][]float64, error) {
	topology := s.Collection.Topology
	// For each range of the directory, positions lists the indexes in ids that belong to it.
	positions := make([][]int, len(topology.Directory))
	for i, id := range ids {
		r := topology.RangeOf(id)
		positions[r] = append(positions[r], i)
	}
	places := make([][]float64, len(ids))
	err := syncx.TryEach(len(positions), func(r int) error {
		if len(positions[r]) == 0 {
			return nil
		}
		request := calls.LocateRequest{
			Target: s.target(topology.Directory[r].Group),
			IDs:    make([]string, len(positions[r])),
		}
		for j, i := range positions[r] {
			request.IDs[j] = ids[i]
		}
		reply, _, err := read(ctx, s, calls.Locate, request)
		if err != nil {
			return err
		}
		if len(reply.Places) != len(request.IDs) {
			return fmt.Errorf("the directory gave %d places for %d ids", len(reply.Places), len(request.IDs))
		}
		for j, i := range positions[r] {
			places[i] = reply.Places[j]
		}
		return nil
	})
	return places, err
}

// Find returns the point with each id. The point for an id that the collection lacks has no place.
func (s *Snapshot) Find(ctx context.Context, ids []string) ([]spatial.Point, error) {
	places, err := s.Locate(ctx, ids)
	if err != nil {
		return nil, err
	}
	return s.FindAt(ctx, ids, places)
}

// FindAt is Find for ids whose places at the snapshot's version are known.
func (s *Snapshot) FindAt(ctx context.Context, ids []string, places [][]float64) ([]spatial.Point, error) {
	var asks []shard.Ask
	for i, at := range places {
		if at != nil {
			asks = append(asks, shard.Ask{Kind: shard.Find, At: at, ID: ids[i]})
		}
	}
	// There is one reply for each id that has a place, in order.
	replies := fanout.AskOwners(ctx, s, asks)
	found := make([]spatial.Point, len(ids))
	for i, at := range places {
		if at == nil {
			continue
		}
		reply := replies[0]
		replies = replies[1:]
		if reply.Err != nil {
			return nil, reply.Err
		}
		// The directory and the shard were read at the same version, so they must agree.
		if len(reply.Hits) != 1 {
			return nil, status.Errorf(codes.Internal, "the directory has point %q, and its shard does not", ids[i])
		}
		found[i] = reply.Hits[0].Point
	}
	return found, nil
}
