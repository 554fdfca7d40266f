package client

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
)

// UpdateOptions says which entries of an Update apply.
type UpdateOptions struct {
	// If is a filter on the stored point, in which new.NAME is the entry's own field:
	// `status == "free"`, or `seq < new.seq`. The test and the write are one atomic step.
	If string
	// Upsert inserts an entry that has an At and no stored point, whatever If says.
	Upsert bool
}

// UpdateResult says what an Update did.
type UpdateResult struct {
	// Skipped has the entries that were not applied, in order.
	Skipped []Skipped
	// Inserted and Changed count entries. Any other that is not skipped gave a point the values that it had.
	Inserted, Changed int
	// Warnings says what looks wrong with the fields or the condition.
	Warnings []string
}

// Skipped is an entry of an Update that was not applied.
type Skipped struct {
	// Index is the entry's position in the call, from 0.
	Index  int        `json:"index"`
	ID     string     `json:"id"`
	Reason SkipReason `json:"reason"`
}

// SkipReason says why an entry was not applied.
type SkipReason string

const (
	// SkippedMissing says that there is no point with the entry's id.
	SkippedMissing SkipReason = "missing"
	// SkippedCondition says that the stored point did not meet the condition.
	SkippedCondition SkipReason = "condition"
	// SkippedLimit says that a concurrent write left no room for the entry's fields. Without
	// such a race, an Update whose merged fields would be too large fails with ErrInvalid.
	SkippedLimit SkipReason = "limit"
)

// Update changes parts of points. Each entry has an ID, and any of At, Motion, Fields and an
// expiry. What it does not give is kept, except that an At with no Motion stops the point.
// Fields are merged, and a nil value removes one. Entries with the same ID apply in order.
// A point that has expired counts as missing.
//
// It has the same guarantees and limits as Put, and a retry gets the first attempt's result.
// An entry that is skipped is not an error.
func (c *Collection) Update(ctx context.Context, options UpdateOptions, entries ...Point) (UpdateResult, error) {
	encoded, err := encodePoints(entries)
	if err != nil {
		return UpdateResult{}, err
	}
	var result UpdateResult
	sent := 0
	size := func(p *api.Point) int { return proto.Size(p) }
	err = writeInParts(encoded, size, func(part []*api.Point) error {
		reply, err := c.update(ctx, &api.UpdatePointsRequest{
			Collection: c.name,
			Points:     part,
			RequestId:  rand.Text(),
			If:         options.If,
			Upsert:     options.Upsert,
		})
		if err != nil {
			return err
		}
		result.add(reply, sent)
		sent += len(part)
		return nil
	})
	return result, err
}

// add includes the reply to a request whose first entry is at the given index in the call.
func (r *UpdateResult) add(reply *api.UpdatePointsResponse, first int) {
	r.Inserted += int(reply.GetInserted())
	r.Changed += int(reply.GetChanged())
	for _, warning := range reply.GetWarnings() {
		if !slices.Contains(r.Warnings, warning) {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	for _, s := range reply.GetSkipped() {
		skipped := Skipped{Index: first + int(s.GetIndex()), ID: s.GetId(), Reason: SkipReason(s.GetReason())}
		r.Skipped = append(r.Skipped, skipped)
	}
}

// update sends one request, with retries. Only the first attempt goes through the batcher.
func (c *Collection) update(ctx context.Context, request *api.UpdatePointsRequest) (*api.UpdatePointsResponse, error) {
	var reply *api.UpdatePointsResponse
	useBatcher := len(request.GetPoints()) <= maxBatchedPoints && proto.Size(request) <= maxBatchedBytes
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		sendAlone := func() (err error) {
			reply, err = stub.UpdatePoints(ctx, request)
			return err
		}
		if !useBatcher {
			return sendAlone()
		}
		useBatcher = false

		copyRequest := func() *api.UpdatePointsRequest { return proto.CloneOf(request) }
		useResult := func(result *api.UpdateResult) error {
			reply = result.GetUpdated()
			return errorFromRefusal(result.GetRefusal()).asBatchedError()
		}
		err := c.updateBatcher().submit(ctx, sendAlone, copyRequest, useResult)
		if errors.Is(err, errSendAlone) {
			return sendAlone()
		}
		return err
	})
	return reply, failure.asWriteError()
}

type updateBatcher = batcher[*api.UpdatePointsRequest, *api.UpdateResult]

// updateBatcher returns the batcher of the collection's Updates, whatever their options.
func (c *Collection) updateBatcher() *updateBatcher {
	type batchKey struct{ collection string }
	return batcherFor(c.client, batchKey{collection: c.name}, func() *updateBatcher {
		send := func(ctx context.Context, requests []*api.UpdatePointsRequest) ([]*api.UpdateResult, error) {
			stub := api.NewCatchmentClient(c.client.nextConn(nil))
			reply, err := stub.UpdatePointsBatch(ctx, &api.UpdateBatch{Collection: c.name, Requests: requests})
			return reply.GetResults(), err
		}
		return &updateBatcher{maxWait: 50 * time.Millisecond, linger: 2 * time.Millisecond, send: send}
	})
}

// NotCounted is the count of a delete in a cluster whose version is still 1.
const NotCounted = -1

// DeleteIf removes each of the points that matches a filter at that moment, and returns how many it
// removed. With an empty condition it is Delete with a count, which may be NotCounted.
func (c *Collection) DeleteIf(ctx context.Context, condition string, ids ...string) (deleted int, err error) {
	if err := checkIDs(ids); err != nil {
		return 0, err
	}
	size := func(id string) int { return len(id) }
	err = writeInParts(ids, size, func(part []string) error {
		request := &api.DeletePointsRequest{Collection: c.name, Ids: part, If: condition, RequestId: rand.Text()}
		reply, err := write(ctx, c.client, api.CatchmentClient.DeletePointsIf, request)
		if err != nil {
			return err
		}
		if reply.Deleted == nil {
			deleted = NotCounted
		} else if deleted != NotCounted {
			deleted += int(reply.GetDeleted())
		}
		return nil
	})
	return deleted, err
}

// DeleteWhere removes the points that match the query's Filter and lie in its regions, and returns
// how many it removed. The query must have one or the other. A point goes only if it still
// matches when it is removed, and one that comes to match during the call may stay.
func (c *Collection) DeleteWhere(ctx context.Context, q Query) (deleted int, err error) {
	m, err := q.message("")
	if err != nil {
		return 0, err
	}
	request := &api.DeletePointsRequest{Collection: c.name, Query: m, RequestId: rand.Text()}
	reply, err := write(ctx, c.client, api.CatchmentClient.DeletePointsIf, request)
	return int(reply.GetDeleted()), err
}
