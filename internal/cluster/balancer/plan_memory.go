package balancer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/memory"
)

// A node takes a replica that could stay where it is only if it then still has room for 1/spareMemoryDivisor of its
// limit. With less, the replica might fill it, and be moved away again.
const spareMemoryDivisor = 16

// hasMemory reports whether a node can store so many more bytes. One that reports no limit has none.
func hasMemory(report cluster.Report, bytes int64) bool {
	return report.MemoryLimit == 0 || bytes <= report.MemoryRoom
}

// hasMemoryToSpare reports whether a node should take a replica of a group. Loading one takes twice its size.
func (p *planner) hasMemoryToSpare(node string, group uint64) bool {
	report := p.view.Reports[node]
	return hasMemory(report, 2*p.stats[group].bytes+report.MemoryLimit/spareMemoryDivisor)
}

// bytesToReshard returns what each node of the new groups stores beside the old ones: a copy of them, and at first the
// backfill that this is loaded from, which is about half as large. Loading uses the node's headroom.
func (p *planner) bytesToReshard(r reshard) int64 {
	bytes := p.stats[r.group()].bytes
	if r.kind == mergeShards {
		bytes += p.stats[r.collection.Topology.Shards[r.index+1]].bytes
	}
	return bytes + bytes/2
}

// obstacleTo says what keeps a resharding from starting until an operator acts, or returns "".
func (p *planner) obstacleTo(r reshard) string {
	state := p.view.State
	if r.kind.splits() {
		if r.kind != splitDirectory && len(r.collection.Topology.Shards) >= limits.Shards {
			return fmt.Sprintf("a collection has at most %d shards", limits.Shards)
		}
		if !state.HasRoomToSplit(groupsPerSplit) {
			return fmt.Sprintf("the nodes are past their limit of %d replicas each", state.NodeReplicas())
		}
	}

	need := p.bytesToReshard(r)
	able := 0
	var short []string
	for _, n := range state.Nodes {
		report := p.view.Reports[n.ID]
		if n.Draining {
			continue
		}
		if !hasMemory(report, need) {
			short = append(short, n.Name)
		} else if report.CanStore() {
			able++
		}
	}
	if len(short) == 0 || able >= state.Replication() {
		return ""
	}
	return fmt.Sprintf("it needs %s of memory, which is not free on %s", memory.MiB(need), strings.Join(short, ", "))
}

// fitsBesideOthers reports whether every node that has memory for a resharding has it for those under way too.
// Their own share may not show in the reports yet.
func (p *planner) fitsBesideOthers(need, others int64) bool {
	for _, report := range p.view.Reports {
		if hasMemory(report, need) && !hasMemory(report, need+others) {
			return false
		}
	}
	return true
}

// describeBlockedSplits returns the message for the splits that the last plan could not start, or "".
func (p *planner) describeBlockedSplits() string {
	if len(p.blockedSplits) == 0 {
		return ""
	}
	first := slices.Min(p.blockedSplits)
	if others := len(p.blockedSplits) - 1; others > 0 {
		return fmt.Sprintf("%s; %d other collections wait too", first, others)
	}
	return first
}
