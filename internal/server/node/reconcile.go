package node

import (
	"slices"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/raftfsm"
)

// followCatalog reconciles the node's replicas with each new state of the catalog, until the node is closed.
func (n *Node) followCatalog(stored []raftfsm.ReplicaID) {
	first := true
	for n.ctx.Err() == nil {
		changed := n.Cluster.Changed()
		state := n.Cluster.Latest()
		if state.Bootstrapped() {
			if first {
				n.deleteUnassigned(state, stored)
				n.work.Go(n.keepRegistered)
				n.work.Go(n.watchReadiness)
				first = false
			}
			n.reconcile(state)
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
// that it adds. It waits for none of them.
func (n *Node) reconcile(state *catalog.State) {
	for _, r := range n.allReplicas() {
		if !n.isAssigned(state, r.id) {
			r.cancel(errUnassigned)
			continue
		}
		if r.participant != nil && state.Group(r.id.Group).LastCommit > r.participant.AppliedVersion() {
			r.participant.Wake()
		}
	}
	for _, g := range state.Groups {
		m, ok := g.On(n.id)
		if !ok {
			continue
		}
		if r := n.replica(g.ID); r == nil || r.id.Since != m.Since {
			n.startReplica(g, m.Since, state.Collection(g.Collection))
		}
	}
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
