package balancer

import (
	"context"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

// pointSource is how a designer reads a collection. Shards are given by their positions in its topology.
type pointSource interface {
	// count returns how many points a shard owns, and how many it holds in its halo.
	count(ctx context.Context, shard int) (owned, halo int, err error)
	// places returns the places in a part of each of some shards.
	places(ctx context.Context, shards []int, part cluster.Part) ([][]float64, error)
}

// snapshotSource is the pointSource of a running cluster.
type snapshotSource struct{ snapshot *cluster.Snapshot }

func (s snapshotSource) count(ctx context.Context, i int) (owned, halo int, err error) {
	answers, err := s.snapshot.Ask(ctx, i, []shard.Ask{{Kind: shard.Census}})
	if err != nil {
		return 0, 0, err
	}
	return answers[0].Count, answers[0].Halo, nil
}

func (s snapshotSource) places(ctx context.Context, shards []int, part cluster.Part) ([][]float64, error) {
	var places [][]float64
	err := scanShards(ctx, s.snapshot, shards, part, func(page shard.Batch) error {
		for _, p := range page.Insert {
			places = append(places, p.At)
		}
		return nil
	})
	return places, err
}

// scanShards reads a part of each of some shards, and passes on one page at a time.
func scanShards(
	ctx context.Context, snapshot *cluster.Snapshot, shards []int, part cluster.Part, use func(shard.Batch) error,
) error {
	// All the cursors are opened first, because only an open cursor keeps the snapshot's version from expiring.
	cursors := make([]*cluster.Cursor, len(shards))
	err := syncx.TryEach(len(shards), func(i int) (err error) {
		cursors[i], err = snapshot.Scan(ctx, snapshot.Collection.Topology.Shards[shards[i]], part)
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
		return use(batch)
	})
}
