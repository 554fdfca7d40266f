package salvage

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// choice is the state of the catalog as of which a collection is written.
type choice struct {
	state      *catalog.State
	collection *catalog.Collection
	// mixed is true if the shards have no state in common. The state is then the latest.
	mixed bool
}

// choose returns a choice for each collection of the latest state, and sets the report's version.
//
// It prefers one state for all collections. Failing that, each collection gets the latest state that all of its own
// shards have. Failing that too, each of its shards is written as of its own latest version.
func (s *salvage) choose() []choice {
	// A hidden collection is one that a restore had not finished.
	collections := slices.DeleteFunc(slices.Clone(s.history.latest.Collections),
		func(c *catalog.Collection) bool { return c.Hidden })
	var common *catalog.State
	own := make([]*catalog.State, len(collections))
	// Any damage was reported by the first replay, and this one stops at the same entry.
	_, _, _ = replayCatalog(s.history.replica, func(state *catalog.State) {
		all := true
		for i, c := range collections {
			if s.canWrite(c, state) {
				own[i] = state
			} else {
				all = false
			}
		}
		if all {
			common = state
		}
	})

	s.report.Consistent = common != nil
	s.report.Version = s.report.Latest
	choices := make([]choice, len(collections))
	for i, c := range collections {
		state := cmp.Or(common, own[i], s.history.latest)
		choices[i] = choice{state: state, collection: state.Collection(c.ID), mixed: own[i] == nil}
		s.report.Version = min(s.report.Version, state.Version)
	}
	return choices
}

// canWrite reports whether the folders have a collection as of a state. latest is that collection in the last state.
func (s *salvage) canWrite(latest *catalog.Collection, state *catalog.State) bool {
	c := state.Collection(latest.ID)
	if c == nil || c.Hidden {
		return false
	}
	for _, group := range c.Topology.Shards {
		if state.Group(group).LastCommit == 0 {
			continue // an empty shard needs no replica
		}
		replicas := s.shards[group]
		if len(replicas) == 0 && s.isLost(latest, group) {
			// Going back to before the shard's first write would only lose the other shards' points too.
			continue
		}
		if !slices.ContainsFunc(replicas, func(r shardReplica) bool { return r.has(state) }) {
			return false
		}
	}
	return true
}

// isLost reports whether to do without a shard of which no folder has a replica. That is so unless another topology
// is whole: just after a split, the folders may have the old shard and not yet the new ones.
func (s *salvage) isLost(latest *catalog.Collection, group uint64) bool {
	absent := func(group uint64) bool { return len(s.shards[group]) == 0 && s.history.commits[group].LastCommit > 0 }
	isWhole := func(t *catalog.Topology) bool { return !slices.ContainsFunc(t.Shards, absent) }
	return latest.Topology.Has(group) && !slices.ContainsFunc(latest.Past, isWhole)
}

// source returns the replica from which to write a shard, and the version. It reports false if there is none.
func (s *salvage) source(c choice, group uint64) (replica shardReplica, version uint64, found bool) {
	replicas := s.shards[group]
	if len(replicas) == 0 {
		return shardReplica{}, 0, false
	}
	if c.mixed {
		newest := slices.MaxFunc(replicas, func(a, b shardReplica) int { return cmp.Compare(a.applied, b.applied) })
		return newest, newest.applied, true
	}
	i := slices.IndexFunc(replicas, func(r shardReplica) bool { return r.has(c.state) })
	return replicas[i], c.state.Version, true
}
