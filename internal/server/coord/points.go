package coord

import (
	"context"
	"slices"

	"google.golang.org/grpc"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// GetPoints returns the points that have the given ids. It leaves out the ids that the collection lacks.
func (s *service) GetPoints(ctx context.Context, r *api.GetPointsRequest) (*api.Points, error) {
	if err := checkCount(len(r.GetIds())); err != nil {
		return nil, err
	}
	var reply *api.Points
	err := s.read(ctx, r.GetCollection(), freshnessOf(r), func(v view) error {
		var found []spatial.Point
		err := v.metered(ctx, maxReplyBytes, func(ctx context.Context, v view) (err error) {
			found, err = v.Find(ctx, r.GetIds())
			return err
		})
		if err != nil {
			return err
		}
		found = slices.DeleteFunc(found, func(p spatial.Point) bool { return p.At == nil })
		size := shard.Batch{Insert: found}.Size()
		if size > limits.AnswerBytes {
			return invalid("the answer has over %d MiB; ask for fewer points", limits.AnswerBytes>>20)
		}
		reply = points.List(found)
		reply.Version = v.State.Version
		reply.AgeSeconds = v.age
		return nil
	})
	return reply, err
}

// ScanPoints streams all points of one version of a collection, or a sample of them, in no fixed order.
func (s *service) ScanPoints(r *api.ScanPointsRequest, stream grpc.ServerStreamingServer[api.Points]) error {
	ctx := stream.Context()
	var part cluster.Part
	if r.GetSample() {
		part.Kind = cluster.Sampled
	}
	// Open a cursor on every shard before sending anything. The cursors keep their version for as long as they last.
	var cursors []*cluster.Cursor
	var version uint64
	err := s.read(ctx, r.GetCollection(), strictRead, func(v view) (err error) {
		version = v.State.Version
		cursors, err = v.ScanShards(ctx, part)
		return err
	})
	if err != nil {
		return err
	}
	return cluster.Interleave(ctx, cursors, func(_ int, page []byte) error {
		batch, err := shard.DecodeBatch(page)
		if err != nil {
			return err
		}
		list := points.List(batch.Insert)
		list.Version = version
		return stream.Send(list)
	})
}
