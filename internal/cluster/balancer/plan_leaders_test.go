package balancer

import (
	"fmt"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// expectTransfers checks transfers that are written as "5:a>b", for group 5.
func (s *scenario) expectTransfers(want ...string) {
	s.t.Helper()
	var got []string
	for _, t := range s.after(upGrace).transfers {
		got = append(got, fmt.Sprintf("%d:%s>%s", t.group, t.from, t.to.Node))
	}
	s.expect("transfers", got, want...)
}

// The first collection of a scenario has id 2, so its groups are 3, 4 and so on.
func TestLeaders(t *testing.T) {
	runScenarios(t, "abc", map[string]func(*scenario){
		"leaders spread out, from the last group back": func(s *scenario) {
			s.addShards(3)
			s.expectTransfers("5:a>b", "4:a>c")
		},
		"a difference of one is left": func(s *scenario) {
			s.addCollection("abc", "abc", "bac", "cab")
			s.expectTransfers()
		},
		"only so many move in a round": func(s *scenario) {
			s.addShards(12)
			s.expectTransfers("14:a>b", "13:a>c", "12:a>b", "11:a>c")
		},
		"the catalog neither moves nor counts": func(s *scenario) {
			s.addCollection("abc")
			s.addGroup(catalog.KindCatalog, 0, "abc")
			s.expectTransfers()
		},
		"a group that is moving keeps its leader": func(s *scenario) {
			_, shards := s.addShards(2)
			shards[1].Moving = 1
			s.expectTransfers("3:a>b")
		},
		"a replica that is not a voter does not lead": func(s *scenario) {
			_, shards := s.addShards(2)
			shards[1].nonVoters = "bc"
			s.expectTransfers("3:a>b")
		},
		"a node that is unavailable does not lead": func(s *scenario) {
			s.addShards(2)
			s.node("b").Full = true
			s.node("c").Full = true
			s.expectTransfers()
		},
		"a group with no leader has nothing to transfer": func(s *scenario) {
			_, shards := s.addShards(3)
			for _, g := range shards {
				g.leader = ""
			}
			s.expectTransfers()
		},
	})
}
