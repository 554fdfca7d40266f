package node

import (
	"cmp"
	"maps"
	"slices"

	"github.com/catchment/catchment/internal/server/member"
)

// collectCollectionGauges reports the points of the largest collections in the shards that this node leads.
func (n *Node) collectCollectionGauges(gauge member.Gauges) {
	state := n.Cluster.Latest()
	points := map[string]int{}
	for _, r := range n.runningReplicas() {
		if !r.raft.Leading() {
			continue
		}
		if owned, _ := r.countPoints(state); owned > 0 {
			points[state.Collection(state.Group(r.id.Group).Collection).Name] += owned
		}
	}
	for name, count := range keepLargest(points, member.LabelledCollections) {
		gauge("collection_points", "Points of a collection, in the shards that this node leads.", float64(count),
			member.CollectionLabel, name)
	}
}

// keepLargest returns the limit greatest counts under their own names, and the sum of any others.
func keepLargest(counts map[string]int, limit int) map[string]int {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b))
	})
	kept := map[string]int{}
	for i, name := range names {
		if i < limit {
			kept[name] = counts[name]
		} else {
			kept[member.OtherCollections] += counts[name]
		}
	}
	return kept
}
