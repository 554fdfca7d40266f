package balancer

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// relievedMembers returns the nodes that a group should have so that one replica leaves a nearly full node. It returns
// nil if no member is nearly full, or no other node has room. Relief ends by itself, once the node has room again.
func (p *planner) relievedMembers(g *catalog.Group, load map[string]int) []string {
	nodes := g.MemberNodes()
	source := -1
	for i, id := range nodes {
		// Taking from the most loaded shares one new node among several that are full.
		if p.nodes[id].full && (source < 0 || load[id] > load[nodes[source]]) {
			source = i
		}
	}
	if source < 0 {
		return nil
	}
	staying := slices.Delete(slices.Clone(nodes), source, source+1)
	hasRoom := func(node string) bool { return p.hasRoom(node, g.ID) }
	target, ok := p.view.State.Choose(staying, load, hasRoom)
	if !ok || !hasRoom(target) {
		return nil
	}
	nodes[source] = target
	if !p.hasLiveMajority(nodes) {
		return nil
	}
	return nodes
}

// hasRoom reports whether a node should take a replica that could stay where it is. It must have twice its reserve
// free. With less, the replica might fill it, and be moved away again.
func (p *planner) hasRoom(node string, group uint64) bool {
	report := p.view.Reports[node]
	return p.available(node) && report.FreeBytes/2 >= report.ReserveBytes && p.hasMemoryToSpare(node, group)
}
