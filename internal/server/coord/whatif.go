package coord

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/siting"
	"github.com/catchment/catchment/internal/server/admission"
)

// WhatIf returns how the customers would move if some stores opened and others closed. It changes nothing.
func (s *service) WhatIf(ctx context.Context, r *api.WhatIfRequest) (*api.WhatIfResponse, error) {
	return s.whatIf(ctx, r, new(sitingProgress))
}

// WhatIfStream is WhatIf with reports of progress before the answer.
func (s *service) WhatIfStream(r *api.WhatIfRequest, stream grpc.ServerStreamingServer[api.WhatIfEvent]) error {
	progress := &sitingProgress{send: func(p *api.SitingProgress) error {
		return stream.Send(&api.WhatIfEvent{Event: &api.WhatIfEvent_Progress{Progress: p}})
	}}
	reply, err := s.whatIf(stream.Context(), r, progress)
	if err != nil {
		return err
	}
	return stream.Send(&api.WhatIfEvent{Event: &api.WhatIfEvent_Answer{Answer: reply}})
}

func (s *service) whatIf(
	ctx context.Context, r *api.WhatIfRequest, progress *sitingProgress,
) (*api.WhatIfResponse, error) {
	m := query.OfWhatIf(r)
	if err := admitSiting(ctx, query.UseWhatIf, m); err != nil {
		return nil, err
	}
	change, err := decodeChange(r)
	if err != nil {
		return nil, err
	}
	var reply *api.WhatIfResponse
	err = s.read(ctx, r.GetCollection(), freshness{consistency: r.GetConsistency()}, func(v view) error {
		in, err := v.sitingInput(ctx, query.UseWhatIf, r, m)
		if err != nil {
			return err
		}
		scenario, err := in.newScenario(ctx, change)
		if err != nil {
			return err
		}
		if err := in.readCustomers(ctx, progress, scenario.Add); err != nil {
			return err
		}
		reply, err = in.encodeOutcome(ctx, scenario.Outcome())
		return err
	})
	return reply, err
}

func decodeChange(r *api.WhatIfRequest) (siting.Change, error) {
	change := siting.Change{Close: r.GetClose(), Catchments: r.GetCatchments()}
	if err := checkCount(len(r.GetOpen()) + len(r.GetClose())); err != nil {
		return change, err
	}
	for i, store := range r.GetOpen() {
		if err := limits.CheckID(store.GetId()); err != nil {
			return change, invalid("open[%d]: %v", i, err)
		}
		change.Open = append(change.Open, siting.Store{ID: store.GetId(), At: store.GetAt()})
	}
	return change, nil
}

// newScenario reads the stores, and applies a change to them.
func (in *sitingInput) newScenario(ctx context.Context, change siting.Change) (*siting.Scenario, error) {
	stores, err := in.readStores(ctx)
	if err != nil {
		return nil, err
	}
	scenario, err := siting.NewScenario(in.customers.space(), stores, change, reserveFrom(ctx))
	if unknown, ok := errors.AsType[siting.UnknownStoreError](err); ok {
		matching := ""
		if in.query.AmongFilter != "" {
			matching = " that matches among_filter"
		}
		return nil, status.Errorf(codes.NotFound, "close: collection %q has no point %.80q%s",
			in.query.Among, unknown.ID, matching)
	}
	return scenario, refuseUncoded(ctx, err, "")
}

func (in *sitingInput) encodeOutcome(ctx context.Context, outcome siting.Outcome) (*api.WhatIfResponse, error) {
	bytes := replyRowBytes * (len(outcome.Stores) + len(outcome.Flows))
	for _, store := range outcome.Stores {
		bytes += replyCornerBytes * (len(store.Before.Catchment) + len(store.After.Catchment))
	}
	if err := admission.Charge(ctx, bytes); err != nil {
		return nil, err
	}
	reply := &api.WhatIfResponse{
		Customers:  encodeTotal(outcome.Customers),
		Version:    in.customers.version,
		AgeSeconds: in.customers.age,
		Time:       in.time(),
		Warnings:   in.warnings,
	}
	for _, store := range outcome.Stores {
		reply.Stores = append(reply.Stores, &api.StoreChange{
			Id:       store.ID,
			At:       store.At,
			Own:      store.Own,
			Opened:   store.Opened,
			Closed:   store.Closed,
			ClosedAt: store.ClosedAt,
			Before:   encodeShare(store.Before),
			After:    encodeShare(store.After),
		})
	}
	for _, flow := range outcome.Flows {
		reply.Flows = append(reply.Flows,
			&api.Flow{From: flow.From, To: flow.To, Count: int32(flow.Count), Weight: flow.Weight})
	}
	return reply, checkReplySize(reply, "pick fewer stores with among_filter, or leave out the catchments")
}

func encodeShare(share siting.Share) *api.Share {
	return &api.Share{
		Count:        int32(share.Count),
		Weight:       share.Weight,
		MeanDistance: share.MeanDistance,
		Catchment:    apiconv.EncodePolygon(share.Catchment),
	}
}

// checkReplySize refuses a reply that is too large to send, with a hint of how to make it smaller.
func checkReplySize(reply proto.Message, hint string) error {
	if proto.Size(reply) > limits.AnswerBytes {
		return invalid("the answer has over %d MiB; %s", limits.AnswerBytes>>20, hint)
	}
	return nil
}
