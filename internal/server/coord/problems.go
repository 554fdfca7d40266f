package coord

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// allProblems returns the problems of every member, in order of member and then of kind.
//
// It takes each member's from the freshest source. This member knows its own, and the view has those of the nodes that
// answered. The rest come from gossip, which may be a moment behind and may have shortened their messages.
func (s *service) allProblems(view cluster.View) []*api.Problem {
	var all []*api.Problem
	add := func(member string, problems []problem.Problem) {
		for _, p := range problems {
			all = append(all, &api.Problem{Member: member, Kind: string(p.Kind), Message: p.Message, Since: p.Since})
		}
	}
	self := s.cluster.Gossip.Self()
	if _, answered := view.Reports[self.Node]; !answered {
		add(self.Name, s.problems.All())
	}
	for node, report := range view.Reports {
		add(view.State.NodeName(node), report.Problems)
	}
	for _, m := range s.cluster.Gossip.Members() {
		_, answered := view.Reports[m.Node]
		isSelf := m.Name == self.Name && m.Started == self.Started
		if !answered && !isSelf {
			add(m.Name, m.Problems)
		}
	}
	slices.SortFunc(all, func(a, b *api.Problem) int {
		return cmp.Or(cmp.Compare(a.GetMember(), b.GetMember()), cmp.Compare(a.GetKind(), b.GetKind()))
	})
	return all
}

// withProblems adds what gossip knows to the error of a coordinator that has never had a state of the catalog.
func (s *service) withProblems(err error) error {
	failure := rpc.Status(err)
	lines := []string{failure.Message()}
	for _, p := range s.allProblems(cluster.View{}) {
		lines = append(lines, fmt.Sprintf("problem %s on %s: %s", p.GetKind(), p.GetMember(), p.GetMessage()))
	}
	return status.Error(failure.Code(), strings.Join(lines, "; "))
}
