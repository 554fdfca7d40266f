package balancer

import (
	"fmt"
	"slices"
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

// addDirectories adds directory groups to a collection, each led by the first of its nodes.
func (s *scenario) addDirectories(c *catalog.Collection, placements ...string) {
	for _, nodes := range placements {
		g := s.addGroup(catalog.KindDirectory, c.ID, nodes)
		c.Topology.Directory = append(c.Topology.Directory, catalog.Range{Group: g.ID})
	}
}

// In these scenarios the catalog is group 1, and is led by node a.
func TestAFewDirectoriesAreLedByTheCatalogsLeader(t *testing.T) {
	start := func(s *scenario, shards ...string) *catalog.Collection {
		s.state.LastID = catalog.GroupID - 1
		s.addGroup(catalog.KindCatalog, 0, "abc")
		c, _ := s.addCollection(shards...)
		return c
	}
	runScenarios(t, "abc", map[string]func(*scenario){
		"a directory goes there, and a shard makes room": func(s *scenario) {
			s.addDirectories(start(s, "abc", "cab"), "bac")
			s.expectTransfers("5:b>a", "3:a>b")
		},
		"it stays there": func(s *scenario) {
			s.addDirectories(start(s, "abc", "cab"), "abc")
			s.expectTransfers("3:a>b")
		},
		"not if that node is unavailable": func(s *scenario) {
			s.addDirectories(start(s, "abc", "cab"), "bac")
			s.node("a").Full = true
			s.expectTransfers()
		},
		"not if they are more than its share": func(s *scenario) {
			s.addDirectories(start(s, "abc"), "bac", "cab")
			s.expectTransfers()
		},
		"not if they are many": func(s *scenario) {
			c := start(s, slices.Repeat([]string{"abc", "cab"}, 5)...)
			s.addDirectories(c, slices.Repeat([]string{"bac"}, maxColocatedDirectories+1)...)
			s.expectTransfers()
		},
	})
}
