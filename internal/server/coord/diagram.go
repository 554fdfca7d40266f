package coord

import (
	"context"

	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/spatial"
)

// Diagram returns the reverse Voronoi diagram of a window: the regions in which a reverse query has one answer.
func (s *service) Diagram(ctx context.Context, r *api.DiagramRequest) (*api.DiagramResponse, error) {
	m := r.GetQuery()
	if m.GetBox() == nil {
		return nil, invalid("give the window as query.box")
	}
	if err := admitAnalysis(ctx, query.UseDiagram, m); err != nil {
		return nil, err
	}
	var reply *api.DiagramResponse
	err := s.read(ctx, r.GetCollection(), m.GetConsistency(), func(v view) error {
		var q query.Query
		if err := v.parseOptions(&q, m, query.UseDiagram, query.KindReverse, cluster.Now()); err != nil {
			return err
		}
		sets, err := v.bichromatic(ctx, q)
		if err != nil {
			return err
		}
		diagram, err := sets.Diagram(spatial.Query{K: q.K, Time: q.Time}, *q.Scope.Box, r.GetTolerance())
		// An error from reading a shard has a gRPC code. One without is the geometry's refusal of the request.
		if _, hasCode := status.FromError(err); !hasCode && ctx.Err() == nil {
			return invalid("%v", err)
		}
		if err != nil {
			return err
		}
		reply = &api.DiagramResponse{Type: "FeatureCollection", Tolerance: diagram.Tolerance, Version: v.version}
		reply.Warnings = v.warnings(ctx, &q)
		for _, region := range diagram.Regions {
			reply.Features = append(reply.Features, &api.Region{
				Type:       "Feature",
				Geometry:   apiconv.EncodePolygon(region.Rings...),
				Properties: &api.RegionProperties{Ids: region.IDs, Count: int32(len(region.IDs)), At: region.Place[:]},
			})
		}
		if len(reply.Features) > 0 {
			reply.Best = reply.Features[0].Properties // the regions come with the most hits first
		}
		return nil
	})
	return reply, err
}

// bichromatic returns searches of a query's points and, if it has among, of its competitors.
// They can be used for as long as ctx lasts.
func (v view) bichromatic(ctx context.Context, q query.Query) (spatial.Bichromatic, error) {
	sets := spatial.Bichromatic{Space: v.space()}
	var err error
	sets.Points, err = v.pinnedSearch(ctx, q.Filter)
	if err != nil || q.Among == "" {
		return sets, err
	}
	competitors, err := v.sibling(q.Among)
	if err != nil {
		return sets, err
	}
	sets.Rivals, err = competitors.pinnedSearch(ctx, q.AmongFilter)
	return sets, err
}

// pinnedSearch returns a search of the points that match a filter. It can be used for as long as ctx lasts.
func (v view) pinnedSearch(ctx context.Context, filter string) (spatial.Search, error) {
	pinned, err := v.pinned(ctx)
	if err != nil {
		return nil, err
	}
	return query.Filtered{Shards: pinned.Snapshot, Filter: filter}.Search(ctx, new(query.Result)), nil
}
