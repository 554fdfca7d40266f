package balancer

import (
	"context"
	"crypto/rand"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

func (b *balancer) startSweeps(ctx context.Context) {
	for _, c := range b.planner.planSweeps() {
		snapshot := b.cluster.Snapshot(b.planner.view.State, c)
		b.start(ctx, sweepJob(c.ID), func(ctx context.Context) error { return b.sweep(ctx, snapshot) })
	}
}

// sweep deletes a collection's expired points, re-indexes its drifted ones, and then tightens its time bounds.
//
// These are ordinary writes. If each replica did the work by its own clock, replicas would disagree.
func (b *balancer) sweep(ctx context.Context, snapshot *cluster.Snapshot) error {
	bounds := make([]catalog.TimeBounds, snapshot.Map().Shards())
	err := syncx.TryEach(len(bounds), func(i int) error {
		measured, due, err := snapshot.Sweep(ctx, i, cluster.Now())
		if err != nil {
			return err
		}
		bounds[i] = measured
		_, err = snapshot.Write(ctx, cluster.WriteRequest{
			ID:     rand.Text(),
			Points: due,
			// This skips any point that has been written since the snapshot, so a user's write is never undone.
			AsOf:         snapshot.Version,
			RetryTimeout: cluster.RetryTimeout,
		})
		return err
	})
	if err != nil {
		return err // the measured bounds hold only once every write is committed
	}

	record := &catalog.TightenBounds{Collection: snapshot.Collection.ID, AsOf: snapshot.Version, Time: cluster.Now()}
	for _, measured := range bounds {
		record.Bounds = record.Bounds.Union(measured)
	}
	_, err = b.cluster.Submit(ctx, catalog.Record{TightenBounds: record})
	return err
}
