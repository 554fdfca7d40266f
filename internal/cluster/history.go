package cluster

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/syncx"
)

// Forgotten returns the error for a read of a version that is older than a collection's retained history.
func Forgotten(version uint64) error {
	return status.Errorf(codes.Aborted, "version %d is no longer kept", version)
}

// AtVersion returns the collection as of an earlier version, read through the newest topology that holds that version.
func (s *Snapshot) AtVersion(version uint64) (*Snapshot, error) {
	c := s.Collection
	if version >= c.LastCommit {
		// The collection has not changed since that version.
		return s, nil
	}
	if version < c.DriftWindows[0].From {
		// The catalog no longer bounds how far the points of that version have drifted.
		return nil, Forgotten(version)
	}
	oldestFirst := append(slices.Clip(c.Past), c.Topology)
	for _, topology := range slices.Backward(oldestFirst) {
		// A topology's groups were backfilled as of the version that is its id, and got writes until it was retired.
		if topology.ID <= version && (topology.Retired == 0 || version < topology.Retired) {
			return s.through(topology, version), nil
		}
	}
	return nil, Forgotten(version)
}

// through returns a copy of s that reads a version from the groups of a topology.
func (s *Snapshot) through(topology *catalog.Topology, version uint64) *Snapshot {
	// The catalog's state is shared and never changes, so the collection is copied too.
	collection := *s.Collection
	collection.Topology = topology
	past := *s
	past.Collection = &collection
	past.Version = version
	return &past
}

// Touches returns the places that were written after the version from, up to and including the version to.
func (s *Snapshot) Touches(ctx context.Context, from, to uint64) ([]directory.Touch, error) {
	var touches []directory.Touch
	to = min(to, s.Collection.LastCommit)
	// The versions may span several topologies. Each round reads as far as one of them goes.
	for from < to {
		// Since from is before the last commit, past is a copy that may be changed.
		past, err := s.AtVersion(from)
		if err != nil {
			return nil, err
		}
		past.Version = to
		if retired := past.Collection.Topology.Retired; retired != 0 {
			past.Version = min(to, retired)
		}
		more, err := past.touchesAfter(ctx, from)
		if err != nil {
			return nil, err
		}
		touches = append(touches, more...)
		from = past.Version
	}
	return touches, nil
}

// touchesAfter collects the touches after a version, up to the snapshot's own, from all of its directory groups.
func (s *Snapshot) touchesAfter(ctx context.Context, version uint64) ([]directory.Touch, error) {
	ranges := s.Collection.Topology.Directory
	parts := make([][]directory.Touch, len(ranges))
	err := syncx.TryEach(len(ranges), func(i int) error {
		request := calls.TouchesRequest{Target: s.target(ranges[i].Group), After: version}
		reply, _, err := read(ctx, s, calls.Touches, request)
		if err != nil {
			return err
		}
		parts[i], err = reply.Decode()
		return err
	})
	return slices.Concat(parts...), err
}
