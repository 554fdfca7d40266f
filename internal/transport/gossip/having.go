package gossip

import (
	"slices"

	"github.com/catchment/catchment/internal/problem"
)

// NodesWith returns the ids of the live nodes that announce a problem of a kind.
func (m *Membership) NodesWith(kind problem.Kind) map[string]bool {
	nodes := map[string]bool{}
	ofKind := func(p problem.Problem) bool { return p.Kind == kind }
	for _, member := range m.Members() {
		if member.IsNode() && slices.ContainsFunc(member.Problems, ofKind) {
			nodes[member.Node] = true
		}
	}
	return nodes
}
