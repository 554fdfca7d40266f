package coord

import (
	"context"
	"math"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/console"
	"github.com/catchment/catchment/spatial"
)

// sketchPoints is about the most points that the console draws at once.
const sketchPoints = 150_000

// consoleSource implements console.Source.
type consoleSource struct{ *service }

func (s consoleSource) Sketch(ctx context.Context, m *api.Query, grain float64) ([]spatial.Hit, error) {
	if err := query.UseSketch.Check(m); err != nil {
		return nil, err
	}
	if grain <= 0 || math.IsNaN(grain) {
		return nil, invalid("grain is %v; it must be above 0", grain)
	}
	var hits []spatial.Hit
	err := s.read(ctx, m.GetCollection(), strictRead, func(v view) (err error) {
		var r request
		v.parse(&r, m, query.UseSketch, query.KindWithin, cluster.Now())
		if r.err != nil {
			return r.err
		}
		r.K = sketchPoints
		hits, err = query.Sketch(ctx, v.Snapshot, r.Query, grain)
		v.placeHits(hits, r.Time)
		return err
	})
	return hits, err
}

func (s consoleSource) Cells(ctx context.Context, collection string) (console.Cells, error) {
	var cells console.Cells
	err := s.read(ctx, collection, staleRead, func(v view) error {
		topology := v.Collection.Topology
		cells = console.Cells{Layout: topology.Layout, Shards: topology.Shards, Extent: v.Collection.Extent}
		return nil
	})
	return cells, err
}
