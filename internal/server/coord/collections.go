package coord

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

const (
	defaultShardPoints = 500_000
	defaultReverseK    = 10
	// leastShardPoints keeps a typing slip from making a Raft group for every few points.
	leastShardPoints = 10
)

func schemaOf(r *api.CreateCollectionRequest) (catalog.Schema, spatial.Space, error) {
	schema := catalog.Schema{
		Name: r.GetName(), Metric: spatial.Metric(r.GetMetric()), Dimensions: int(r.GetDimensions()),
		MaxShardPoints: cmp.Or(int(r.GetMaxShardPoints()), defaultShardPoints), MinShards: cmp.Or(int(r.GetMinShards()), 1),
		ReverseK: cmp.Or(int(r.GetReverseK()), defaultReverseK),
	}
	switch rings, err := apiconv.DecodePolygon(r.GetBoundary()); {
	case err != nil:
		return schema, spatial.Space{}, invalid("boundary: %v", err)
	case len(rings) > 1:
		return schema, spatial.Space{}, invalid("boundary: it has a hole at %v; it must be a simple polygon", rings[1][:min(1, len(rings[1]))])
	case len(rings) == 1:
		if schema.Boundary = rings[0]; len(rings[0]) > 3 && rings[0][0] == rings[0][len(rings[0])-1] {
			schema.Boundary = rings[0][:len(rings[0])-1]
		}
	}
	space, err := checkSchema(schema)
	schema.Dimensions = space.Dimensions()
	return schema, space, err
}

func checkSchema(schema catalog.Schema) (spatial.Space, error) {
	space, err := schema.Space()
	switch err = cmp.Or(limits.CheckName("collection", schema.Name), err); {
	case err != nil:
		err = invalid("%v", err)
	case schema.MaxShardPoints < leastShardPoints:
		err = invalid("max_shard_points is %d; it must be at least %d", schema.MaxShardPoints, leastShardPoints)
	case schema.MinShards < 1 || schema.MinShards > limits.Shards:
		err = invalid("min_shards is %d; it must be 1 to %d", schema.MinShards, limits.Shards)
	case schema.ReverseK < 1 || schema.ReverseK > limits.IndexedK:
		err = invalid("reverse_k is %d; it must be 1 to %d", schema.ReverseK, limits.IndexedK)
	}
	return space, err
}

func (s *service) CreateCollection(ctx context.Context, r *api.CreateCollectionRequest) (*api.Collection, error) {
	schema, space, err := schemaOf(r)
	if err = cmp.Or(err, checkCount(len(r.GetSample()))); err != nil {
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
	// Shards start two thirds full, with room to grow before they split.
	shards := max(int64(schema.MinShards), min(expected/(int64(schema.MaxShardPoints)*2/3)+1, limits.Shards))
	c, err := s.create(ctx, &catalog.Create{Schema: schema, Request: id}, partition.Plan(space, sample, int(shards)).Layout(), expected)
	if err != nil {
		return nil, err
	}
	return summary(c), nil
}

// create completes a record with groups for a layout and so many points, and proposes it.
func (s *service) create(ctx context.Context, record *catalog.Create, layout partition.Layout, points int64) (c *catalog.Collection, err error) {
	ranges := int(min(points/(catalog.RangeIDs(record.Schema)*2/3)+1, int64(len(layout.Halos))))
	shape := catalog.Topology{Layout: layout, Shards: make([]uint64, len(layout.Halos)), Directory: catalog.EvenRanges(ranges)}
	err = afresh(ctx, func(bool) error {
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		if !state.Bootstrapped() {
			return status.Error(codes.Aborted, "the cluster is not founded yet")
		}
		if more := len(shape.Groups()); !state.HasRoomFor(more) {
			return status.Errorf(codes.FailedPrecondition, "%d more Raft groups would pass the limit of %d replicas a node; use fewer shards, or add nodes", more, limits.NodeReplicas)
		}
		record.Plan = state.Place(shape, s.cluster.Gossip.Alive)
		if state, err = s.cluster.Propose(ctx, catalog.Record{Create: record}); err != nil {
			return err
		}
		if c = record.Made(state); c == nil {
			return status.Error(codes.NotFound, "the collection was dropped as soon as it was made")
		}
		return nil
	})
	return c, err
}

func summary(c *catalog.Collection) *api.Collection {
	return &api.Collection{
		Id: c.ID, Name: c.Name, Metric: string(c.Metric), Dimensions: int32(c.Dimensions),
		MaxShardPoints: int32(c.MaxShardPoints), MinShards: int32(c.MinShards), ReverseK: int32(c.ReverseK),
		Boundary: apiconv.EncodePolygon(c.Boundary), Moving: !c.Bounds.Drift.Still(),
	}
}

func (s *service) ListCollections(ctx context.Context, _ *api.ListCollectionsRequest) (*api.ListCollectionsResponse, error) {
	state, err := s.cluster.ReadIndex(ctx)
	if err != nil {
		return nil, err
	}
	reply := new(api.ListCollectionsResponse)
	for _, c := range state.Collections {
		if !c.Hidden && callerOf(ctx).Sees(c.Name) {
			reply.Collections = append(reply.Collections, summary(c))
		}
	}
	slices.SortFunc(reply.Collections, func(a, b *api.Collection) int { return cmp.Compare(a.GetName(), b.GetName()) })
	return reply, nil
}

func (s *service) DescribeCollection(ctx context.Context, r *api.DescribeCollectionRequest) (reply *api.Collection, err error) {
	err = s.read(ctx, r.GetCollection(), "", func(v view) error {
		counts, err := v.CountPoints(ctx)
		if err != nil {
			return err
		}
		reply = summary(v.Collection)
		shape := v.Collection.Topology
		reply.Shards = make([]*api.Shard, len(counts))
		for i, count := range counts {
			width := shape.Layout.Halos[i]
			one := &api.Shard{
				Id: shape.Shards[i], Points: int64(count.Count), HaloPoints: int64(count.Halo),
				HaloWidth: width,
			}
			if v.Collection.Metric == spatial.Geo {
				one.HaloWidth = v.space().Distance(spatial.Rank(width * width))
			}
			for _, m := range v.State.Group(one.GetId()).Members {
				one.Replicas = append(one.Replicas, v.State.NodeName(m.Node))
			}
			reply.Points, reply.Shards[i] = reply.GetPoints()+one.GetPoints(), one
		}
		syncx.ForEach(len(counts), func(i int) {
			if _, err := s.cluster.Call(ctx, shape.Shards[i], cluster.Probe, cluster.Target{Group: shape.Shards[i]}.Message(0), cluster.RetryTimeout/2); err == nil {
				reply.Shards[i].Leader = v.State.NodeName(s.cluster.Leader(shape.Shards[i]))
			}
		})
		return nil
	})
	return reply, err
}

func (s *service) DropCollection(ctx context.Context, r *api.DropCollectionRequest) (*api.DropCollectionResponse, error) {
	err := s.read(ctx, r.GetCollection(), "", func(v view) error {
		if id := r.GetId(); id != 0 && id != v.Collection.ID {
			return status.Errorf(codes.NotFound, "collection %q has id %d, not %d", v.Collection.Name, v.Collection.ID, id)
		}
		_, err := s.cluster.Propose(ctx, catalog.Record{Drop: &catalog.Drop{Collection: v.Collection.ID}})
		return err
	})
	return new(api.DropCollectionResponse), err
}
