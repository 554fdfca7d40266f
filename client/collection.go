package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"

	"google.golang.org/grpc/codes"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// Metric names a way to measure distance.
type Metric string

const (
	// Geo is great-circle distance in metres, between [lon, lat] places in degrees.
	Geo Metric = "geo"
	// L2 is Euclidean distance, in 1 to 16 dimensions.
	L2 Metric = "l2"
	// L1 is the sum of the differences on each axis.
	L1 Metric = "l1"
	// LInf is the greatest of them.
	LInf Metric = "linf"
	// Geodesic is the length of the shortest path inside a Schema's Boundary.
	Geodesic Metric = "geodesic"
)

// Schema describes a collection. Only Name and Metric are needed, and Dimensions unless it is Geo or Geodesic.
type Schema struct {
	Name       string
	Metric     Metric
	Dimensions int
	// Boundary is, for Geodesic, a ring that nowhere meets itself.
	Boundary Ring
	// MaxShardPoints is the size past which a shard splits. The default is 500,000.
	MaxShardPoints int
	// MinShards is the number below which shards do not merge, and how many a Sample is cut into.
	MinShards int
	// ReverseK is the greatest k that reverse queries are indexed for. The default
	// is 10. A greater k gets the same answers, more slowly.
	ReverseK int

	// Sample is up to 100,000 places drawn evenly from the ExpectedPoints to come.
	// It lays out the first shards, which spares a bulk load its splits. Neither is kept.
	Sample         [][]float64
	ExpectedPoints int64
}

// Description is a collection as it stands.
type Description struct {
	Schema
	Points int64
	Shards []Shard
}

// Shard is one part of a collection's space.
type Shard struct {
	ID                 uint64
	Points, HaloPoints int64
	HaloWidth          float64  // in the metric's unit
	Leader             string   // a node's name, or "" during an election
	Replicas           []string // node names
}

// Collection is a handle to a collection, which need not exist yet.
type Collection struct {
	client *Client
	name   string
}

// Collection returns a handle. It makes no call.
func (c *Client) Collection(name string) *Collection { return &Collection{c, name} }

// Name returns the collection's name.
func (c *Collection) Name() string { return c.name }

// narrow keeps a number that is out of range out of range.
func narrow(n int) int32 { return int32(max(math.MinInt32, min(n, math.MaxInt32))) }

// Create makes an empty collection. If the name is taken, the error is ErrExists.
func (c *Client) Create(ctx context.Context, s Schema) (*Collection, error) {
	request := &api.CreateCollectionRequest{
		Name: s.Name, Metric: string(s.Metric), Dimensions: narrow(s.Dimensions), MaxShardPoints: narrow(s.MaxShardPoints),
		MinShards: narrow(s.MinShards), ReverseK: narrow(s.ReverseK), ExpectedPoints: s.ExpectedPoints, RequestId: rand.Text(),
		Boundary: apiconv.EncodePolygon(s.Boundary),
	}
	for _, at := range s.Sample {
		request.Sample = append(request.Sample, &api.Place{At: at})
	}
	if _, err := write(ctx, c, api.CatchmentClient.CreateCollection, request); err != nil {
		return nil, err
	}
	return c.Collection(s.Name), nil
}

// List returns the schema of each collection, by name.
func (c *Client) List(ctx context.Context) (schemas []Schema, err error) {
	reply, err := read(ctx, c, api.CatchmentClient.ListCollections, new(api.ListCollectionsRequest))
	for _, one := range reply.GetCollections() {
		schemas = append(schemas, describe(one).Schema)
	}
	return schemas, err
}

// Describe counts the points of each shard, at one version.
func (c *Collection) Describe(ctx context.Context) (Description, error) {
	reply, err := read(ctx, c.client, api.CatchmentClient.DescribeCollection, &api.DescribeCollectionRequest{Collection: c.name})
	return describe(reply), err
}

func describe(c *api.Collection) Description {
	d := Description{Points: c.GetPoints(), Schema: Schema{
		Name: c.GetName(), Metric: Metric(c.GetMetric()), Dimensions: int(c.GetDimensions()),
		MaxShardPoints: int(c.GetMaxShardPoints()), MinShards: int(c.GetMinShards()), ReverseK: int(c.GetReverseK()),
	}}
	if rings, _ := apiconv.DecodePolygon(c.GetBoundary()); len(rings) > 0 {
		d.Boundary = rings[0]
	}
	for _, s := range c.GetShards() {
		d.Shards = append(d.Shards, Shard{s.GetId(), s.GetPoints(), s.GetHaloPoints(), s.GetHaloWidth(), s.GetLeader(), s.GetReplicas()})
	}
	return d
}

// Drop removes the collection and its points.
func (c *Collection) Drop(ctx context.Context) error {
	list, err := read(ctx, c.client, api.CatchmentClient.ListCollections, new(api.ListCollectionsRequest))
	i := slices.IndexFunc(list.GetCollections(), func(one *api.Collection) bool { return one.GetName() == c.name })
	if i < 0 {
		return cmp.Or(err, error(&Error{Code: codes.NotFound, Message: fmt.Sprintf("there is no collection %.80q", c.name)}))
	}
	_, err = write(ctx, c.client, api.CatchmentClient.DropCollection, &api.DropCollectionRequest{Collection: c.name, Id: list.GetCollections()[i].GetId()})
	if errors.Is(err, ErrNotFound) && errors.Is(err, ErrOutcomeUnknown) {
		return nil // an earlier try may have done it, and it is gone
	}
	return err
}
