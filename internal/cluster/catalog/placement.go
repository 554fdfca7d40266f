package catalog

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/limits"
)

// Replicas is how many replicas a group has, where there are enough nodes.
const Replicas = 3

// Replication returns how many replicas each group should have, given the nodes that there are.
func (s *State) Replication() int { return min(Replicas, len(s.stayingNodes())) }

// firstReleaseNodeReplicas is the limit while some node may lack coalesced heartbeats.
const firstReleaseNodeReplicas = 512

// splitReserveDivisor gives the share of replicas, beyond the limit, that only splits may use.
// Without it, creating collections up to the limit would keep all of them from growing.
const splitReserveDivisor = 4

// NodeReplicas returns how many replicas the cluster may have for each node before it refuses new collections.
func (s *State) NodeReplicas() int {
	if s.ClusterVersion() < ClusterVersion2 {
		return firstReleaseNodeReplicas
	}
	return limits.NodeReplicas
}

// HasRoomFor reports whether the nodes can take so many more groups of a new collection.
func (s *State) HasRoomFor(groups int) bool { return s.fits(groups, s.NodeReplicas()) }

// HasRoomToSplit reports whether the nodes can take so many more groups of a collection that exists.
func (s *State) HasRoomToSplit(groups int) bool {
	return s.fits(groups, s.NodeReplicas()+s.NodeReplicas()/splitReserveDivisor)
}

func (s *State) fits(groups, nodeReplicas int) bool {
	return (len(s.Groups)+groups)*s.Replication() <= nodeReplicas*len(s.Nodes)
}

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

// The health of a candidate for a replica, from the best to the worst.
const (
	healthy = iota
	diskFull
	notAlive
)

// Choose returns the best node to add to those already chosen for a group. It prefers a live node with disk space,
// then one in the zone that the group uses least, and then the least load. It reports false if every node is chosen
// or draining.
func (s *State) Choose(chosen []string, load map[string]int, alive func(node string) bool) (node string, ok bool) {
	candidates := without(s.stayingNodes(), func(n Node) bool { return slices.Contains(chosen, n.ID) })
	if len(candidates) == 0 {
		return "", false
	}
	replicasInZone := map[string]int{}
	for _, id := range chosen {
		n, _ := s.Node(id)
		replicasInZone[n.Zone]++
	}
	health := func(n Node) int {
		switch {
		case !alive(n.ID):
			return notAlive
		case n.Full:
			return diskFull
		}
		return healthy
	}
	best := slices.MinFunc(candidates, func(a, b Node) int {
		return cmp.Or(
			cmp.Compare(health(a), health(b)),
			cmp.Compare(replicasInZone[a.Zone], replicasInZone[b.Zone]),
			cmp.Compare(load[a.ID], load[b.ID]),
		)
	})
	return best.ID, true
}

// Place chooses nodes for each NewGroup of a topology. The first node of a group stands for election first, so
// Place spreads the first nodes evenly too.
func (s *State) Place(topology Topology, alive func(node string) bool) Plan {
	plan := Plan{Topology: topology}
	load := s.Load()
	timesFirst := map[string]int{}
	for _, g := range s.Groups {
		timesFirst[g.Members[0].Node]++
	}
	for _, group := range topology.Groups() {
		if group != NewGroup {
			continue
		}
		var nodes []string
		fit := 0
		for len(nodes) < Replicas {
			node, ok := s.Choose(nodes, load, alive)
			if !ok {
				break
			}
			nodes = append(nodes, node)
			load[node]++
			if n, _ := s.Node(node); alive(node) && !n.Full {
				fit++
			}
		}
		// Choose returns live nodes with room before the others, so this never puts a dead or full one first.
		slices.SortStableFunc(nodes[:fit], func(a, b string) int { return cmp.Compare(timesFirst[a], timesFirst[b]) })
		if fit > 0 {
			timesFirst[nodes[0]]++
		}
		plan.Nodes = append(plan.Nodes, nodes)
	}
	return plan
}
