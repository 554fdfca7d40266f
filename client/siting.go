package client

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
)

// Market says which customers and stores [Collection.Sites] and [Collection.WhatIf] see. The collection holds the
// customers. Each belongs to its nearest store, and ties go to the lesser id. Distances are those of the metric:
// straight lines on Geo, and not drive times.
type Market struct {
	// Among names the collection of the stores. It is required.
	Among string
	// Weight names the field that says what a customer is worth. One that has no number there is worth 0.
	// If Weight is empty, each is worth 1.
	Weight string
	// Filter, in CEL, picks the customers, and AmongFilter the stores.
	Filter, AmongFilter string
	// Own, in CEL, picks the stores whose customers count for nothing towards a site. WhatIf only marks them.
	Own string
	// Time is when moving points are seen. The default is now.
	Time *float64
	// Stale accepts an answer from a slightly earlier state.
	Stale bool
	// Progress, if set, is called now and then during the call, on the caller's goroutine.
	Progress func(SitingProgress)
}

// SitingProgress says how far a call of Sites or WhatIf has come.
type SitingProgress struct {
	// Stage is "reading", which counts customers, and then "searching", which counts sites.
	Stage string
	// Total is 0 if it is not known.
	Done, Total int
}

// Total is a number of customers, and the sum of their weights.
type Total struct {
	Count  int
	Weight float64
}

// SitingInfo is what the answers of Sites and WhatIf have in common.
type SitingInfo struct {
	// Customers is all those that the filter picks.
	Customers Total
	// Version is the state of the cluster at which every collection was read.
	Version uint64
	// Time is when moving points were seen, if there may be any.
	Time *float64
	// Warnings has sentences to show to the user, such as how many customers lack the weight.
	Warnings []string
}

// SitesQuery asks for the best places for new stores. Weights must not be negative.
type SitesQuery struct {
	Market
	// Count is the most sites to return. The default is 1.
	Count int
	// Sites lie in each of these closed regions that is set.
	Box     *Box
	Polygon []Ring
	// Polygons is as in Query.
	Polygons [][]Ring
	// Candidates names a collection to choose the sites from. Without one they can be anywhere, which needs Geo,
	// or L2 in the plane.
	Candidates string
}

// Sites is the answer to a SitesQuery.
type Sites struct {
	// Sites starts with the place that wins the most weight. Each later one wins the most of what is left.
	// There are fewer than were asked for if no place wins any more.
	Sites []Site
	SitingInfo
}

// Site is a place for a new store.
type Site struct {
	// ID is that of a candidate, and is otherwise empty.
	ID string
	At []float64
	// Total is the customers that are strictly closer to it than to their store, less those of own stores and those
	// that an earlier site wins.
	Total
	// Region is a polygon around the places that win the same weight. A candidate has none.
	Region []Ring
	// Takes has the stores that lose customers to it, by id. Those that are not Own add up to its Total.
	Takes []Take
}

// Take is what a site takes from one store.
type Take struct {
	ID  string
	At  []float64
	Own bool
	Total
}

// Sites finds the places at which new stores would win the most. The search is exact. The sites are chosen in turn,
// so together they win at least 63% of what the best set of as many would.
func (c *Collection) Sites(ctx context.Context, q SitesQuery) (Sites, error) {
	regions, err := (&Query{Box: q.Box, Polygon: q.Polygon, Polygons: q.Polygons}).message("")
	if err != nil {
		return Sites{}, err
	}
	request := &api.SitesRequest{
		Collection:  c.name,
		Among:       q.Among,
		Weight:      q.Weight,
		Filter:      q.Filter,
		AmongFilter: q.AmongFilter,
		Own:         q.Own,
		Time:        q.Time,
		Consistency: encodeConsistency(q.Stale),
		Count:       clampInt32(q.Count),
		Polygon:     regions.GetPolygon(),
		Candidates:  q.Candidates,
	}
	if q.Box != nil {
		request.Box = &api.SitingBox{Min: q.Box.Min, Max: q.Box.Max}
	}
	last, err := awaitAnswer(ctx, c.client, api.CatchmentClient.SitesStream, request, q.Progress)
	if err != nil {
		return Sites{}, err
	}

	reply := last.GetAnswer()
	if reply == nil {
		return Sites{}, errNoAnswer(ctx)
	}
	answer := Sites{SitingInfo: decodeSitingInfo(reply, reply.Time)}
	for _, s := range reply.GetSites() {
		site := Site{ID: s.GetId(), At: s.GetAt(), Total: decodeTotal(s), Region: decodeRings(s.GetRegion())}
		for _, t := range s.GetTakes() {
			site.Takes = append(site.Takes, Take{ID: t.GetId(), At: t.GetAt(), Own: t.GetOwn(), Total: decodeTotal(t)})
		}
		answer.Sites = append(answer.Sites, site)
	}
	return answer, nil
}

// WhatIfQuery asks what opening and closing some stores would change.
type WhatIfQuery struct {
	Market
	// To move a store, close it and open its id.
	Open  []NewStore
	Close []string
	// Catchments asks for the Catchment of each Share. That needs 2 dimensions.
	Catchments bool
}

// NewStore is a store to open.
type NewStore struct {
	ID string
	At []float64
}

// WhatIf is the answer to a WhatIfQuery.
type WhatIf struct {
	// Stores has every store, opened and closed ones too, by id.
	Stores []StoreChange
	// Flows has the customers that change store, by From and then To.
	Flows []Flow
	SitingInfo
}

// StoreChange is the effect on one store.
type StoreChange struct {
	ID string
	// At is the new place of a store that moves.
	At  []float64
	Own bool
	// A store that moves is both Opened and Closed. ClosedAt is where a closed store was.
	Opened, Closed bool
	ClosedAt       []float64
	Before, After  Share
}

// Share is a store's customers.
type Share struct {
	Total
	// MeanDistance is the mean distance from them to the store, with each counted once.
	MeanDistance float64
	// Catchment is the convex hull of them and the store. It is nil if it was not asked for, or has no area.
	Catchment []Ring
}

// Flow is the customers that go from one store to another. From is empty if there was no store at all, and To if
// none is left.
type Flow struct {
	From, To string
	Total
}

// WhatIf works out how the customers would move if some stores opened and others closed. It changes nothing.
func (c *Collection) WhatIf(ctx context.Context, q WhatIfQuery) (WhatIf, error) {
	request := &api.WhatIfRequest{
		Collection:  c.name,
		Among:       q.Among,
		Weight:      q.Weight,
		Filter:      q.Filter,
		AmongFilter: q.AmongFilter,
		Own:         q.Own,
		Time:        q.Time,
		Consistency: encodeConsistency(q.Stale),
		Close:       q.Close,
		Catchments:  q.Catchments,
	}
	for i, store := range q.Open {
		if err := limits.CheckID(store.ID); err != nil {
			return WhatIf{}, invalid("open[%d]: %v", i, err)
		}
		request.Open = append(request.Open, &api.NewStore{Id: store.ID, At: store.At})
	}
	last, err := awaitAnswer(ctx, c.client, api.CatchmentClient.WhatIfStream, request, q.Progress)
	if err != nil {
		return WhatIf{}, err
	}

	reply := last.GetAnswer()
	if reply == nil {
		return WhatIf{}, errNoAnswer(ctx)
	}
	answer := WhatIf{SitingInfo: decodeSitingInfo(reply, reply.Time)}
	for _, s := range reply.GetStores() {
		answer.Stores = append(answer.Stores, StoreChange{
			ID:       s.GetId(),
			At:       s.GetAt(),
			Own:      s.GetOwn(),
			Opened:   s.GetOpened(),
			Closed:   s.GetClosed(),
			ClosedAt: s.GetClosedAt(),
			Before:   decodeShare(s.GetBefore()),
			After:    decodeShare(s.GetAfter()),
		})
	}
	for _, f := range reply.GetFlows() {
		answer.Flows = append(answer.Flows, Flow{From: f.GetFrom(), To: f.GetTo(), Total: decodeTotal(f)})
	}
	return answer, nil
}

// awaitAnswer passes on the progress in a stream, and returns its first message that is not progress.
// Unlike stream, it can retry at any point, because the caller has been given nothing but progress.
func awaitAnswer[Request, Event any, Pointer interface {
	*Event
	GetProgress() *api.SitingProgress
}](
	ctx context.Context, c *Client, method streamRPC[Request, Event], request Request, report func(SitingProgress),
) (last *Event, err error) {
	failure := c.retry(ctx, func(stub api.CatchmentClient) error {
		streamCtx, cancel := context.WithCancel(ctx)
		defer cancel()
		events, err := method(stub, streamCtx, request)
		if err != nil {
			return err
		}
		for {
			last, err = events.Recv()
			p := Pointer(last).GetProgress()
			if p == nil {
				return err
			}
			if report != nil {
				report(SitingProgress{Stage: p.GetStage(), Done: int(p.GetDone()), Total: int(p.GetTotal())})
			}
		}
	})
	return last, failure.asReadError()
}

func errNoAnswer(ctx context.Context) error {
	return errorFromGRPC(ctx, status.Error(codes.Internal, "the server sent neither progress nor an answer"))
}

// sitingReply is what the replies of Sites and WhatIf have in common.
type sitingReply interface {
	GetCustomers() *api.Total
	GetVersion() uint64
	GetWarnings() []string
}

func decodeSitingInfo(reply sitingReply, time *float64) SitingInfo {
	return SitingInfo{
		Customers: decodeTotal(reply.GetCustomers()),
		Version:   reply.GetVersion(),
		Time:      time,
		Warnings:  reply.GetWarnings(),
	}
}

// totalMessage is a message that has a count and a weight.
type totalMessage interface {
	GetCount() int32
	GetWeight() float64
}

func decodeTotal(m totalMessage) Total { return Total{Count: int(m.GetCount()), Weight: m.GetWeight()} }

func decodeShare(m *api.Share) Share {
	return Share{Total: decodeTotal(m), MeanDistance: m.GetMeanDistance(), Catchment: decodeRings(m.GetCatchment())}
}

func decodeRings(geoJSON *structpb.Struct) []Ring {
	rings, _ := apiconv.DecodePolygon(geoJSON) // the server encoded it
	return rings
}
