package balancer

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// Each move copies a replica over the network, so few run at once. Repairs are the more urgent, and may use more.
const (
	maxMoves   = 4
	maxRepairs = 2 * maxMoves
)

// move is a decision to give a group other members.
type move struct {
	group *catalog.Group
	// to has all the nodes that the group should have, including those that stay.
	to     []string
	reason string
}

// movesToResume returns the groups that have a move in the catalog, and no job to carry it out.
func (p *planner) movesToResume() []*catalog.Group {
	var groups []*catalog.Group
	for _, g := range p.serving {
		if g.Moving != 0 && !p.running[moveJob(g.ID, g.Moving)] {
			groups = append(groups, g)
		}
	}
	return groups
}

// planMoves returns the moves to start: first repairs, then moves off full disks, and then those for balance.
func (p *planner) planMoves() []move {
	// load has the replicas that each node will have once all moves, including those planned here, are done.
	load := map[string]int{}
	inProgress := 0
	for _, g := range p.serving {
		for _, m := range g.Members {
			load[m.Node]++
		}
		// A move of a group with no leader is stuck. It copies nothing, and must not hold up the others.
		if g.Moving != 0 && p.leader(g.ID) != "" {
			inProgress++
		}
	}
	var moves []move
	add := func(m move) {
		for _, member := range m.group.Members {
			load[member.Node]--
		}
		for _, node := range m.to {
			load[node]++
		}
		inProgress++
		moves = append(moves, m)
	}

	var intact []*catalog.Group
	for _, g := range p.serving {
		if p.leader(g.ID) == "" {
			continue // only its leader can change a group's Raft configuration
		}
		to := p.repairedMembers(g, load)
		switch {
		case to == nil:
			if g.Moving == 0 {
				intact = append(intact, g)
			}
		case inProgress < maxRepairs || g.Moving != 0: // replacing a move does not add one
			add(move{group: g, to: to, reason: "repair"})
		}
	}

	var healthy []*catalog.Group
	for _, g := range intact {
		to := p.relievedMembers(g, load)
		switch {
		case to == nil && p.allReady(g):
			healthy = append(healthy, g)
		case to != nil && inProgress < maxMoves:
			add(move{group: g, to: to, reason: "space"})
		}
	}
	for inProgress < maxMoves {
		m, found := p.bestRebalance(healthy, load)
		if !found {
			break
		}
		add(m)
		healthy = slices.DeleteFunc(healthy, func(g *catalog.Group) bool { return g == m.group })
	}
	return moves
}

// allReady reports whether every member of a group is ready. If not, a move for balance would risk its quorum.
func (p *planner) allReady(g *catalog.Group) bool {
	return !slices.ContainsFunc(g.Members, func(m catalog.Member) bool { return !p.view.Reports[m.Node].CanStore() })
}

// repairedMembers returns the nodes that a group should have in place of lost or missing ones. It returns nil if the
// group needs no repair, or if none is possible.
func (p *planner) repairedMembers(g *catalog.Group, load map[string]int) []string {
	// fallback has the hosts to keep only if there is no better node.
	var to, fallback []string
	for _, m := range g.Members {
		joining := g.Moving != 0 && m.Since == g.Moving
		switch {
		case joining && p.nodes[m.Node].downFor > downGrace:
			// The move cannot finish while its new member is down, so that member is dropped at once.
		case p.nodes[m.Node].lost:
			fallback = append(fallback, m.Node)
		default:
			to = append(to, m.Node)
		}
	}
	for len(to) < catalog.Replicas {
		node, ok := p.view.State.Choose(to, load, p.available)
		if !ok || !p.available(node) {
			break
		}
		to = append(to, node)
	}
	for _, m := range g.Leaving {
		if !p.nodes[m.Node].down && !slices.Contains(to, m.Node) {
			fallback = append(fallback, m.Node)
		}
	}
	// A lost member stays until a node can take its place, since it may yet return. But when the cluster shrinks
	// below three nodes, Replication falls and lets it go.
	for _, node := range fallback {
		if len(to) < p.view.State.Replication() {
			to = append(to, node)
		}
	}
	if sameNodes(to, g.MemberNodes()) || !p.hasLiveMajority(to) {
		return nil
	}
	return to
}

func sameNodes(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// hasLiveMajority reports whether a group of these nodes would have a quorum.
func (p *planner) hasLiveMajority(nodes []string) bool {
	live := 0
	for _, node := range nodes {
		if !p.nodes[node].down {
			live++
		}
	}
	return 2*live > len(nodes)
}

// gain is what moving one replica would achieve. Its fields are in order of importance.
type gain struct {
	// zones is how many more zones the group would span.
	zones int
	// load is how many more replicas the source has than the target.
	load int
	// collectionLoad is the same, counting only those of the group's collection.
	collectionLoad int
}

// worthwhile reports whether to make the move. With a difference in load of 1, the two nodes would only swap
// places, and the next round would move the replica back.
func (g gain) worthwhile() bool { return g.zones > 0 || (g.zones == 0 && g.load > 1) }

func (g gain) exceeds(other gain) bool {
	return cmp.Or(
		cmp.Compare(g.zones, other.zones),
		cmp.Compare(g.load, other.load),
		cmp.Compare(g.collectionLoad, other.collectionLoad),
	) > 0
}

// bestRebalance returns the move of one replica, of one of some groups, that has the greatest gain.
func (p *planner) bestRebalance(groups []*catalog.Group, load map[string]int) (best move, found bool) {
	type nodeInCollection struct {
		node       string
		collection uint64
	}
	collectionLoad := map[nodeInCollection]int{}
	for _, g := range p.serving {
		for _, m := range g.Members {
			collectionLoad[nodeInCollection{node: m.Node, collection: g.Collection}]++
		}
	}

	var bestGain gain
	for _, g := range groups {
		nodes := g.MemberNodes()
		zones := p.countZones(nodes)
		for _, target := range p.view.State.Nodes {
			if slices.Contains(nodes, target.ID) || !p.hasRoom(target.ID, g.ID) {
				continue
			}
			for i, source := range nodes {
				to := slices.Clone(nodes)
				to[i] = target.ID
				onSource := collectionLoad[nodeInCollection{node: source, collection: g.Collection}]
				onTarget := collectionLoad[nodeInCollection{node: target.ID, collection: g.Collection}]
				candidate := gain{
					zones:          p.countZones(to) - zones,
					load:           load[source] - load[target.ID],
					collectionLoad: onSource - onTarget,
				}
				if candidate.worthwhile() && (!found || candidate.exceeds(bestGain)) {
					best = move{group: g, to: to, reason: "balance"}
					bestGain = candidate
					found = true
				}
			}
		}
	}
	return best, found
}

// countZones returns how many different zones some nodes are in.
func (p *planner) countZones(nodes []string) int {
	var zones []string
	for _, id := range nodes {
		if n, _ := p.view.State.Node(id); !slices.Contains(zones, n.Zone) {
			zones = append(zones, n.Zone)
		}
	}
	return len(zones)
}
