package cluster

import (
	"cmp"
	"context"
	"slices"
	"sort"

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

// WritePage has every write after some version, up to and including the version Through, in order of version.
type WritePage struct {
	Writes  []directory.Write
	Through uint64
}

// Trim removes the writes after a version.
func (p *WritePage) Trim(through uint64) {
	p.Through = min(p.Through, through)
	p.Writes = p.Writes[:sort.Search(len(p.Writes), func(i int) bool { return p.Writes[i].Version > through })]
}

// Writes returns the first page of what was written after the version from, up to and including the version to.
// The page reaches past from, unless to does not.
func (s *Snapshot) Writes(ctx context.Context, from, to uint64) (WritePage, error) {
	last := min(to, s.Collection.LastCommit)
	if from >= last {
		return WritePage{Through: to}, nil
	}
	// Since from is before the last commit, past is a copy that may be changed.
	past, err := s.AtVersion(from)
	if err != nil {
		return WritePage{}, err
	}
	// A page goes no further than one topology does.
	past.Version = last
	if retired := past.Collection.Topology.Retired; retired != 0 {
		past.Version = min(last, retired)
	}

	ranges := past.Collection.Topology.Directory
	parts := make([]WritePage, len(ranges))
	err = syncx.TryEach(len(ranges), func(i int) (err error) {
		parts[i], err = past.writesOfGroup(ctx, ranges[i].Group, from)
		return err
	})
	if err != nil {
		return WritePage{}, err
	}
	page := parts[0]
	for _, part := range parts[1:] {
		page.Writes = append(page.Writes, part.Writes...)
		page.Through = min(page.Through, part.Through)
	}
	slices.SortStableFunc(page.Writes, func(a, b directory.Write) int { return cmp.Compare(a.Version, b.Version) })
	page.Trim(page.Through) // some groups' pages reach further than others
	if page.Through == last {
		page.Through = to
	}
	return page, nil
}

// writesOfGroup reads a page of one directory group's writes after a version, up to the snapshot's own.
func (s *Snapshot) writesOfGroup(ctx context.Context, group, after uint64) (WritePage, error) {
	request := calls.TouchesRequest{Target: s.target(group), After: after}
	if s.State.ClusterVersion() < calls.Writes.Since {
		reply, _, err := read(ctx, s, calls.Touches, request)
		if err != nil {
			return WritePage{}, err
		}
		writes, err := directory.DecodeTouches(reply.Encoded)
		return WritePage{Writes: writes, Through: s.Version}, err
	}
	reply, _, err := read(ctx, s, calls.Writes, request)
	if err != nil {
		return WritePage{}, err
	}
	writes, err := directory.DecodeWrites(reply.Encoded)
	return WritePage{Writes: writes, Through: reply.Through}, err
}
