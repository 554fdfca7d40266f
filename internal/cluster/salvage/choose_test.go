package salvage

import (
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/raftfsm"
)

// Shard 1 was last written at version 10. It was split into 2 and 3, which were written at 30.
func TestWhichStatesTheFoldersHave(t *testing.T) {
	old := &catalog.Topology{Shards: []uint64{1}}
	groups := []*catalog.Group{{ID: 1, LastCommit: 10}, {ID: 2, LastCommit: 30}, {ID: 3, LastCommit: 30}}
	latest := &catalog.Collection{Topology: &catalog.Topology{Shards: []uint64{2, 3}}, Past: []*catalog.Topology{old}}
	before := &catalog.State{Version: 15, Groups: groups, Collections: []*catalog.Collection{{Topology: old}}}
	after := &catalog.State{Version: 35, Groups: groups, Collections: []*catalog.Collection{latest}}
	type versions struct{ oldest, applied uint64 }
	for name, test := range map[string]struct {
		replicas              map[uint64]versions
		wantBefore, wantAfter bool
	}{
		"all": {
			replicas: map[uint64]versions{1: {0, 10}, 2: {0, 30}, 3: {0, 30}}, wantBefore: true, wantAfter: true,
		},
		"a new shard lags": {
			replicas: map[uint64]versions{1: {0, 10}, 2: {0, 30}, 3: {0, 20}}, wantBefore: true,
		},
		"a new shard is absent": {
			replicas: map[uint64]versions{1: {0, 10}, 2: {0, 30}}, wantBefore: true,
		},
		"and so is the old": {
			replicas: map[uint64]versions{2: {0, 30}}, wantAfter: true,
		},
		"a snapshot is too recent": {
			replicas: map[uint64]versions{2: {40, 40}, 3: {0, 30}},
		},
	} {
		s := &salvage{shards: map[uint64][]shardReplica{}, history: history{commits: map[uint64]*catalog.Group{}}}
		for _, g := range groups {
			s.history.commits[g.ID] = g
		}
		for group, v := range test.replicas {
			stored := storedReplica{id: raftfsm.ReplicaID{Group: group}}
			s.shards[group] = []shardReplica{{storedReplica: stored, oldest: v.oldest, applied: v.applied}}
		}
		if s.canWrite(latest, before) != test.wantBefore || s.canWrite(latest, after) != test.wantAfter {
			t.Errorf("%s: before the split %v, after it %v", name, s.canWrite(latest, before), s.canWrite(latest, after))
		}
	}
}
