package balancer

import (
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/problem"
)

const (
	memoryLimit = 1600 << 20
	shardBytes  = 100 << 20
)

// setRoom gives some nodes a memory limit, and room for so many bytes.
func (s *scenario) setRoom(nodes string, room int64) {
	for _, id := range strings.Split(nodes, "") {
		report := s.reports[id]
		report.MemoryLimit = memoryLimit
		report.MemoryRoom = room
		report.Problems = nil
		if room < 0 {
			report.Problems = []problem.Problem{{Kind: problem.MemoryFull}}
		}
		s.reports[id] = report
	}
}

// addLargeShard adds a collection whose one shard should split.
func (s *scenario) addLargeShard() *catalog.Collection {
	c, shards := s.addShards(1)
	c.Name = "big"
	shards[0].points = maxPoints + 1
	shards[0].bytes = shardBytes
	return c
}

func (s *scenario) expectBlocked(want string) {
	s.t.Helper()
	if got := s.planner.describeBlockedSplits(); !strings.HasSuffix(got, want) || (want == "" && got != "") {
		s.t.Errorf("the problem is %q, want one that ends in %q", got, want)
	}
}

func TestASplitThatCannotStartSaysWhy(t *testing.T) {
	runScenarios(t, "abc", map[string]func(*scenario){
		"memory": func(s *scenario) {
			s.addLargeShard()
			s.setRoom("bc", shardBytes)
			s.expectReshards(s.round(0))
			s.expectBlocked(`collection "big" should split, but it needs 150 MiB of memory, which is not free on b, c`)
			s.setRoom("bc", 2*shardBytes)
			s.expectReshards(s.round(0), "large 0")
			s.expectBlocked("")
		},
		"unless another node has the memory": func(s *scenario) {
			s.addLargeShard()
			s.setRoom("c", 0)
			s.state.Nodes = append(s.state.Nodes, catalog.Node{ID: "d"})
			s.reports["d"] = s.reports["a"]
			s.expectReshards(s.round(0), "large 0")
		},
		"two that do not fit together take turns": func(s *scenario) {
			first := s.addLargeShard()
			s.addLargeShard()
			s.setRoom("abc", 2*shardBytes)
			s.expectReshards(s.round(0), "large 0")
			s.running[reshardJob(first.ID)] = true
			s.expectReshards(s.round(time.Second))
			s.expectBlocked("")
			clear(s.running)
			s.expectReshards(s.round(time.Second), "large 0")
		},
		"replicas, but only well past the limit for new collections": func(s *scenario) {
			s.state.RaisedTo = catalog.ClusterVersion2
			s.addLargeShard()
			s.addShards(limits.NodeReplicas - 1)
			if s.state.HasRoomFor(1) {
				s.t.Error("there is room for a new collection")
			}
			s.expectReshards(s.round(0), "large 0")
			s.addLargeShard()
			s.addShards(limits.NodeReplicas / 4)
			s.expectReshards(s.round(0))
			s.expectBlocked("the nodes are past their limit of 4096 replicas each")
		},
		"shards": func(s *scenario) {
			_, shards := s.addShards(limits.Shards)
			shards[0].points = maxPoints + 1
			s.expectReshards(s.round(0))
			s.expectBlocked("a collection has at most 4096 shards")
		},
	})
}

func TestAReplicaLeavesAFullNodeOnlyForOneWithMemoryToSpare(t *testing.T) {
	s := newScenario(t, "abcd")
	_, shards := s.addShards(1)
	shards[0].bytes = shardBytes
	s.setRoom("c", -1)
	s.setRoom("d", 2*shardBytes)
	s.expectMoves(s.after(time.Minute))
	s.setRoom("d", 3*shardBytes)
	s.expectMoves(s.round(0), "abc>abd space")
}
