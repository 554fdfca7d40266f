package client

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
)

// A Put or an Update is batched with others only if it is within both of these limits. The
// second keeps a full batch within half of the server's limit on a request.
const (
	maxBatchedPoints = 256
	maxBatchedBytes  = limits.RequestBytes / maxBatchRequests / 2
)

// Put inserts or replaces points. Each is written atomically, and is on disk on
// a majority of its replicas when Put returns. A repeated id's last entry wins.
//
// Up to 100,000 points or 4 MiB go in one request, which changes nothing if any
// of them is invalid. More go in several requests, in order.
func (c *Collection) Put(ctx context.Context, points ...Point) error {
	encoded, err := encodePoints(points)
	if err != nil {
		return err
	}
	size := func(p *api.Point) int { return proto.Size(p) }
	return writeInParts(encoded, size, func(part []*api.Point) error {
		return c.put(ctx, &api.PutPointsRequest{Collection: c.name, Points: part, RequestId: rand.Text()})
	})
}

func encodePoints(points []Point) ([]*api.Point, error) {
	encoded := make([]*api.Point, len(points))
	for i, p := range points {
		var err error
		encoded[i], err = p.encode()
		if err != nil {
			return nil, invalid("points[%d], id %.80q: %v", i, p.ID, err)
		}
	}
	return encoded, nil
}

// put sends one request, with retries. Only the first attempt goes through the batcher.
func (c *Collection) put(ctx context.Context, request *api.PutPointsRequest) error {
	useBatcher := len(request.GetPoints()) <= maxBatchedPoints && proto.Size(request) <= maxBatchedBytes
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		sendAlone := func() error {
			_, err := stub.PutPoints(ctx, request)
			return err
		}
		if !useBatcher {
			return sendAlone()
		}
		useBatcher = false

		copyRequest := func() *api.PutPointsRequest { return proto.CloneOf(request) }
		useResult := func(result *api.WriteResult) error {
			return errorFromRefusal(result.GetRefusal()).asBatchedError()
		}
		err := c.putBatcher().submit(ctx, sendAlone, copyRequest, useResult)
		if errors.Is(err, errSendAlone) {
			return sendAlone()
		}
		return err
	})
	return failure.asWriteError()
}

type putBatcher = batcher[*api.PutPointsRequest, *api.WriteResult]

// putBatcher returns the batcher of the collection's Puts.
func (c *Collection) putBatcher() *putBatcher {
	return batcherFor(c.client, c.name, func() *putBatcher {
		send := func(ctx context.Context, requests []*api.PutPointsRequest) ([]*api.WriteResult, error) {
			stub := api.NewCatchmentClient(c.client.nextConn(nil))
			reply, err := stub.PutPointsBatch(ctx, &api.WriteBatch{Collection: c.name, Requests: requests})
			return reply.GetResults(), err
		}
		// A commit takes milliseconds, so it is worth lingering for any number of callers.
		return &putBatcher{maxWait: 50 * time.Millisecond, linger: 2 * time.Millisecond, send: send}
	})
}

// Delete removes points, with the same guarantees as Put. An unknown id is not an error.
func (c *Collection) Delete(ctx context.Context, ids ...string) error {
	if err := checkIDs(ids); err != nil {
		return err
	}
	size := func(id string) int { return len(id) }
	return writeInParts(ids, size, func(part []string) error {
		request := &api.DeletePointsRequest{Collection: c.name, Ids: part, RequestId: rand.Text()}
		_, err := write(ctx, c.client, api.CatchmentClient.DeletePoints, request)
		return err
	})
}

// writeInParts sends items in order, in as few requests as the limits allow.
// With no items it still sends one request, so that a missing collection is reported.
func writeInParts[T any](items []T, size func(T) int, send func([]T) error) error {
	// framingBytes allows for the protobuf tag and length in front of each item.
	const framingBytes = 4
	for sent := 0; ; {
		// A part ends once it passes half of the limit, which leaves room for its last item.
		rest := items[sent:]
		n := 0
		for room := limits.RequestBytes / 2; n < min(len(rest), limits.RequestPoints) && room > 0; n++ {
			room -= size(rest[n]) + framingBytes
		}

		if err := send(rest[:n]); err != nil {
			if failure, ok := errors.AsType[*Error](err); ok && sent > 0 {
				// The earlier parts were written, even if this one was refused.
				failure.outcomeUnknown = true
			}
			return err
		}
		sent += n
		if sent == len(items) {
			return nil
		}
	}
}
