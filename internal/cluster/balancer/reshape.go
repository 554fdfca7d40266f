package balancer

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

// reshaping is one change of a collection's shape. A split, a merge, a new halo
// width and a split of the directory all take the same three steps:
//
//  1. Prepare makes empty groups, which every later commit reaches too.
//  2. They are seeded with what the old groups held at that version, and then
//     reveal the commits that have piled up behind the seed.
//  3. Activate sends reads to them.
//
// If it stops short, the new groups are discarded, and nothing else has changed.
type reshaping struct {
	*cluster.Snapshot
	cluster *cluster.Client
	logger  *slog.Logger
	survey  cluster.View
	parts   uint64
}

func (r *reshaping) run(ctx context.Context, plan planner) error {
	shape, err := plan(ctx, r)
	if err != nil || shape == nil {
		return err
	}
	c := r.Collection
	placed := r.State.Place(*shape, func(node string) bool { return r.survey.Reports[node].Ready && !r.survey.Reports[node].Stopping })
	version, err := r.cluster.Submit(ctx, catalog.Record{BeginReshard: &catalog.BeginReshard{Collection: c.ID, Epoch: c.Epoch, Plan: placed}})
	if err != nil {
		return err
	}
	_ = fault.At(fault.AfterBeginReshard)
	state, err := r.cluster.Await(ctx, version)
	if err != nil {
		return err
	}
	if c = state.Collection(c.ID); c == nil || c.Next == nil || c.Next.ID != version {
		return errors.New("the collection has changed")
	}
	r.Snapshot = r.cluster.Snapshot(state, c)
	r.Version = version
	if err := cmp.Or(r.seedShards(ctx), r.seedDirectory(ctx)); err != nil {
		return err
	}
	_ = fault.At(fault.AfterBackfill)
	if err := r.finishSeeds(ctx); err != nil {
		return err
	}
	if _, err := r.cluster.Submit(ctx, catalog.Record{FinishReshard: &catalog.FinishReshard{Collection: c.ID, Topology: version}}); err != nil {
		return err
	}
	_ = fault.At(fault.AfterFinishReshard)
	r.logger.Info("reshaped", "collection", c.Name, "shards", len(c.Next.Shards), "before", len(c.Topology.Shards), "directory groups", len(c.Next.Directory))
	return nil
}

// scan passes on a part of each of some shards, page by page.
func (r *reshaping) scan(ctx context.Context, shards []int, part cluster.Part, use func(int, shard.Batch) error) error {
	cursors := make([]*cluster.Cursor, len(shards))
	err := syncx.TryEach(len(shards), func(i int) (err error) {
		cursors[i], err = r.Scan(ctx, r.Collection.Topology.Shards[shards[i]], part)
		return err
	})
	if err != nil {
		return err
	}
	return cluster.Interleave(ctx, cursors, func(i int, page []byte) error {
		batch, err := shard.DecodeBatch(page)
		if err != nil {
			return err
		}
		return use(shards[i], batch)
	})
}

// stage gives each of some new groups the next part of its seed.
func (r *reshaping) stage(ctx context.Context, groups []uint64, attempt catalog.Attempt, encode func(i int, dst []byte) []byte) error {
	return syncx.TryEach(len(groups), func(i int) error {
		request := participant.PrepareEntry(cluster.Target{Group: groups[i], Version: r.Version}.Message(0), attempt)
		_, err := r.cluster.Call(ctx, groups[i], cluster.Prepare, encode(i, request), cluster.RetryTimeout)
		return err
	})
}

func (r *reshaping) nextPart() catalog.Attempt {
	_ = fault.At(fault.DuringBackfill)
	r.parts++
	return catalog.Attempt{Seq: r.parts}
}

func (r *reshaping) seedShards(ctx context.Context) error {
	next, fresh := r.Collection.Next, r.Collection.NewShards()
	var groups []uint64
	for _, i := range fresh {
		groups = append(groups, next.Shards[i])
	}
	return r.scan(ctx, r.Map().Sources(next.Map, fresh), cluster.Part{Kind: cluster.Backfill}, func(_ int, batch shard.Batch) error {
		if batch.Empty() {
			return nil
		}
		parts, _ := batch.Route(next.Map)
		return r.stage(ctx, groups, r.nextPart(), func(i int, dst []byte) []byte { return parts[fresh[i]].Encode(dst) })
	})
}

func (r *reshaping) seedDirectory(ctx context.Context) error {
	old, next := r.Collection.Topology, r.Collection.Next
	i := slices.IndexFunc(old.Directory, func(one catalog.Range) bool { return !next.Has(one.Group) })
	if i < 0 {
		return nil
	}
	cursor, err := r.Scan(ctx, old.Directory[i].Group, cluster.Part{})
	if err != nil {
		return err
	}
	halves := []uint64{next.Directory[i].Group, next.Directory[i+1].Group}
	return cluster.Interleave(ctx, []*cluster.Cursor{cursor}, func(_ int, page []byte) error {
		changes, err := directory.DecodeChanges(page, r.Collection.Dimensions)
		if err != nil {
			return err
		}
		return r.stage(ctx, halves, r.nextPart(), func(half int, dst []byte) []byte {
			for _, change := range changes {
				dst = change.Route(next)[i+half].Encode(dst)
			}
			return dst
		})
	})
}

// finishSeeds ends each new group's seed, and waits until it has caught up with the writes since.
func (r *reshaping) finishSeeds(ctx context.Context) error {
	groups := slices.DeleteFunc(r.Collection.Next.Groups(), r.Collection.Topology.Has)
	if err := r.stage(ctx, groups, catalog.Attempt{}, func(_ int, dst []byte) []byte { return dst }); err != nil {
		return err
	}
	return syncx.TryEach(len(groups), func(i int) (err error) {
		for round := 0; round < 2 && err == nil; round++ { // the second covers what was written during the first
			_, err = r.cluster.Call(ctx, groups[i], cluster.Probe, cluster.TargetOf(r.cluster.Latest(), groups[i]).Message(0), cluster.RetryTimeout)
		}
		return err
	})
}
