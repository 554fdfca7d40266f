package coord

import (
	"cmp"
	"context"
	"math"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// analysisBytes is the charge for a graph, a diagram or a timeline. It allows about eight at once.
const analysisBytes = 48 << 20

var (
	neighbours = &kind{name: "nearest", minK: 1, maxK: limits.GraphK}
	semiYao    = &kind{name: "semi_yao", minK: 1, maxK: limits.GraphK}
	influence  = &kind{name: "influence", minK: 1, maxK: limits.ReverseK}
	graphAsks  = map[*kind]shard.Kind{neighbours: shard.Neighbours, semiYao: shard.SemiYao, influence: shard.Influence}
)

func (s *service) Graph(r *api.GraphRequest, stream grpc.ServerStreamingServer[api.Links]) error {
	ctx := stream.Context()
	k, err := pickKind(r.GetKind(), neighbours, semiYao, influence)
	if err = cmp.Or(err, admission.Charge(ctx, analysisBytes), only(r.GetQuery(), "a graph asks from every point",
		"k", "filter", "metric", "axes", "time", "radius", "box", "polygon", "cone", "consistency")); err != nil {
		return err
	}
	var v view
	var graph query.Graph
	if err := s.read(ctx, r.GetCollection(), r.GetQuery().GetConsistency(), func(current view) (err error) {
		if graph, err = current.graph(ctx, k, r); err == nil {
			v, err = current.pinned(ctx)
		}
		return err
	}); err != nil {
		return err
	}
	return graph.Run(ctx, v.Snapshot, func(l *shard.Links) error {
		return stream.Send(&api.Links{Ids: l.IDs, Counts: l.Counts, Neighbors: l.Neighbours, Distances: l.Distances, Names: l.Names, Version: v.version})
	})
}

func (v view) graph(ctx context.Context, k *kind, r *api.GraphRequest) (g query.Graph, err error) {
	now := cluster.Now()
	asked := v.parse(k, cmp.Or(r.GetQuery(), new(api.Query)), now, true)
	if asked.err != nil {
		return g, asked.err
	}
	// Any place will do to check the options by.
	g, trial := query.Graph{Kind: graphAsks[k], Query: asked.Query}, asked.Query
	if trial.At = make([]float64, v.Collection.Dimensions); v.Collection.Boundary != nil {
		trial.At = v.Collection.Boundary[0][:]
	}
	if trial.Scope = new(*cmp.Or(asked.Scope, new(spatial.Scope))); k == semiYao {
		trial.Scope.Wedge = 1
	}
	if err = v.checkPlace(trial); err != nil || r.GetOther() == "" {
		return g, err
	} else if k == semiYao {
		return g, invalid("other has no meaning for semi_yao, which joins the points of one collection")
	}
	other, err := v.beside(r.GetOther())
	if err != nil {
		return g, err
	}
	theirs := other.parse(k, r.GetQuery(), now, true)
	other, err = other.pinned(ctx)
	g.Other, g.Time = other.Snapshot, cmp.Or(g.Time, theirs.Time)
	return g, cmp.Or(theirs.err, err)
}

// contest returns the points of a question and its rivals, for as long as ctx lasts.
func (v view) contest(ctx context.Context, q question) (c spatial.Bichromatic, err error) {
	if q.err != nil {
		return c, q.err
	}
	search := func(of view, filter string) spatial.Search {
		if err == nil {
			of, err = of.pinned(ctx)
		}
		return query.Filtered{Shards: of.Snapshot, Filter: filter}.Search(ctx, new(query.Result))
	}
	if c = (spatial.Bichromatic{Space: v.space(), Points: search(v, q.Filter)}); q.among != "" && err == nil {
		v, err = v.beside(q.among)
		c.Rivals = search(v, q.amongFilter)
	}
	return c, err
}

func (s *service) Diagram(ctx context.Context, r *api.DiagramRequest) (reply *api.DiagramResponse, err error) {
	q := r.GetQuery()
	if q.GetBox() == nil {
		return nil, invalid("give the window as query.box")
	}
	if err := cmp.Or(admission.Charge(ctx, analysisBytes), only(q, "a diagram asks from every place in its box, and its balls must be round",
		"k", "box", "filter", "among", "among_filter", "time", "consistency")); err != nil {
		return nil, err
	}
	err = s.read(ctx, r.GetCollection(), q.GetConsistency(), func(v view) error {
		asked := v.parse(reverse, q, cluster.Now(), true)
		contest, err := v.contest(ctx, asked)
		if err != nil {
			return err
		}
		d, err := contest.Diagram(spatial.Query{K: asked.K, Time: asked.Time}, *asked.Scope.Box, r.GetTolerance())
		if _, coded := status.FromError(err); !coded && ctx.Err() == nil {
			return invalid("%v", err)
		}
		reply = &api.DiagramResponse{Type: "FeatureCollection", Tolerance: d.Tolerance, Version: v.version}
		for _, region := range d.Regions {
			properties := &api.RegionProperties{Ids: region.IDs, Count: int32(len(region.IDs)), At: region.Place[:]}
			reply.Features = append(reply.Features, &api.Region{Type: "Feature", Geometry: apiconv.EncodePolygon(region.Rings...), Properties: properties})
			reply.Best = cmp.Or(reply.GetBest(), properties)
		}
		return err
	})
	return reply, err
}

func (s *service) Timeline(ctx context.Context, r *api.TimelineRequest) (reply *api.TimelineResponse, err error) {
	q := cmp.Or(r.GetQuery(), new(api.Query))
	k, err := pickKind(r.GetKind(), nearest, reverse)
	if err = cmp.Or(err, admission.Charge(ctx, analysisBytes), only(q, "the kinetic structure follows the nearest points of one collection, wherever they are",
		"at", "id", "k", "filter", "metric", "axes", "time", "consistency")); err != nil {
		return nil, err
	}
	if !(r.GetSeconds() > 0) || math.IsInf(r.GetSeconds(), 1) || q.GetK() > limits.TimelineK {
		return nil, invalid("seconds is %v and k is %d; the span must be finite and above 0, and k at most %d", r.GetSeconds(), q.GetK(), limits.TimelineK)
	}
	start := cluster.Now()
	if q.Time != nil {
		start = q.GetTime()
	}
	err = s.read(ctx, r.GetCollection(), q.GetConsistency(), func(v view) error {
		asked := []question{v.parse(k, q, start, false)}
		if err := v.locate(ctx, asked); err != nil {
			return err
		}
		contest, err := v.contest(ctx, asked[0])
		request := timeline.Request{
			Space: v.space(), Search: contest.Points, Drift: v.Spread().Drift, From: asked[0].from, K: asked[0].K, Reverse: k == reverse,
			Scope: asked[0].Scope, Start: start, End: start + r.GetSeconds(),
		}
		if err != nil {
			return err
		} else if err := request.Check(); err != nil {
			return invalid("%v", err)
		} else if q.GetId() == "" {
			request.From.At = q.GetAt()
		}
		moments, err := timeline.Run(ctx, request)
		reply = &api.TimelineResponse{Version: v.version}
		for _, m := range moments {
			reply.Moments = append(reply.Moments, &api.Moment{Time: m.Time, Ids: m.IDs})
		}
		return refuseLarge(err, timeline.ErrTooLong)
	})
	return reply, err
}
