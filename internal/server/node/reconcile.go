package node

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/raftfsm"
)

// followCatalog reconciles the node's replicas with each new state of the catalog, until the node is closed.
func (n *Node) followCatalog(stored []raftfsm.ReplicaID) {
	var reconciled *catalog.State
	for n.ctx.Err() == nil {
		changed := n.Cluster.Changed()
		state := n.Cluster.Latest()
		if state.Bootstrapped() {
			n.coalesceHeartbeats.Store(state.Require(catalog.ClusterVersion2, "coalescing heartbeats") == nil)
			if reconciled == nil {
				n.deleteUnassigned(state, stored)
				n.work.Go(n.keepRegistered)
				n.work.Go(n.watchReadiness)
				// The catalog's replica is already running, and the state may have taken it away.
				reconciled = &catalog.State{Groups: []*catalog.Group{{ID: catalog.GroupID}}}
			}
			n.reconcile(reconciled, state)
			reconciled = state
		}
		select {
		case <-changed:
		case <-n.ctx.Done():
		}
	}
}

// isAssigned reports whether a state gives this node a replica. A node that leaves a group and later returns gets a
// new replica, with a later Since, so the old one is not assigned.
func (n *Node) isAssigned(state *catalog.State, id raftfsm.ReplicaID) bool {
	g := state.Group(id.Group)
	if g == nil {
		return false
	}
	m, ok := g.On(n.id)
	return ok && m.Since == id.Since
}

// deleteUnassigned deletes the stored replicas that were taken away while the node was down. This is safe because the
// mirror's first state comes after a quorum check, so it includes every record that this node acted on before.
func (n *Node) deleteUnassigned(state *catalog.State, stored []raftfsm.ReplicaID) {
	for _, id := range stored {
		// The catalog's replica is already running, so it is left to reconcile.
		if id.Group == catalog.GroupID || n.isAssigned(state, id) {
			continue
		}
		if err := n.host.Destroy(id); err != nil {
			n.fail(err)
		}
	}
}

// reconcile removes the replicas that a state takes away, wakes those that have commits to apply, and starts those
// that it adds. It waits for none of them. The replicas must have been reconciled with the state before.
func (n *Node) reconcile(before, state *catalog.State) {
	for _, id := range changedGroups(before.Groups, state.Groups) {
		g := state.Group(id)
		if r := n.replica(id); r != nil {
			if n.isAssigned(state, r.id) {
				if r.participant != nil && g.LastCommit > r.participant.AppliedVersion() {
					r.participant.Wake()
				}
				continue
			}
			r.cancel(errUnassigned)
		}
		if g == nil {
			continue
		}
		if m, hosted := g.On(n.id); hosted {
			n.startReplica(g, m.Since, state.Collection(g.Collection))
		}
	}
}

// changedGroups returns the ids of the groups that may differ between two lists, both in order of id.
//
// A state of the catalog shares with the one before every group that did not change. Comparing pointers therefore
// keeps a commit from costing a look at each of a node's thousands of replicas.
func changedGroups(before, after []*catalog.Group) (ids []uint64) {
	for len(before) > 0 || len(after) > 0 {
		switch {
		case len(after) == 0 || (len(before) > 0 && before[0].ID < after[0].ID):
			ids = append(ids, before[0].ID)
			before = before[1:]
		case len(before) == 0 || after[0].ID < before[0].ID:
			ids = append(ids, after[0].ID)
			after = after[1:]
		default:
			if before[0] != after[0] {
				ids = append(ids, after[0].ID)
			}
			before = before[1:]
			after = after[1:]
		}
	}
	return ids
}

// replica returns the node's replica of a group, which may still be starting, or nil.
func (n *Node) replica(group uint64) *replica {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.replicas[group]
}

func (n *Node) runsReplica(group uint64) bool {
	r := n.replica(group)
	return r != nil && r.isRunning()
}

func (n *Node) allReplicas() []*replica {
	n.mu.RLock()
	defer n.mu.RUnlock()
	all := make([]*replica, 0, len(n.replicas))
	for _, r := range n.replicas {
		all = append(all, r)
	}
	return all
}

func (n *Node) runningReplicas() []*replica {
	return slices.DeleteFunc(n.allReplicas(), func(r *replica) bool { return !r.isRunning() })
}
