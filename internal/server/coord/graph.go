package coord

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/shard"
)

// analysisBytes is the memory that admission control reserves for a graph, a diagram or a timeline.
// The default budget allows about eight at once.
const analysisBytes = 48 << 20

// admitAnalysis reserves the memory of an analysis, and refuses the options that it does not take.
func admitAnalysis(ctx context.Context, use query.Use, m *api.Query) error {
	if err := admission.Charge(ctx, analysisBytes); err != nil {
		return err
	}
	return use.Check(m)
}

// Graph streams the result of a query that is asked from every point of a collection.
func (s *service) Graph(r *api.GraphRequest, stream grpc.ServerStreamingServer[api.Links]) error {
	ctx := stream.Context()
	kind, err := query.UseGraph.Kind(r.GetKind())
	if err != nil {
		return err
	}
	if err := admitAnalysis(ctx, query.UseGraph, r.GetQuery()); err != nil {
		return err
	}
	if err := checkJoin(kind, r); err != nil {
		return err
	}
	// Only the setup runs inside read, which may repeat it. A page that has been sent cannot be taken back.
	var v view
	var graph query.Graph
	var warnings []string
	err = s.read(ctx, r.GetCollection(), freshnessOf(r.GetQuery()), func(current view) (err error) {
		graph, err = current.planGraph(ctx, kind, r)
		if err != nil {
			return err
		}
		// The filter picks the hits, so it applies to the other collection if there is one.
		filtered, err := current.sibling(cmp.Or(r.GetOther(), r.GetCollection()))
		if err != nil {
			return err
		}
		warnings = slices.Concat(
			filtered.warnings(ctx, &graph.Query),
			filtered.absentFieldWarnings(ctx, r.GetOtherFields()),
			current.filterWarnings(ctx, r.GetFromFilter()),
			current.absentFieldWarnings(ctx, r.GetFields()),
		)
		v, err = current.pinned(ctx)
		return err
	})
	if err != nil {
		return err
	}
	if len(warnings) > 0 {
		if err := stream.Send(&api.Links{Version: v.version, Warnings: warnings}); err != nil {
			return err
		}
	}
	if isJoin(r) {
		j := join{Graph: graph, request: r, from: v, send: stream.Send}
		return j.run(ctx)
	}
	return graph.Run(ctx, v.Snapshot, func(page *shard.Links) error { return stream.Send(v.encodeLinks(page)) })
}

func (v view) encodeLinks(page *shard.Links) *api.Links {
	return &api.Links{
		Ids:       page.IDs,
		Counts:    page.Counts,
		Neighbors: page.Neighbours,
		Distances: page.Distances,
		Names:     page.Names,
		Version:   v.version,
	}
}

// planGraph validates a graph request. If the request names another collection, it pins that one.
func (v view) planGraph(ctx context.Context, kind query.Kind, r *api.GraphRequest) (query.Graph, error) {
	now := cluster.Now()
	var g query.Graph
	if err := v.parseOptions(&g.Query, r.GetQuery(), query.UseGraph, kind, now); err != nil {
		return g, err
	}
	if err := v.checkGraphScope(g.Query); err != nil {
		return g, err
	}
	if r.GetOther() == "" {
		return g, nil
	}
	if kind == query.KindSemiYao {
		return g, invalid("other has no meaning for semi_yao, which joins the points of one collection")
	}
	other, err := v.sibling(r.GetOther())
	if err != nil {
		return g, err
	}
	// The graph needs a time if the points of either collection move.
	var onOther query.Query
	if err := other.parseOptions(&onOther, r.GetQuery(), query.UseGraph, kind, now); err != nil {
		return g, err
	}
	g.Time = cmp.Or(g.Time, onOther.Time)
	other, err = other.pinned(ctx)
	if err != nil {
		return g, err
	}
	g.Other = other.Snapshot
	g.Reserve = func(bytes int) error { return admission.Charge(ctx, bytes) }
	return g, nil
}

// checkGraphScope checks a graph's regions and metric. That takes a place, and any valid one will do.
func (v view) checkGraphScope(q query.Query) error {
	q.At = make([]float64, v.Collection.Dimensions)
	if boundary := v.Collection.Boundary; boundary != nil {
		q.At = boundary[0][:] // the origin may lie outside the boundary
	}
	if q.Kind == query.KindSemiYao {
		q = q.InWedge(1)
	}
	return q.CheckPlace(v.space())
}
