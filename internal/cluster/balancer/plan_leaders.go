package balancer

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

const (
	// maxTransfers bounds the leadership transfers of one round. Each pauses a group's writes for a moment.
	maxTransfers = 4
	// maxColocatedDirectories is the most directory groups that are all led by one node on purpose.
	maxColocatedDirectories = 4
)

// transfer is a decision to give a group another leader.
type transfer struct {
	group uint64
	from  string
	to    catalog.Member
}

// planTransfers evens out how many groups each node leads, because leaders serve most reads. In a small cluster it
// also brings the leaders of the directory groups to the catalog's leader.
// It leaves the catalog's leader where it is, since moving that would stop the balancer and its jobs.
func (p *planner) planTransfers() []transfer {
	var groups []*catalog.Group
	leads := map[string]int{}
	for _, g := range p.serving {
		if g.Kind != catalog.KindCatalog {
			groups = append(groups, g)
			leads[p.leader(g.ID)]++
		}
	}
	home := p.directoryHome()

	var transfers []transfer
	// Going backward tries a collection's shards before its directory, which every write must pass through.
	for _, g := range slices.Backward(groups) {
		if len(transfers) == maxTransfers {
			break
		}
		leader := p.leader(g.ID)
		candidates := p.possibleLeaders(g)
		if leader == "" || g.Moving != 0 || len(candidates) == 0 {
			continue
		}
		target := slices.MinFunc(candidates, func(a, b catalog.Member) int {
			return cmp.Compare(leads[a.Node], leads[b.Node])
		})
		// With a difference of 1, the two nodes would only swap places.
		worthwhile := leads[leader]-leads[target.Node] > 1
		atHome := slices.IndexFunc(candidates, func(m catalog.Member) bool { return m.Node == home })
		if g.Kind == catalog.KindDirectory && atHome >= 0 {
			target = candidates[atHome]
			worthwhile = leader != home
		}
		if !worthwhile {
			continue
		}
		transfers = append(transfers, transfer{group: g.ID, from: leader, to: target})
		leads[leader]--
		leads[target.Node]++
	}
	return transfers
}

// directoryHome returns the node that should lead all directory groups, or "" if they should be spread out.
//
// A directory's leader that also leads the catalog sends no message to commit a batch, or to learn of that commit.
// The groups must be few, and no more than that node's share of the leaderships.
func (p *planner) directoryHome() (home string) {
	var directories, shards int
	for _, g := range p.serving {
		switch g.Kind {
		case catalog.KindCatalog:
			home = p.leader(g.ID)
		case catalog.KindDirectory:
			directories++
		default:
			shards++
		}
	}
	if directories > maxColocatedDirectories || (directories-1)*len(p.nodes) >= directories+shards {
		return ""
	}
	return home
}

// possibleLeaders returns the members of a group that are voters, and whose nodes are available.
func (p *planner) possibleLeaders(g *catalog.Group) []catalog.Member {
	return slices.DeleteFunc(slices.Clone(g.Members), func(m catalog.Member) bool {
		replica, _ := p.view.Replica(g.ID, m.Node)
		return !replica.Voting || !p.available(m.Node)
	})
}
