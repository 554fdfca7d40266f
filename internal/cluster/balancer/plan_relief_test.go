package balancer

import (
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
)

func TestSickDisks(t *testing.T) {
	stalled := cluster.Report{Ready: true, Problems: []problem.Problem{{Kind: problem.DiskStalled}}}
	runScenarios(t, "abcd", map[string]func(*scenario){
		"a nearly full node is relieved, though the counts of replicas are even": func(s *scenario) {
			s.addCollection("abc", "abd")
			s.node("c").Full = true
			s.expectMoves(s.after(upGrace), "abc>abd space")
		},
		"a new node is shared among full ones": func(s *scenario) {
			s.addShards(3)
			for _, id := range []string{"a", "b", "c"} {
				s.node(id).Full = true
			}
			s.expectMoves(s.after(upGrace), "abc>dbc space", "abc>adc space", "abc>abd space")
		},
		"a node with little room takes a replica only for a repair": func(s *scenario) {
			s.addShards(2)
			s.reports["d"] = cluster.Report{Ready: true, FreeBytes: 199, ReserveBytes: 100}
			s.expectMoves(s.after(upGrace))
			s.node("c").Full = true
			s.expectMoves(s.after(upGrace))
			s.node("c").Draining = true
			s.expectMoves(s.after(upGrace), "abc>abd repair", "abc>abd repair")
		},
		"a node whose disk stays stalled is replaced as a dead one is": func(s *scenario) {
			s.addCollection("abc")
			s.reports["c"] = stalled
			s.expectMoves(s.after(healAfter))
			s.expectMoves(s.round(time.Second), "abc>abd repair")
		},
		"a node whose disk is stalled gets no replica": func(s *scenario) {
			s.addShards(1)
			s.addShards(1)
			s.reports["d"] = stalled
			s.expectMoves(s.after(time.Minute))
		},
		"the healthy nodes share the leaderships": func(s *scenario) {
			s.addShards(2)
			s.reports["b"] = stalled
			s.expectTransfers("4:a>c")
		},
	})
}
