package cluster

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/summary"
	"github.com/catchment/catchment/shard"
)

// concurrentSummaries bounds how many shards' tables, and copies of the zones, one summary has in memory.
const concurrentSummaries = 8

// Summarize has some shards total the points that they own in a query's scope, and merges their tables.
func (s *Snapshot) Summarize(
	ctx context.Context, shards []int, ask shard.Ask, spec summary.Spec,
) (*summary.Table, error) {
	var zones []byte
	if spec.Zones != nil {
		zones = spec.Zones.Encode()
	}
	var mu sync.Mutex
	table := summary.NewTable(spec)
	work, ctx := errgroup.WithContext(ctx)
	work.SetLimit(concurrentSummaries)
	for _, i := range shards {
		work.Go(func() error {
			request := calls.SummarizeRequest{
				ShardView: s.shardView(i),
				Sum:       spec.Sum,
				By:        spec.By,
				Zones:     zones,
				Ask:       ask,
			}
			var reply calls.SummarizeReply
			err := s.withPolygons(ctx, []shard.Ask{ask}, func() (node string, err error) {
				reply, node, err = read(ctx, s, calls.Summarize, request)
				return node, err
			})
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			err = table.Merge(reply.Table)
			if err != nil && status.Code(err) != codes.ResourceExhausted {
				return status.Error(codes.InvalidArgument, err.Error())
			}
			return err
		})
	}
	return table, work.Wait()
}
