package coord

import (
	"cmp"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

const (
	defaultShardPoints = 500_000
	defaultReverseK    = 10
	// minShardPoints keeps a typing mistake from making a Raft group for every few points.
	minShardPoints = 10
)

// parseSchema validates the schema of a new collection, and fills in its defaults.
func parseSchema(r *api.CreateCollectionRequest) (catalog.Schema, spatial.Space, error) {
	boundary, err := parseBoundary(r.GetBoundary())
	if err != nil {
		return catalog.Schema{}, spatial.Space{}, err
	}
	schema := catalog.Schema{
		Name:           r.GetName(),
		Metric:         spatial.Metric(r.GetMetric()),
		Dimensions:     int(r.GetDimensions()),
		Boundary:       boundary,
		MaxShardPoints: cmp.Or(int(r.GetMaxShardPoints()), defaultShardPoints),
		MinShards:      cmp.Or(int(r.GetMinShards()), 1),
		ReverseK:       cmp.Or(int(r.GetReverseK()), defaultReverseK),
		HistorySeconds: int(r.GetHistorySeconds()),
	}
	space, err := checkSchema(schema)
	if err != nil {
		return catalog.Schema{}, spatial.Space{}, err
	}
	schema.Dimensions = space.Dimensions() // a request may leave them out where the metric fixes them
	return schema, space, nil
}

// parseBoundary returns the corners of a GeoJSON polygon with no holes, or nil if there is no polygon.
func parseBoundary(geoJSON *structpb.Struct) ([][2]float64, error) {
	rings, err := apiconv.DecodePolygon(geoJSON)
	if err != nil {
		return nil, invalid("boundary: %v", err)
	}
	if len(rings) == 0 {
		return nil, nil
	}
	if len(rings) > 1 {
		hole := rings[1]
		return nil, invalid("boundary: it has a hole at %v; it must be a simple polygon", hole[:min(1, len(hole))])
	}
	corners := rings[0]
	// GeoJSON repeats the first corner at the end, and a stored boundary does not.
	if last := len(corners) - 1; last >= 3 && corners[0] == corners[last] {
		corners = corners[:last]
	}
	return corners, nil
}

// checkSchema validates a schema from a request or from a backup, and returns its space.
func checkSchema(schema catalog.Schema) (spatial.Space, error) {
	if err := limits.CheckName("collection", schema.Name); err != nil {
		return spatial.Space{}, invalid("%v", err)
	}
	space, err := schema.Space()
	switch {
	case err != nil:
		return space, invalid("%v", err)
	case schema.MaxShardPoints < minShardPoints:
		return space, invalid("max_shard_points is %d; it must be at least %d", schema.MaxShardPoints, minShardPoints)
	case schema.MinShards < 1 || schema.MinShards > limits.Shards:
		return space, invalid("min_shards is %d; it must be 1 to %d", schema.MinShards, limits.Shards)
	}
	if err := limits.CheckIndexedK(schema.ReverseK); err != nil {
		return space, invalid("%v", err)
	}
	return space, checkHistory(schema.HistorySeconds)
}

// collectionMessage returns a collection's schema in the API's form, with no counts or shards.
func collectionMessage(c *catalog.Collection) *api.Collection {
	return &api.Collection{
		Id:             c.ID,
		Name:           c.Name,
		Metric:         string(c.Metric),
		Dimensions:     int32(c.Dimensions),
		MaxShardPoints: int32(c.MaxShardPoints),
		MinShards:      int32(c.MinShards),
		ReverseK:       int32(c.ReverseK),
		Boundary:       apiconv.EncodePolygon(c.Boundary),
		HistorySeconds: int32(c.HistorySeconds),
		Moving:         !c.Bounds.Drift.Still(),
	}
}
