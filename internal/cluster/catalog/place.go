package catalog

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/limits"
)

// Load returns how many replicas each node hosts.
func (s *State) Load() map[string]int {
	load := map[string]int{}
	for _, g := range s.Groups {
		for _, m := range g.Hosts() {
			load[m.Node]++
		}
	}
	return load
}

// Choose returns the best node to join those chosen for a group: a live one with
// room, in a zone that the group uses least, with the least load.
func (s *State) Choose(chosen []string, load map[string]int, alive func(node string) bool) (node string, ok bool) {
	zones := map[string]int{}
	for _, id := range chosen {
		n, _ := s.Node(id)
		zones[n.Zone]++
	}
	unfit := func(n Node) int {
		switch {
		case !alive(n.ID):
			return 2
		case n.Full:
			return 1
		}
		return 0
	}
	free := without(s.Nodes, func(n Node) bool { return n.Draining || slices.Contains(chosen, n.ID) })
	if len(free) == 0 {
		return "", false
	}
	return slices.MinFunc(free, func(a, b Node) int {
		return cmp.Or(unfit(a)-unfit(b), zones[a.Zone]-zones[b.Zone], load[a.ID]-load[b.ID])
	}).ID, true
}

// Place chooses nodes for the new groups of a shape. The first node of each will
// stand for leader.
func (s *State) Place(shape Topology, alive func(node string) bool) Plan {
	plan, load, leads := Plan{Topology: shape}, s.Load(), map[string]int{}
	for _, g := range s.Groups {
		leads[g.Members[0].Node]++
	}
	for _, group := range shape.Groups() {
		if group != 0 {
			continue
		}
		var nodes []string
		live := 0
		for len(nodes) < Replicas {
			node, ok := s.Choose(nodes, load, alive)
			if !ok {
				break
			}
			if nodes = append(nodes, node); alive(node) {
				live++
			}
			load[node]++
		}
		slices.SortStableFunc(nodes[:live], func(a, b string) int { return leads[a] - leads[b] })
		if plan.Nodes = append(plan.Nodes, nodes); live > 0 {
			leads[nodes[0]]++
		}
	}
	return plan
}

// Replication returns how many replicas each group should have.
func (s *State) Replication() int {
	return min(Replicas, len(without(s.Nodes, func(n Node) bool { return n.Draining })))
}

// HasRoomFor reports whether the nodes can take so many more groups.
func (s *State) HasRoomFor(groups int) bool {
	return (len(s.Groups)+groups)*s.Replication() <= limits.NodeReplicas*len(s.Nodes)
}
