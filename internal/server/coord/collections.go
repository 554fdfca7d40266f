package coord

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// CreateCollection makes an empty collection. If the request has a sample of the places to come, the collection starts
// with shards that divide them evenly, and so needs no splits while it is loaded.
func (s *service) CreateCollection(ctx context.Context, r *api.CreateCollectionRequest) (*api.Collection, error) {
	schema, space, err := parseSchema(r)
	if err != nil {
		return nil, err
	}
	if err := checkCount(len(r.GetSample())); err != nil {
		return nil, err
	}
	id, err := requestID(r.GetRequestId())
	if err != nil {
		return nil, err
	}
	if r.GetExpectedPoints() < 0 {
		return nil, invalid("expected_points is %d; it cannot be negative", r.GetExpectedPoints())
	}
	expected := max(r.GetExpectedPoints(), int64(len(r.GetSample())), 1)
	sample := partition.Sample{Share: float64(len(r.GetSample())) / float64(expected)}
	for i, place := range r.GetSample() {
		if err := space.Check(place.GetAt()); err != nil {
			return nil, invalid("sample[%d]: %v", i, err)
		}
		sample.Places = append(sample.Places, place.GetAt())
	}
	shards := min(groupsFor(expected, int64(schema.MaxShardPoints)), limits.Shards)
	shards = max(shards, int64(schema.MinShards))
	layout := partition.Plan(space, sample, int(shards)).Layout()
	c, err := s.create(ctx, &catalog.Create{Schema: schema, Request: id}, layout, expected)
	if err != nil {
		return nil, err
	}
	s.logger.Info("created a collection", "collection", c.Name, "id", c.ID, "metric", c.Metric, "from", peerOf(ctx))
	return collectionMessage(c), nil
}

// groupsFor returns how many groups of a given capacity it takes to hold some points with each at most two thirds full.
// That leaves them room to grow before they split.
func groupsFor(points, capacity int64) int64 { return points/(capacity*2/3) + 1 }

// create places the Raft groups of a new collection on nodes, and proposes the record that creates it.
func (s *service) create(
	ctx context.Context, record *catalog.Create, layout partition.Layout, expectedPoints int64,
) (*catalog.Collection, error) {
	shards := len(layout.Halos)
	directoryGroups := min(groupsFor(expectedPoints, catalog.RangeIDs(record.Schema)), int64(shards))
	topology := catalog.Topology{
		Layout:    layout,
		Shards:    make([]uint64, shards), // the catalog assigns the ids
		Directory: catalog.EvenRanges(int(directoryGroups)),
	}
	var created *catalog.Collection
	err := retryOutdated(ctx, func(bool) error {
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		if !state.Bootstrapped() {
			return status.Error(codes.Aborted, "the cluster is not bootstrapped yet")
		}
		if more := len(topology.Groups()); !state.HasRoomFor(more) {
			return status.Errorf(codes.FailedPrecondition, "%d more Raft groups would pass the limit of %d replicas "+
				"a node; use fewer shards, or add nodes", more, state.NodeReplicas())
		}
		record.Plan, err = s.place(state, topology)
		if err != nil {
			return err
		}
		record.OnlyPlaces = state.ClusterVersion() >= catalog.ClusterVersion2
		state, err = s.cluster.Propose(ctx, catalog.Record{Create: record})
		if err != nil {
			return err
		}
		created = record.Made(state)
		if created == nil {
			return status.Error(codes.NotFound, "the collection was dropped as soon as it was made")
		}
		return nil
	})
	return created, err
}

// place chooses nodes for the groups of a new collection. It refuses if that would take a node that is out of memory.
func (s *service) place(state *catalog.State, topology catalog.Topology) (catalog.Plan, error) {
	full := s.cluster.Gossip.NodesWith(problem.MemoryFull)
	plan := state.Place(topology, func(node string) bool { return s.cluster.Gossip.Alive(node) && !full[node] })
	for _, node := range slices.Concat(plan.Nodes...) {
		if full[node] {
			return plan, status.Errorf(codes.ResourceExhausted, "node %s is near its memory limit; "+
				"delete points, drop a collection, add a node, or raise --memory-limit", state.NodeName(node))
		}
	}
	return plan, nil
}

// ListCollections returns the collections that the caller's token may see, in order of name.
func (s *service) ListCollections(
	ctx context.Context, r *api.ListCollectionsRequest,
) (*api.ListCollectionsResponse, error) {
	state, err := s.catalogState(ctx, r.GetConsistency())
	if err != nil {
		return nil, err
	}
	var visible []*api.Collection
	for _, c := range state.Collections {
		if !c.Hidden && callerOf(ctx).Sees(c.Name) {
			visible = append(visible, collectionMessage(c))
		}
	}
	slices.SortFunc(visible, func(a, b *api.Collection) int { return cmp.Compare(a.GetName(), b.GetName()) })
	return &api.ListCollectionsResponse{Collections: visible}, nil
}

// DescribeCollection returns a collection's schema, and the size and replicas of each of its shards.
func (s *service) DescribeCollection(ctx context.Context, r *api.DescribeCollectionRequest) (*api.Collection, error) {
	var reply *api.Collection
	err := s.read(ctx, r.GetCollection(), strictRead, func(v view) error {
		counts, err := v.CountPoints(ctx)
		if err != nil {
			return err
		}
		reply = collectionMessage(v.Collection)
		for i, count := range counts {
			reply.Shards = append(reply.Shards, v.describeShard(i, count))
			reply.Points += int64(count.Count)
		}
		// Any replica can count points, so it takes a probe to learn which one leads. A shard without a leader is
		// reported as such, and is no error.
		syncx.ForEach(len(reply.Shards), func(i int) {
			group := reply.Shards[i].GetId()
			if err := s.cluster.Probe(ctx, calls.Target{Group: group}, cluster.RetryTimeout/2); err == nil {
				reply.Shards[i].Leader = v.State.NodeName(s.cluster.Leader(group))
			}
		})
		return nil
	})
	return reply, err
}

// describeShard describes the shard at position i, all but its leader.
func (v view) describeShard(i int, count shard.Answer) *api.Shard {
	topology := v.Collection.Topology
	width := topology.Layout.Halos[i]
	if v.Collection.Metric == spatial.Geo {
		// The width is stored as a chord of the unit sphere, whose rank is its square. Report it in metres.
		width = v.space().Distance(spatial.Rank(width * width))
	}
	described := &api.Shard{
		Id:         topology.Shards[i],
		Points:     int64(count.Count),
		HaloPoints: int64(count.Halo),
		HaloWidth:  width,
	}
	for _, m := range v.State.Group(described.GetId()).Members {
		described.Replicas = append(described.Replicas, v.State.NodeName(m.Node))
	}
	return described
}

// DropCollection deletes a collection. If the request has an id, the collection must have it too, so that a retry
// cannot drop a newer collection of the same name.
func (s *service) DropCollection(
	ctx context.Context, r *api.DropCollectionRequest,
) (*api.DropCollectionResponse, error) {
	err := s.read(ctx, r.GetCollection(), strictRead, func(v view) error {
		c := v.Collection
		if id := r.GetId(); id != 0 && id != c.ID {
			return status.Errorf(codes.NotFound, "collection %q has id %d, not %d", c.Name, c.ID, id)
		}
		_, err := s.cluster.Propose(ctx, catalog.Record{Drop: &catalog.Drop{Collection: c.ID}})
		if err == nil {
			s.logger.Info("dropped a collection", "collection", c.Name, "id", c.ID, "from", peerOf(ctx))
		}
		return err
	})
	return new(api.DropCollectionResponse), err
}
