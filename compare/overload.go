package main

import (
	"context"
	"time"

	"github.com/catchment/catchment/bench"
)

// overload sends queries ten times as fast as the cluster can answer, with a timeout of a second.
func (r *run) overload(ctx context.Context) error {
	return r.withCluster(ctx, func(c cluster) error {
		if err := c.load(ctx, r.csv); err != nil {
			return err
		}
		if err := r.overloadQuery(ctx, c, "nearest", bench.Config{Workload: bench.Nearest, K: k}); err != nil {
			return err
		}
		return r.overloadQuery(ctx, c, "reverse, k = 20", bench.Config{Workload: bench.Reverse, K: 20})
	})
}

// overloadQuery measures one kind of query's throughput before, during and after an overload.
func (r *run) overloadQuery(ctx context.Context, c cluster, name string, config bench.Config) error {
	config.Batch = batches.batch
	config.Protocol = bench.GRPC
	config.Server.Addresses = []string{c.Member("c1").Listen}
	drive := func(load bench.Load) (bench.Report, error) {
		config.Load = load
		return bench.Run(ctx, c.points, config)
	}
	peak, err := drive(r.load(batches))
	if err := r.record(name, batches, peak, err); err != nil {
		return err
	}
	before := c.resident()
	peakBytes := before
	rate := 10 * peak.PerSecond / float64(batches.batch)
	overloaded, err := drive(bench.Load{
		Callers:  int(rate),
		Rate:     rate,
		Timeout:  time.Second,
		Warmup:   r.duration / 2,
		Duration: 2 * r.duration,
		Progress: func(bench.Second) { peakBytes = max(peakBytes, c.resident()) },
	})
	if err != nil {
		return err
	}
	r.note("  overloaded: sent a second", float64(overloaded.Calls*int64(batches.batch))/(2*r.duration).Seconds())
	r.note("  overloaded: answered a second", overloaded.PerSecond)
	r.note("  MiB before", before/(1<<20))
	r.note("  MiB at most", peakBytes/(1<<20))
	after, err := drive(r.load(batches))
	return r.record(name+" afterwards", batches, after, err)
}
