package coord

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/spatial"
)

// skipReasons has the API's word for each outcome of an entry that is not applied.
var skipReasons = map[update.Outcome]string{
	update.Missing:   "missing",
	update.Unmatched: "condition",
	update.TooLarge:  "limit",
}

func (s *service) UpdatePoints(ctx context.Context, r *api.UpdatePointsRequest) (*api.UpdatePointsResponse, error) {
	return s.update(ctx, r.GetCollection(), r, cluster.RetryTimeout)
}

// UpdatePointsBatch runs independent update requests at the same time. Each succeeds or fails by itself.
func (s *service) UpdatePointsBatch(ctx context.Context, b *api.UpdateBatch) (*api.UpdateResults, error) {
	run := func(r *api.UpdatePointsRequest) *api.UpdateResult {
		updated, err := s.update(ctx, b.GetCollection(), r, batchRetryTimeout)
		if err != nil {
			return &api.UpdateResult{Outcome: &api.UpdateResult_Refusal{Refusal: refusal(err)}}
		}
		return &api.UpdateResult{Outcome: &api.UpdateResult_Updated{Updated: updated}}
	}
	results, err := runBatch(ctx, b.GetCollection(), b.GetRequests(), run)
	if err != nil {
		return nil, err
	}
	return &api.UpdateResults{Results: results}, nil
}

// update validates an update and has it committed. It looks for the leader of a directory group for up to retryTimeout.
func (s *service) update(
	ctx context.Context, collection string, r *api.UpdatePointsRequest, retryTimeout time.Duration,
) (*api.UpdatePointsResponse, error) {
	id, err := checkWrite(r.GetRequestId(), len(r.GetPoints()))
	if err != nil {
		return nil, err
	}
	condition, err := filter.Condition(r.GetIf())
	if err != nil {
		return nil, invalid("if: %v", err)
	}
	request := cluster.UpdateRequest{ID: id, Request: update.Request{Condition: r.GetIf()}, RetryTimeout: retryTimeout}
	if r.GetUpsert() {
		request.Mode = update.Upsert
	}
	reply, err := s.applyEntries(ctx, collection, request, r.GetPoints())
	if err != nil {
		return nil, err
	}
	response := updateResponse(r.GetPoints(), reply)
	// These warnings depend only on the request, so a retry gets the same ones.
	response.Warnings = largeNumberWarnings(r.GetPoints())
	if condition != nil {
		response.Warnings = append(response.Warnings, condition.Warnings()...)
		response.Warnings = append(response.Warnings, ungivenFieldWarnings(condition, r.GetPoints())...)
	}
	return response, nil
}

// ungivenFieldWarnings names the fields that a condition reads as new.NAME, and that none of the entries gives.
func ungivenFieldWarnings(condition *filter.Filter, entries []*api.Point) (warnings []string) {
	for _, name := range condition.Incoming() {
		gives := func(entry *api.Point) bool { return entry.GetFields().GetFields()[name] != nil }
		if len(warnings) < maxFieldWarnings && !slices.ContainsFunc(entries, gives) {
			warnings = append(warnings, fmt.Sprintf("the condition names new.%.80s, which no entry has in its fields", name))
		}
	}
	return warnings
}

// applyEntries validates some entries, and applies each atomically by the request's mode and condition: to a point
// that exists (update.Modify), to one that does not (update.Insert), or to either (update.Upsert). A point keeps what
// its entry does not give. The reply has each entry's outcome. The request needs an id, which checkWrite supplies.
func (s *service) applyEntries(
	ctx context.Context, collection string, request cluster.UpdateRequest, entries []*api.Point,
) (reply cluster.UpdateReply, err error) {
	err = s.write(ctx, collection, len(entries), func(snapshot *cluster.Snapshot) (err error) {
		request.Entries, err = parseEntries(snapshot.Collection, entries)
		if err != nil {
			return err
		}
		reply, err = snapshot.Update(ctx, request)
		return err
	})
	return reply, err
}

// parseEntries validates all the entries of an update.
func parseEntries(c *catalog.Collection, given []*api.Point) ([]spatial.Point, error) {
	var origin [spatial.MaxDimensions]float64
	somewhere := origin[:c.Dimensions]
	if len(c.Boundary) > 0 {
		somewhere = c.Boundary[0][:]
	}
	entries := make([]spatial.Point, len(given))
	for i, p := range given {
		var err error
		entries[i], err = points.Entry(c.Topology.Map.Space(), p, somewhere)
		if err != nil {
			return nil, invalid("points[%d], id %.80q: %v", i, p.GetId(), err)
		}
	}
	return entries, nil
}

func updateResponse(entries []*api.Point, reply cluster.UpdateReply) *api.UpdatePointsResponse {
	response := &api.UpdatePointsResponse{Version: reply.Version}
	for i, outcome := range reply.Outcomes {
		switch outcome {
		case update.Inserted:
			response.Inserted++
		case update.Changed:
			response.Changed++
		case update.Unchanged:
		default:
			skipped := &api.Skipped{Id: entries[i].GetId(), Reason: skipReasons[outcome], Index: uint32(i)}
			response.Skipped = append(response.Skipped, skipped)
		}
	}
	return response
}
