package balancer

import (
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

// restoreTimeout is how long a restore may write nothing before it is taken to be abandoned.
const restoreTimeout = 2 * time.Minute

// planCleanup returns the records that remove the topologies and hidden collections that nobody will use.
func (p *planner) planCleanup() []catalog.Record {
	// One restore creates all its collections under one request id, and may fill them in turn.
	// So a write to any of them shows that it is alive.
	lastCommitByRequest := map[string]uint64{}
	for _, c := range p.view.State.Collections {
		lastCommitByRequest[c.Request] = max(lastCommitByRequest[c.Request], c.LastCommit)
	}

	var records []catalog.Record
	for _, c := range p.view.State.Collections {
		// The job that was backfilling this topology has failed, or belonged to an earlier balancer. How far it got
		// is not recorded, so the resharding starts over.
		if c.Next != nil && !p.running[reshardJob(c.ID)] {
			discard := &catalog.DiscardTopology{Collection: c.ID, Topology: c.Next.ID, Pending: true}
			records = append(records, catalog.Record{DiscardTopology: discard})
		}
		// A past topology serves reads of old versions for as long as those are retained.
		for _, past := range c.Past {
			if p.timers.heldFor(topologyRetired{past.ID}) > c.History() {
				discard := &catalog.DiscardTopology{Collection: c.ID, Topology: past.ID}
				records = append(records, catalog.Record{DiscardTopology: discard})
			}
		}
		idle := restoreIdle{collection: c.ID, lastCommit: lastCommitByRequest[c.Request]}
		if c.Hidden && p.timers.heldFor(idle) > restoreTimeout {
			records = append(records, catalog.Record{Drop: &catalog.Drop{Collection: c.ID, IfHidden: true}})
		}
	}
	return records
}

// planNodeRemovals returns the nodes that will not be back, and that hold no replica any more.
// A node that is merely dead stays in the catalog, since it may return.
func (p *planner) planNodeRemovals() []catalog.Node {
	hosted := p.view.State.Load()
	var nodes []catalog.Node
	for _, n := range p.view.State.Nodes {
		if hosted[n.ID] == 0 && (n.Draining || p.nodes[n.ID].replaced) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}
