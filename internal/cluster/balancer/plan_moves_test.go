package balancer

import (
	"slices"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster"
)

const pastHealAfter = healAfter + time.Second

func TestRepair(t *testing.T) {
	runScenarios(t, "abcd", map[string]func(*scenario){
		"a dead node is replaced only after HealAfter": func(s *scenario) {
			s.addCollection("abc")
			s.stop("c")
			s.expectMoves(s.after(healAfter))
			s.expectMoves(s.round(time.Second), "abc>abd repair")
		},
		"a node that answers once starts its time afresh": func(s *scenario) {
			s.addCollection("abc")
			s.stop("c")
			s.after(healAfter)
			s.reports["c"] = cluster.Report{Ready: true}
			s.round(time.Second)
			s.stop("c")
			s.expectMoves(s.after(time.Minute))
		},
		"a draining node is replaced at once": func(s *scenario) {
			s.addCollection("abc")
			s.node("c").Draining = true
			s.expectMoves(s.after(upGrace), "abc>abd repair")
		},
		"a wiped node is replaced by its new self": func(s *scenario) {
			s.addCollection("abc")
			s.stop("c")
			s.node("d").Name = "c"
			s.expectMoves(s.after(downGrace))
			s.expectMoves(s.round(time.Second), "abc>abd repair")
		},
		"a node is not replaced by an older one of its name": func(s *scenario) {
			s.addCollection("abd")
			s.stop("d")
			s.node("d").Name = "c"
			s.expectMoves(s.after(time.Minute))
		},
		"a group that lacks a replica gets one, once the node has been ready for a moment": func(s *scenario) {
			s.addCollection("ab")
			s.expectMoves(s.round(0))
			s.expectMoves(s.round(upGrace), "ab>abc repair")
		},
		"a group with no leader is left alone": func(s *scenario) {
			s.addCollection("cab")
			s.stop("c")
			s.expectMoves(s.after(pastHealAfter))
		},
		"a move that would leave no live majority is not made": func(s *scenario) {
			s.addCollection("abc")
			s.stop("bc")
			s.node("a").Draining = true
			s.expectMoves(s.after(time.Minute))
		},
		"a cluster that shrinks to two nodes lets the others go": func(s *scenario) {
			s.addCollection("abc")
			s.node("c").Draining = true
			s.node("d").Draining = true
			s.expectMoves(s.after(upGrace), "abc>ab repair")
		},
		"a move whose new member dies is undone": func(s *scenario) {
			_, shards := s.addCollection("abc")
			shards[0].startMove("d")
			s.stop("d")
			s.expectMoves(s.after(downGrace))
			s.expectMoves(s.round(time.Second), "abd>abc repair")
		},
		"a move is undone even if the old member could take nothing new": func(s *scenario) {
			_, shards := s.addCollection("abc")
			shards[0].startMove("d")
			s.stop("d")
			s.node("c").Full = true
			s.expectMoves(s.after(time.Minute), "abd>abc repair")
		},
		"a move is not undone to a member that is down too": func(s *scenario) {
			_, shards := s.addCollection("abc")
			shards[0].startMove("d")
			s.stop("cd")
			s.expectMoves(s.after(time.Minute), "abd>ab repair")
		},
		"a move waits as usual for a member that is not the new one": func(s *scenario) {
			_, shards := s.addCollection("abc")
			shards[0].startMove("d")
			s.stop("b")
			s.expectMoves(s.after(time.Minute))
		},
		"one live member of two is no majority": func(s *scenario) {
			s.addCollection("abc")
			s.node("c").Draining = true
			s.node("d").Draining = true
			s.stop("b")
			s.expectMoves(s.after(time.Minute))
		},
		"a wiped node is not replaced until its new self is ready": func(s *scenario) {
			s.addCollection("abd")
			s.stop("b")
			s.node("d").Name = "b"
			s.reports["d"] = cluster.Report{}
			s.expectMoves(s.after(time.Minute))
		},
		"only so many repairs run at once": func(s *scenario) {
			s.addShards(20)
			s.stop("c")
			s.expectMoves(s.after(pastHealAfter), slices.Repeat([]string{"abc>abd repair"}, 8)...)
		},
		"a stuck move is replaced even at that limit": func(s *scenario) {
			_, shards := s.addShards(9)
			for _, g := range shards {
				g.startMove("d")
			}
			s.stop("d")
			s.expectMoves(s.after(time.Minute), slices.Repeat([]string{"abd>abc repair"}, 9)...)
		},
	})
}

func TestAnUnavailableNodeGetsNoReplica(t *testing.T) {
	for name, spoil := range map[string]func(*scenario){
		"down":     func(s *scenario) { s.stop("d") },
		"starting": func(s *scenario) { s.reports["d"] = cluster.Report{} },
		"stopping": func(s *scenario) { s.reports["d"] = cluster.Report{Ready: true, Stopping: true} },
		"full":     func(s *scenario) { s.node("d").Full = true },
		"draining": func(s *scenario) { s.node("d").Draining = true },
	} {
		t.Run(name, func(t *testing.T) {
			s := newScenario(t, "abcd")
			s.addShards(4)
			spoil(s)
			s.expectMoves(s.after(time.Minute)) // none for balance
			s.stop("c")
			s.expectMoves(s.after(pastHealAfter)) // and the dead member stays
		})
	}
}

func TestZonesAndLoad(t *testing.T) {
	runScenarios(t, "abcd", map[string]func(*scenario){
		"a group spreads over zones, though the load is even": func(s *scenario) {
			s.setZones("xyyz")
			s.addCollection("abc")
			s.expectMoves(s.after(upGrace), "abc>adc balance")
		},
		"no zone is given up for load": func(s *scenario) {
			s.setZones("xyzz")
			s.addCollection("abc", "abc", "abd", "abd")
			s.expectMoves(s.after(upGrace))
		},
		"a new node takes its share, and no more": func(s *scenario) {
			s.addShards(4)
			s.expectMoves(s.after(upGrace), "abc>dbc balance", "abc>adc balance", "abc>abd balance")
		},
		"a difference of one is left": func(s *scenario) {
			s.addCollection("abc", "abd")
			s.expectMoves(s.after(upGrace))
		},
		"the most loaded node gives first": func(s *scenario) {
			s.addCollection("abc", "abc", "abc", "cbd", "cad")
			s.expectMoves(s.after(upGrace), "abc>abd balance")
		},
		"among equals, the collection that is spread worst moves": func(s *scenario) {
			s.addCollection("abc", "abd", "acd")
			s.addCollection("abc")
			s.addCollection("abc", "abc", "abc", "bcd")
			d := s.after(upGrace)
			if len(d.moves) == 0 || d.moves[0].group.Collection != s.state.Collections[2].ID {
				s.t.Errorf("got %+v", d.moves)
			}
		},
		"moves in progress count towards the limit, unless they are stuck": func(s *scenario) {
			_, shards := s.addShards(40)
			for _, g := range shards[:3] {
				g.startMove("d")
			}
			s.expectMoves(s.after(upGrace), "abc>dbc balance")
			shards[0].leader = ""
			s.expectMoves(s.round(0), "abc>dbc balance", "abc>adc balance")
		},
		"a group with a member that is not ready stays": func(s *scenario) {
			s.addShards(4)
			s.reports["c"] = cluster.Report{}
			s.expectMoves(s.after(upGrace))
		},
		"a group that is moving is not moved again": func(s *scenario) {
			s.setZones("xyzy")
			_, shards := s.addCollection("abc")
			shards[0].startMove("d")
			s.expectMoves(s.after(upGrace))
		},
	})
}

func TestJobsFollowTheCatalog(t *testing.T) {
	s := newScenario(t, "abcd")
	c, shards := s.addShards(3)
	resumed, inProgress := shards[0], shards[1]
	resumed.startMove("d")
	inProgress.startMove("d")
	obsolete := []job{moveJob(resumed.ID, resumed.Moving-1), moveJob(99, 1), reshardJob(99)}
	for _, j := range append(obsolete, moveJob(inProgress.ID, inProgress.Moving), reshardJob(c.ID)) {
		s.running[j] = true
	}
	s.round(0)

	if got := s.planner.movesToResume(); len(got) != 1 || got[0] != resumed.Group {
		t.Errorf("the moves to resume are %+v", got)
	}
	got := s.planner.obsoleteJobs()
	stillWanted := func(j job) bool { return !slices.Contains(obsolete, j) }
	if len(got) != len(obsolete) || slices.ContainsFunc(got, stillWanted) {
		t.Errorf("the obsolete jobs are %v, want %v", got, obsolete)
	}
}
