package main

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/bench"
)

// overload asks ten times as fast as the cluster can answer, with a second to answer in.
func (r *run) overload(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		return cmp.Or(c.load(ctx, r.csv),
			r.swamp(ctx, c, "nearest", api.Catchment_NearestBatch_FullMethodName, k),
			r.swamp(ctx, c, "reverse, k = 20", api.Catchment_ReverseBatch_FullMethodName, 20))
	})
}

// canned returns batches that are encoded already. The caller shares the cluster's
// cores, and would otherwise take most of them to make so many requests.
func (r *run) canned(collection string, k int32) (requests [200]*emptypb.Empty, err error) {
	random := rand.New(rand.NewPCG(7, 7))
	for i := range requests {
		batch := &api.Batch{Collection: collection}
		for range batches.batch {
			batch.Queries = append(batch.Queries, &api.Query{At: r.near(random), K: k})
		}
		data, failed := proto.Marshal(batch)
		requests[i] = new(emptypb.Empty)
		requests[i].ProtoReflect().SetUnknown(data)
		err = cmp.Or(err, failed)
	}
	return requests, err
}

func (r *run) swamp(ctx context.Context, c cluster, name, method string, k int32) error {
	conn, err := grpc.NewClient(c.Member("c1").Listen, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(1<<20), grpc.WithStaticConnWindowSize(16<<20))
	if err != nil {
		return err
	}
	defer conn.Close()
	requests, err := r.canned(c.points.Name(), k)
	if err != nil {
		return err
	}
	call := func(int) bench.Call {
		return func(ctx context.Context) (answered int, err error) {
			var reply api.Answers
			err = conn.Invoke(ctx, method, requests[rand.IntN(len(requests))], &reply)
			for _, result := range reply.GetResults() {
				if result.GetAnswer() != nil {
					answered++
				}
			}
			return answered, err
		}
	}
	peak, err := bench.Drive(ctx, r.load(batches), call)
	if err := r.record(name, batches, peak, err); err != nil {
		return err
	}
	before := c.resident()
	most, rate := before, 10*peak.PerSecond/float64(batches.batch)
	swamped, err := bench.Drive(ctx, bench.Load{
		Callers: int(rate), Rate: rate, Timeout: time.Second, Warmup: r.duration / 2, Duration: 2 * r.duration,
		Progress: func(bench.Second) { most = max(most, c.resident()) },
	}, call)
	if err != nil {
		return err
	}
	r.note("  overloaded: sent a second", float64(swamped.Calls*int64(batches.batch))/(2*r.duration).Seconds())
	r.note("  overloaded: answered a second", swamped.PerSecond)
	r.note("  MiB before", before/(1<<20))
	r.note("  MiB at most", most/(1<<20))
	after, err := bench.Drive(ctx, r.load(batches), call)
	return r.record(name+" afterwards", batches, after, err)
}
