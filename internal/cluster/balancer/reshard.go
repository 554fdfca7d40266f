package balancer

// A group's cover never changes. So a split, a merge, a new halo width and a split of the directory all replace
// some groups by new ones, and all take the same steps while reads and writes go on:
//
//  1. Design the new topology from a sample of the points (design.go).
//  2. Propose BeginReshard. At its version, V, the catalog creates the new groups, empty. Every write that commits
//     after V has a part for them too, which waits in their logs or, if the batch is small, in the catalog.
//  3. Backfill: copy to the new groups what the old ones held at V (backfill.go). They apply that as of V, and then
//     the writes that have been waiting. So each write arrives exactly once: by the backfill if it is before V, and
//     directly if it is after.
//  4. Wait until the new groups have caught up, and propose FinishReshard, which sends reads to them.
//
// Until then the old groups serve every read and get every write. If the job stops short, planCleanup discards the
// new groups, and nothing else has changed.

import (
	"context"
	"errors"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/fault"
)

func (b *balancer) startReshards(ctx context.Context) {
	view := b.planner.view // the job outlasts the round, so it must not use the planner
	for _, r := range b.planner.planReshards() {
		b.start(ctx, reshardJob(r.collection.ID), func(ctx context.Context) error { return b.reshard(ctx, view, r) })
	}
}

func (b *balancer) reshard(ctx context.Context, view cluster.View, r reshard) error {
	source := snapshotSource{b.cluster.Snapshot(view.State, r.collection)}
	topology, err := designer{collection: r.collection, source: source}.design(ctx, r.kind, r.index)
	if err != nil || topology == nil {
		return err
	}

	snapshot, err := b.beginReshard(ctx, view, r, topology)
	if err != nil {
		return err
	}
	fill := &backfill{cluster: b.cluster, snapshot: snapshot}
	if err := fill.run(ctx); err != nil {
		return err
	}

	c := snapshot.Collection
	finish := &catalog.FinishReshard{Collection: c.ID, Topology: c.Next.ID}
	if _, err := b.cluster.Submit(ctx, catalog.Record{FinishReshard: finish}); err != nil {
		return err
	}
	_ = fault.At(fault.AfterFinishReshard)
	b.logger.Info("resharded", "collection", c.Name,
		"shards", len(c.Next.Shards), "before", len(c.Topology.Shards), "directory groups", len(c.Next.Directory))
	return nil
}

// beginReshard has the catalog create a topology's new groups. It returns a snapshot of the collection at exactly
// the version from which they get writes.
func (b *balancer) beginReshard(
	ctx context.Context, view cluster.View, r reshard, topology *catalog.Topology,
) (*cluster.Snapshot, error) {
	c := r.collection
	plan := view.State.Place(*topology, func(node string) bool {
		return view.Reports[node].CanStore() && hasMemory(view.Reports[node], r.bytes)
	})
	begin := &catalog.BeginReshard{Collection: c.ID, Epoch: c.Epoch, Plan: plan}
	version, err := b.cluster.Submit(ctx, catalog.Record{BeginReshard: begin})
	if err != nil {
		return nil, err
	}
	_ = fault.At(fault.AfterBeginReshard)

	state, err := b.cluster.Await(ctx, version)
	if err != nil {
		return nil, err
	}
	// The mirror may be past that version, and the collection dropped or the topology discarded since.
	c = state.Collection(c.ID)
	if c == nil || c.Next == nil || c.Next.ID != version {
		return nil, errors.New("the collection has changed")
	}
	snapshot := b.cluster.Snapshot(state, c)
	snapshot.Version = version
	return snapshot, nil
}
