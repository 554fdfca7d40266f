package coord

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/admission"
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
	err := s.read(ctx, r.GetCollection(), freshnessOf(m), func(v view) error {
		var q query.Query
		if err := v.parseOptions(&q, m, query.UseDiagram, query.KindReverse, cluster.Now()); err != nil {
			return err
		}
		sets, err := v.bichromatic(ctx, q)
		if err != nil {
			return err
		}
		weight := newWeigher(r.GetWeight())
		diagram, err := sets.DiagramWith(spatial.Query{K: q.K, Time: q.Time, Stop: ctx.Done()}, *q.Scope.Box,
			spatial.DiagramOptions{
				Tolerance: r.GetTolerance(),
				Weight:    func(p spatial.Point) float64 { return weight.weigh(p.Data) },
				Partial:   r.GetPartial(),
				Reserve:   reserveFrom(ctx),
			})
		if err != nil {
			return diagramError(ctx, err, r.GetPartial())
		}
		if err := weight.check(); err != nil {
			return invalid("%s. Only the points that the window could win were read", status.Convert(err).Message())
		}
		if err := admission.Charge(ctx, diagramReplyBytes(diagram)); err != nil {
			return err
		}
		reply = encodeDiagram(diagram)
		reply.Version = v.version
		reply.Warnings = slices.Concat(v.warnings(ctx, &q), weight.warnings(), reply.Warnings)
		return checkReplySize(reply, "take a smaller window. "+useSites)
	})
	return reply, err
}

// useSites is the advice for a diagram that is too large.
const useSites = "To find the best places among any number of customers, use sites"

// diagramError returns the error to give the caller when a diagram fails.
func diagramError(ctx context.Context, err error, partial bool) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, spatial.ErrTooMany) && partial:
		return invalid("%v. %s", err, useSites)
	case errors.Is(err, spatial.ErrTooMany):
		return invalid("%v. With partial, a larger diagram returns its best regions. %s", err, useSites)
	}
	return refuseUncoded(ctx, err, "")
}

// diagramReplyBytes returns the memory that a diagram takes as a message, and then encoded.
func diagramReplyBytes(diagram spatial.Diagram) (bytes int) {
	for _, region := range diagram.Regions {
		bytes += replyRowBytes
		for _, id := range region.IDs {
			bytes += len(id) + 2 // with its tag and its length
		}
		for _, ring := range region.Rings {
			bytes += replyCornerBytes * len(ring)
		}
	}
	return bytes
}

func encodeDiagram(diagram spatial.Diagram) *api.DiagramResponse {
	reply := &api.DiagramResponse{
		Type:      "FeatureCollection",
		Tolerance: diagram.Tolerance,
		Omitted:   int32(diagram.Omitted),
	}
	for _, region := range diagram.Regions {
		reply.Features = append(reply.Features, &api.Region{
			Type:     "Feature",
			Geometry: apiconv.EncodePolygon(region.Rings...),
			Properties: &api.RegionProperties{
				Ids:    region.IDs,
				Count:  int32(len(region.IDs)),
				Weight: region.Weight,
				At:     region.Place[:],
			},
		})
	}
	if len(reply.Features) > 0 {
		reply.Best = reply.Features[0].Properties // the regions come with the most weight first
	}
	if diagram.Omitted > 0 {
		reply.Warnings = []string{fmt.Sprintf("The diagram has only the best %d regions, and leaves out about %d. "+
			"For all of them, take a smaller window or filter the points. %s.",
			len(diagram.Regions), diagram.Omitted, useSites)}
	}
	return reply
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
