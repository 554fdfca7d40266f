package main

import (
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

// overload sends queries ten times as fast as the cluster can answer, with a timeout of a second.
func (r *run) overload(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		if err := c.load(ctx, r.csv); err != nil {
			return err
		}
		if err := r.overloadMethod(ctx, c, "nearest", api.Catchment_NearestBatch_FullMethodName, k); err != nil {
			return err
		}
		return r.overloadMethod(ctx, c, "reverse, k = 20", api.Catchment_ReverseBatch_FullMethodName, 20)
	})
}

// encodedBatches returns batches that are encoded already. The caller shares the cluster's
// cores, and would otherwise take most of them to make so many requests.
func (r *run) encodedBatches(collection string, k int32) (requests [200]*emptypb.Empty, err error) {
	random := rand.New(rand.NewPCG(7, 7))
	for i := range requests {
		batch := &api.Batch{Collection: collection}
		for range batches.batch {
			batch.Queries = append(batch.Queries, &api.Query{At: r.near(random), K: k})
		}
		data, marshalErr := proto.Marshal(batch)
		if marshalErr != nil {
			return requests, marshalErr
		}
		// A message writes its unknown fields out as they are.
		requests[i] = new(emptypb.Empty)
		requests[i].ProtoReflect().SetUnknown(data)
	}
	return requests, nil
}

// overloadMethod measures one method's throughput before, during and after an overload.
func (r *run) overloadMethod(ctx context.Context, c cluster, name, method string, k int32) error {
	conn, err := grpc.NewClient(c.Member("c1").Listen, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(1<<20), grpc.WithStaticConnWindowSize(16<<20))
	if err != nil {
		return err
	}
	defer conn.Close()
	requests, err := r.encodedBatches(c.points.Name(), k)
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
	peakBytes := before
	rate := 10 * peak.PerSecond / float64(batches.batch)
	overloaded, err := bench.Drive(ctx, bench.Load{
		Callers:  int(rate),
		Rate:     rate,
		Timeout:  time.Second,
		Warmup:   r.duration / 2,
		Duration: 2 * r.duration,
		Progress: func(bench.Second) { peakBytes = max(peakBytes, c.resident()) },
	}, call)
	if err != nil {
		return err
	}
	r.note("  overloaded: sent a second", float64(overloaded.Calls*int64(batches.batch))/(2*r.duration).Seconds())
	r.note("  overloaded: answered a second", overloaded.PerSecond)
	r.note("  MiB before", before/(1<<20))
	r.note("  MiB at most", peakBytes/(1<<20))
	after, err := bench.Drive(ctx, r.load(batches), call)
	return r.record(name+" afterwards", batches, after, err)
}
