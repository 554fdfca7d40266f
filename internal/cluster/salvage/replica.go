package salvage

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// shardReplica is a replica of a shard, and the versions that it can give.
type shardReplica struct {
	storedReplica
	// oldest is the version of its snapshot, or 0. applied is the last commit that it can apply.
	oldest, applied uint64
}

// has reports whether the replica can give its shard as of a state.
func (r shardReplica) has(state *catalog.State) bool {
	return r.oldest <= state.Version && r.applied >= state.Group(r.id.Group).LastCommit
}

// readShards finds out which versions each replica of each shard has.
func (s *salvage) readShards(ctx context.Context) error {
	for _, group := range slices.Sorted(maps.Keys(s.history.commits)) {
		for _, r := range s.stored[group] {
			if err := ctx.Err(); err != nil {
				return err
			}
			store := new(discardingStore)
			applied, err := s.replay(r, store)
			if err != nil {
				s.noteDamage(r, err)
			}
			if applied > 0 {
				replica := shardReplica{storedReplica: r, oldest: store.snapshotVersion, applied: applied}
				s.shards[group] = append(s.shards[group], replica)
			}
		}
	}
	return nil
}

// replay applies to a store every commit that a replica has the batch for, and returns the version of the last.
// After an error, the store is still sound up to that version.
func (s *salvage) replay(r storedReplica, store participant.Store) (applied uint64, err error) {
	machine := participant.New(r.id.Group, store)
	_, _, err = r.Replay(r.id, machine)
	machine.ApplyCommitted(&catalog.State{Groups: []*catalog.Group{s.history.commits[r.id.Group]}})
	return machine.AppliedVersion(), errors.Join(err, machine.Err())
}

// writeShard writes the points that the i-th shard of a collection owns as of a version, and returns their number.
func (s *salvage) writeShard(
	r shardReplica, version uint64, c *catalog.Collection, i int, write func(page []byte) error,
) (points int64, err error) {
	store := storeUpTo{Shard: shard.New(c.Topology.Map.Space(), spatial.Options{}), version: version}
	// Damage past the version has been reported already, and does not matter here.
	if applied, err := s.replay(r.storedReplica, store); applied < r.applied {
		return 0, errors.Join(errors.New("it could not be read again"), err)
	}
	cover := partition.Cover{Map: c.Topology.Map, Shard: i}
	view, err := store.View(version, cover, shard.Spread{})
	if err != nil {
		return 0, err
	}
	pages := view.Scan(func(v spatial.Vec) bool {
		owned := cover.Owns(v)
		if owned {
			points++
		}
		return owned
	})
	for page := range pages {
		if err := write(page); err != nil {
			return 0, err
		}
	}
	return points, nil
}

// storeUpTo is a shard that ignores the commits after a version, and keeps no version but its latest.
type storeUpTo struct {
	*shard.Shard
	version uint64
}

func (s storeUpTo) Apply(version uint64, batches []byte) error {
	if version > s.version {
		return nil
	}
	defer s.Forget(version)
	return s.Shard.Apply(version, batches)
}

// discardingStore is a participant.Store that keeps no points. It still verifies a snapshot's checksums.
type discardingStore struct{ snapshotVersion uint64 }

func (s *discardingStore) Restore(version uint64, r io.Reader) error {
	s.snapshotVersion = version
	return codec.ReadBlocks(r, func([]byte) error { return nil })
}

func (*discardingStore) Apply(uint64, []byte) error      { return nil }
func (*discardingStore) Forget(uint64)                   {}
func (*discardingStore) Snapshot() func(io.Writer) error { return nil }
func (*discardingStore) Len() int                        { return 0 }
