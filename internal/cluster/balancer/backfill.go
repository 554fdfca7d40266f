package balancer

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

// catchUpRounds is how many times a new group is waited for. The first wait covers the writes made during the
// backfill, and the second those made during the first, which are few.
const catchUpRounds = 2

// backfill copies into the new groups of a collection's next topology what the old groups held when it began.
//
// It sends the data in numbered parts, each as a prepared batch. The numbers make a repeated call harmless.
type backfill struct {
	cluster *cluster.Client
	// snapshot reads the old groups at the version of BeginReshard.
	snapshot *cluster.Snapshot
	parts    uint64 // how many have been sent
}

// run returns once the new groups have all their data, and have nearly caught up with the writes since.
func (f *backfill) run(ctx context.Context) error {
	if err := f.copyShards(ctx); err != nil {
		return err
	}
	if err := f.copyDirectory(ctx); err != nil {
		return err
	}
	_ = fault.At(fault.AfterBackfill)

	// The zero attempt is the one that BeginReshard committed. Preparing it, with no data, tells a group that its
	// backfill is whole, and lets it apply the writes that have been waiting.
	c := f.snapshot.Collection
	newGroups := slices.DeleteFunc(c.Next.Groups(), c.Topology.Has)
	noData := func(_ int, dst []byte) []byte { return dst }
	if err := f.prepare(ctx, newGroups, catalog.Attempt{}, noData); err != nil {
		return err
	}
	return syncx.TryEach(len(newGroups), func(i int) error { return f.awaitCatchUp(ctx, newGroups[i]) })
}

// copyShards fills the new shards. Their halos need points from neighbouring shards too, not only from those that
// they replace. Each point is read from its owner alone, so none is sent twice.
func (f *backfill) copyShards(ctx context.Context) error {
	next := f.snapshot.Collection.Next
	newShards := f.snapshot.Collection.NewShards()
	var groups []uint64
	for _, i := range newShards {
		groups = append(groups, next.Shards[i])
	}
	sources := f.snapshot.Map().Sources(next.Map, newShards)
	return scanShards(ctx, f.snapshot, sources, cluster.Part{Kind: cluster.Backfill}, func(page shard.Batch) error {
		if page.Empty() {
			return nil
		}
		byShard, _ := page.Route(next.Map)
		return f.sendPart(ctx, groups, func(i int, dst []byte) []byte { return byShard[newShards[i]].Encode(dst) })
	})
}

// copyDirectory fills the two halves of the directory range that is being split, if there is one.
func (f *backfill) copyDirectory(ctx context.Context) error {
	c := f.snapshot.Collection
	split := slices.IndexFunc(c.Topology.Directory, func(r catalog.Range) bool { return !c.Next.Has(r.Group) })
	if split < 0 {
		return nil
	}
	cursor, err := f.snapshot.Scan(ctx, c.Topology.Directory[split].Group, cluster.Part{})
	if err != nil {
		return err
	}
	// The ranges before it have not changed, so its halves are at its position and the next.
	halves := []uint64{c.Next.Directory[split].Group, c.Next.Directory[split+1].Group}
	return cluster.Interleave(ctx, []*cluster.Cursor{cursor}, func(_ int, page []byte) error {
		changes, err := directory.DecodeChanges(page, c.Dimensions)
		if err != nil {
			return err
		}
		return f.sendPart(ctx, halves, func(half int, dst []byte) []byte {
			for _, change := range changes {
				dst = change.Route(c.Next)[split+half].Encode(dst)
			}
			return dst
		})
	})
}

// encodeFor appends to dst the data for the i-th of some groups.
type encodeFor func(i int, dst []byte) []byte

// sendPart gives each of some new groups the next part of its backfill.
func (f *backfill) sendPart(ctx context.Context, groups []uint64, encode encodeFor) error {
	_ = fault.At(fault.DuringBackfill)
	f.parts++
	return f.prepare(ctx, groups, catalog.Attempt{Seq: f.parts}, encode)
}

// prepare returns once each of some groups has a batch in its Raft log.
func (f *backfill) prepare(ctx context.Context, groups []uint64, attempt catalog.Attempt, encode encodeFor) error {
	return syncx.TryEach(len(groups), func(i int) error {
		// The version makes the node wait until its mirror has the new group.
		target := calls.Target{Group: groups[i], Version: f.snapshot.Version}
		request := calls.PrepareBatch(target, attempt, 0, func(dst []byte) []byte { return encode(i, dst) })
		return f.cluster.Prepare(ctx, request, cluster.RetryTimeout)
	})
}

// awaitCatchUp waits until a new group's leader has applied its latest commits. Reads would be correct without
// this, because they wait for what they need, but the first ones would be slow.
func (f *backfill) awaitCatchUp(ctx context.Context, group uint64) error {
	for range catchUpRounds {
		target := calls.TargetOf(f.cluster.Latest(), group)
		if err := f.cluster.Probe(ctx, target, cluster.RetryTimeout); err != nil {
			return err
		}
	}
	return nil
}
