package balancer

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// maxTransfers bounds the leadership transfers of one round. Each pauses a group's writes for a moment.
const maxTransfers = 4

// transfer is a decision to give a group another leader.
type transfer struct {
	group uint64
	from  string
	to    catalog.Member
}

// planTransfers evens out how many groups each node leads, because leaders serve most reads.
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

	var transfers []transfer
	// Going backward tries a collection's shards before its directory, which every write must pass through.
	for _, g := range slices.Backward(groups) {
		if len(transfers) == maxTransfers {
			break
		}
		leader := p.leader(g.ID)
		if leader == "" || g.Moving != 0 {
			continue
		}
		candidates := slices.DeleteFunc(slices.Clone(g.Members), func(m catalog.Member) bool {
			replica, _ := p.view.Replica(g.ID, m.Node)
			return !replica.Voting || !p.available(m.Node)
		})
		if len(candidates) == 0 {
			continue
		}
		target := slices.MinFunc(candidates, func(a, b catalog.Member) int {
			return cmp.Compare(leads[a.Node], leads[b.Node])
		})
		// With a difference of 1, the two nodes would only swap places.
		if leads[leader]-leads[target.Node] <= 1 {
			continue
		}
		transfers = append(transfers, transfer{group: g.ID, from: leader, to: target})
		leads[leader]--
		leads[target.Node]++
	}
	return transfers
}
