package coord

import (
	"context"
	"errors"
	"math"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/server/resp"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/spatial"
)

// respWriteBatches has the limits for batches of writes from separate connections.
var respWriteBatches = syncx.BatchLimits{
	// A batch of writes mostly waits, and its directory group gathers it with others. So none waits for another here.
	Concurrent: math.MaxInt,
	Items:      128,
	Slow:       250 * time.Millisecond,
	Pause:      time.Second,
}

func (b respBackend) Write(ctx context.Context, r *resp.WriteRequest) (resp.WriteReply, error) {
	method := "UpdatePoints"
	if r.Mode == update.Delete {
		method = "DeletePoints"
	}
	var reply cluster.UpdateReply
	attempt := func(ctx context.Context, snapshot *cluster.Snapshot) error {
		if r.AbandonedIn != 0 && r.AbandonedIn != snapshot.Collection.ID {
			return errDroppedMeanwhile
		}
		request, err := updateOf(snapshot, r)
		if err != nil {
			return err
		}
		r.Sent = true
		reply, err = snapshot.Update(ctx, request)
		return err
	}
	err := b.runAs(ctx, method, r.Token, []string{r.Collection}, r.Bytes, func(ctx context.Context) error {
		if r.Mode == update.Delete {
			if _, err := checkDeleteCondition(r.Condition); err != nil {
				return err
			}
		}
		return b.write(ctx, r.Collection, len(r.Entries), func(s *cluster.Snapshot) error { return attempt(ctx, s) })
	})
	if errors.Is(err, errNotGeo) {
		err = resp.ErrWrongType
	}
	if r.AbandonedIn != 0 && status.Code(err) == codes.NotFound {
		err = errDroppedMeanwhile
	}
	return resp.WriteReply{Version: reply.Version, Outcomes: reply.Outcomes}, err
}

func (b respBackend) WriteSeveral(ctx context.Context, requests []*resp.WriteRequest) []resp.WriteReply {
	token, collection := requests[0].Token, requests[0].Collection
	size := 0
	for _, r := range requests {
		size += r.Bytes
	}
	replies := make([]resp.WriteReply, len(requests))
	// After an error every request is sent again by Write, which reports it if it lasts.
	_ = b.runAs(ctx, "UpdatePoints", token, []string{collection}, size, func(ctx context.Context) error {
		// Like the first attempt of any write, this routes by the mirror.
		state := b.cluster.Latest()
		c, err := lookup(state, collection)
		if err != nil {
			return err
		}
		snapshot := b.cluster.Snapshot(state, c)
		updates := make([]cluster.UpdateRequest, len(requests))
		for i, r := range requests {
			updates[i], err = updateOf(snapshot, r)
			if err != nil {
				return err
			}
		}
		written := 0
		for i, reply := range snapshot.UpdateSeveral(ctx, updates) {
			requests[i].Sent = true
			replies[i] = resp.WriteReply{Version: reply.Version, Outcomes: reply.Outcomes}
			if reply.Version != 0 {
				written++
			} else if ctx.Err() != nil {
				requests[i].AbandonedIn = c.ID
			}
		}
		if written == 0 {
			return status.Error(codes.Unavailable, "no write of the batch was acknowledged")
		}
		b.metrics.written.Add(float64(written))
		return nil
	})
	return replies
}

// updateOf validates a request against its collection, and converts it.
func updateOf(snapshot *cluster.Snapshot, r *resp.WriteRequest) (cluster.UpdateRequest, error) {
	if snapshot.Collection.Metric != spatial.Geo {
		// This code makes write look at the current state, in case the mirror's collection has been replaced.
		return cluster.UpdateRequest{}, errNotGeo
	}
	if err := snapshot.State.Require(catalog.ClusterVersion2, "a write by Redis's protocol"); err != nil {
		return cluster.UpdateRequest{}, err
	}
	entries, err := parseEntries(snapshot.Collection, r.Entries)
	return cluster.UpdateRequest{
		ID:           r.ID,
		Request:      update.Request{Mode: r.Mode, Condition: r.Condition, Entries: entries},
		RetryTimeout: cluster.RetryTimeout,
	}, err
}

var (
	errNotGeo = status.Error(codes.FailedPrecondition, "the collection's metric is not geo")
	// errDroppedMeanwhile ends a retry whose first try may have been applied. A new collection would apply it again.
	errDroppedMeanwhile = status.Error(codes.Unknown, "the key was deleted while the write was under way")
)
