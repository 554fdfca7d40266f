package client

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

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
	// LInf is the greatest difference on any axis.
	LInf Metric = "linf"
	// Geodesic is the length of the shortest path inside a Schema's Boundary.
	Geodesic Metric = "geodesic"
)

// Schema describes a collection. Name and Metric are required, and so is
// Dimensions unless the metric is Geo or Geodesic.
type Schema struct {
	Name       string
	Metric     Metric
	Dimensions int
	// Boundary is, for Geodesic, a ring that does not touch or cross itself.
	Boundary Ring
	// MaxShardPoints is the size past which a shard splits. The default is 500,000.
	MaxShardPoints int
	// MinShards is the number below which shards do not merge, and how many a Sample is cut into.
	MinShards int
	// ReverseK is the greatest k that reverse queries are indexed for. The default
	// is 10. A greater k gets the same answers, more slowly.
	ReverseK int
	// History is how long a version stays readable after a write has replaced it, which is how long page tokens and
	// resume tokens last. It is from 15 seconds, the default, to an hour, and is rounded up to whole seconds.
	History time.Duration

	// Sample is up to 100,000 places drawn evenly from the ExpectedPoints to come.
	// It lays out the first shards, so that a bulk load need not split them. Neither is stored.
	Sample         [][]float64
	ExpectedPoints int64
}

// Description is a collection's schema and its current shards.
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
func (c *Client) Collection(name string) *Collection {
	return &Collection{client: c, name: name}
}

// Name returns the collection's name.
func (c *Collection) Name() string { return c.name }

// clampInt32 converts n without wrapping around, so that the server refuses a number that is out of range.
func clampInt32(n int) int32 {
	return int32(max(math.MinInt32, min(n, math.MaxInt32)))
}

// Create makes an empty collection. If the name is taken, the error is ErrExists.
func (c *Client) Create(ctx context.Context, s Schema) (*Collection, error) {
	request := &api.CreateCollectionRequest{
		Name:           s.Name,
		Metric:         string(s.Metric),
		Dimensions:     clampInt32(s.Dimensions),
		Boundary:       apiconv.EncodePolygon(s.Boundary),
		MaxShardPoints: clampInt32(s.MaxShardPoints),
		MinShards:      clampInt32(s.MinShards),
		ReverseK:       clampInt32(s.ReverseK),
		HistorySeconds: wholeSeconds(s.History),
		ExpectedPoints: s.ExpectedPoints,
		RequestId:      rand.Text(),
	}
	for _, at := range s.Sample {
		request.Sample = append(request.Sample, &api.Place{At: at})
	}
	created, err := write(ctx, c, api.CatchmentClient.CreateCollection, request)
	if err != nil {
		return nil, err
	}
	if s.History != 0 && created.GetHistorySeconds() == 0 {
		return nil, invalid("collection %q was made with the default history, by a coordinator that is too old "+
			"to know the setting", s.Name)
	}
	return c.Collection(s.Name), nil
}

// List returns the schema of each collection, in order of name.
func (c *Client) List(ctx context.Context) (schemas []Schema, err error) {
	return c.list(ctx, new(api.ListCollectionsRequest))
}

// ListStale is like List, but may be slightly out of date. Like a stale query, it works while the catalog is down.
func (c *Client) ListStale(ctx context.Context) ([]Schema, error) {
	return c.list(ctx, &api.ListCollectionsRequest{Consistency: "stale"})
}

func (c *Client) list(ctx context.Context, request *api.ListCollectionsRequest) (schemas []Schema, err error) {
	reply, err := read(ctx, c, api.CatchmentClient.ListCollections, request)
	for _, collection := range reply.GetCollections() {
		schemas = append(schemas, decodeDescription(collection).Schema)
	}
	return schemas, err
}

// Describe returns the schema, and counts the points of each shard at one version.
func (c *Collection) Describe(ctx context.Context) (Description, error) {
	request := &api.DescribeCollectionRequest{Collection: c.name}
	reply, err := read(ctx, c.client, api.CatchmentClient.DescribeCollection, request)
	return decodeDescription(reply), err
}

func decodeDescription(c *api.Collection) Description {
	d := Description{
		Schema: Schema{
			Name:           c.GetName(),
			Metric:         Metric(c.GetMetric()),
			Dimensions:     int(c.GetDimensions()),
			MaxShardPoints: int(c.GetMaxShardPoints()),
			MinShards:      int(c.GetMinShards()),
			ReverseK:       int(c.GetReverseK()),
			History:        time.Duration(c.GetHistorySeconds()) * time.Second,
		},
		Points: c.GetPoints(),
	}
	rings, _ := apiconv.DecodePolygon(c.GetBoundary()) // the server encoded it
	if len(rings) > 0 {
		d.Boundary = rings[0]
	}
	for _, s := range c.GetShards() {
		d.Shards = append(d.Shards, Shard{
			ID:         s.GetId(),
			Points:     s.GetPoints(),
			HaloPoints: s.GetHaloPoints(),
			HaloWidth:  s.GetHaloWidth(),
			Leader:     s.GetLeader(),
			Replicas:   s.GetReplicas(),
		})
	}
	return d
}

// SetHistory changes the History of the collection's schema. It brings back no version that is gone.
func (c *Collection) SetHistory(ctx context.Context, history time.Duration) error {
	request := &api.ConfigureCollectionRequest{Collection: c.name, HistorySeconds: new(wholeSeconds(history))}
	_, err := write(ctx, c.client, api.CatchmentClient.ConfigureCollection, request)
	return err
}

// SetReverseK changes the ReverseK of the collection's schema. Queries go on meanwhile, with the same answers.
func (c *Collection) SetReverseK(ctx context.Context, k int) error {
	request := &api.ConfigureCollectionRequest{Collection: c.name, ReverseK: new(clampInt32(k))}
	_, err := write(ctx, c.client, api.CatchmentClient.ConfigureCollection, request)
	return err
}

// wholeSeconds rounds a duration away from zero, so that one that is too short is refused, and not taken for none.
func wholeSeconds(d time.Duration) int32 {
	return clampInt32(int(math.Copysign(math.Ceil(d.Abs().Seconds()), float64(d))))
}

// Drop removes the collection and its points.
func (c *Collection) Drop(ctx context.Context) error {
	// The request names the collection's id too, so that a retry cannot drop a new collection of the same name.
	list, err := read(ctx, c.client, api.CatchmentClient.ListCollections, new(api.ListCollectionsRequest))
	if err != nil {
		return err
	}
	collections := list.GetCollections()
	i := slices.IndexFunc(collections, func(listed *api.Collection) bool { return listed.GetName() == c.name })
	if i < 0 {
		return &Error{Code: codes.NotFound, Message: fmt.Sprintf("there is no collection %.80q", c.name)}
	}

	request := &api.DropCollectionRequest{Collection: c.name, Id: collections[i].GetId()}
	_, err = write(ctx, c.client, api.CatchmentClient.DropCollection, request)
	if errors.Is(err, ErrNotFound) && errors.Is(err, ErrOutcomeUnknown) {
		// An earlier attempt may have dropped it. Either way it is gone.
		return nil
	}
	return err
}
