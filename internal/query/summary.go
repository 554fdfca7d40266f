package query

import (
	"context"
	"reflect"
	"slices"

	"github.com/catchment/catchment/internal/summary"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Summarizer is a [Shards] that can total points where they are stored.
type Summarizer interface {
	Shards
	Summarize(ctx context.Context, shards []int, ask shard.Ask, spec summary.Spec) (*summary.Table, error)
}

// Summarize totals all the hits of a within query, on the shards.
func Summarize(ctx context.Context, shards Summarizer, q Query, spec summary.Spec) (*summary.Table, error) {
	scope := *q.Scope
	unboxed := scope.Box == nil || reflect.DeepEqual(scope.Box, Everywhere(shards.Map().Space()))
	if spec.Zones != nil && unboxed {
		scope.Box = spec.Zones.Bounds() // a point outside it is in no group
	}
	q.Scope = &scope
	inScope, err := q.shardsInScope(shards)
	if err != nil {
		return nil, err
	}
	return shards.Summarize(ctx, inScope, q.toShard(shard.WithinOwned), spec)
}

// Everywhere returns a box that holds every place of a space.
func Everywhere(space spatial.Space) *spatial.Bounds {
	if space.Metric() == spatial.Geo {
		return &spatial.Bounds{Min: []float64{-180, -90}, Max: []float64{180, 90}}
	}
	return &spatial.Bounds{
		Min: slices.Repeat([]float64{-spatial.MaxCoordinate}, space.Dimensions()),
		Max: slices.Repeat([]float64{spatial.MaxCoordinate}, space.Dimensions()),
	}
}
