package coord

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/spatial"
)

// view is a collection at the version that a request reads.
type view struct {
	*cluster.Snapshot
	// version is the version that the reply reports. The snapshot may be of a later one that has the same points.
	version uint64
	// age is set for a stale read. It is how long ago, at most, the version was current, in seconds.
	age     *float64
	metrics *metrics
	// clusterID returns the id of the cluster. Only tokens need it.
	clusterID func() string
}

// at returns the same collection as of an earlier version.
func (v view) at(version uint64) (view, error) {
	snapshot, err := v.AtVersion(version)
	v.Snapshot = snapshot
	v.version = version
	return v, err
}

// sibling returns another collection at the same version. It refuses one whose points cannot be measured against these.
func (v view) sibling(name string) (view, error) {
	other, err := lookup(v.State, name)
	if err != nil {
		return v, err
	}
	a, b := v.Collection.Schema, other.Schema
	if a.Metric != b.Metric || a.Dimensions != b.Dimensions || !slices.Equal(a.Boundary, b.Boundary) {
		return v, invalid("collection %q is under %s in %d dimensions and %q under %s in %d; "+
			"they must be alike, in their boundaries too",
			a.Name, a.Metric, a.Dimensions, b.Name, b.Metric, b.Dimensions)
	}
	v.Snapshot = v.Other(other)
	return v.at(v.version)
}

// pinned returns a view whose version the shards keep for as long as ctx lasts. Admission control is not charged for
// what it reads, since a stream releases each page before it reads the next.
func (v view) pinned(ctx context.Context) (view, error) {
	snapshot, err := v.Pinned(ctx)
	v.Snapshot = snapshot
	return v, err
}

func (v view) space() spatial.Space { return v.Map().Space() }

// moving reports whether the collection may have a moving point.
func (v view) moving() bool { return !v.Spread().Drift.Still() }

// shardIDs converts positions in the collection's list of shards to the ids of their Raft groups.
func (v view) shardIDs(positions []int) (ids []uint64) {
	for _, i := range positions {
		ids = append(ids, v.Collection.Topology.Shards[i])
	}
	return ids
}

// placeHits replaces the stored place and motion of each moving hit with its place at the given time.
func (v view) placeHits(hits []spatial.Hit, time float64) {
	for i := range hits {
		if h := &hits[i]; h.Motion != nil {
			h.At = v.space().PlaceAt(nil, h.Point, time)
			h.Motion = nil
		}
	}
}

// lookup returns the collection that has a name.
func lookup(state *catalog.State, name string) (*catalog.Collection, error) {
	if c := state.Named(name); c != nil {
		return c, nil
	}
	return nil, status.Errorf(codes.NotFound, "there is no collection %.80q", name)
}
