package node

import (
	"errors"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/raftfsm"
)

// keepRegistered keeps the catalog's entry for this node up to date, and marks the node ready once it has caught up.
func (n *Node) keepRegistered() {
	atStart := n.Cluster.Latest()
	if n.config.Rejoin && slices.Contains(atStart.Removed, n.id) {
		err := n.host.Abandon()
		if err == nil {
			err = errors.New("this node was decommissioned; at its next start it joins as a new member")
		}
		n.fail(err)
		return
	}
	for state := atStart; !slices.Contains(state.Removed, n.id); state = n.Cluster.Latest() {
		listed, registered := state.Node(n.id)
		n.updateEntry(listed)
		if registered && !n.ready.Load() && n.caughtUp(atStart, state) {
			n.ready.Store(true)
		}
		if !n.pauseRegistration() {
			return
		}
	}
	n.config.Logger.Warn("this node has been decommissioned; stop it, and empty its data folder if it is to join again")
	n.ready.Store(false)
}

// pauseRegistration waits for the next check, and reports false if the node is closed. Checks are frequent until the
// node is ready, so that it starts quickly.
func (n *Node) pauseRegistration() bool {
	if n.ready.Load() {
		return syncx.Tick(n.ctx, 1)
	}
	return syncx.Sleep(n.ctx, 20*time.Millisecond)
}

// updateEntry proposes a new entry for this node if the listed one is out of date. The next check retries a failure.
func (n *Node) updateEntry(listed catalog.Node) {
	entry := catalog.Node{
		ID:       n.id,
		Name:     n.config.Name,
		Zone:     n.config.Zone,
		Full:     n.lacksRoom(listed.Full),
		Draining: listed.Draining, // An operator decides this, not the node.
	}
	if entry == listed {
		return
	}
	if _, err := n.Cluster.Propose(n.ctx, catalog.Record{Register: &catalog.Register{Node: entry}}); err != nil {
		n.config.Logger.Debug("cannot register", "error", err)
	}
}

// caughtUp reports whether each replica that the node had at its start, and still has, can serve the state atStart.
// Measuring against a fixed state lets a node turn ready under a steady stream of writes.
func (n *Node) caughtUp(atStart, now *catalog.State) bool {
	for _, g := range atStart.Groups {
		m, ok := g.On(n.id)
		if !ok || !n.isAssigned(now, raftfsm.ReplicaID{Group: g.ID, Since: m.Since}) {
			continue
		}
		r := n.replica(g.ID)
		if r == nil || !r.isRunning() {
			return false
		}
		if r.catalog != nil {
			if state, _ := r.catalog.State(); state.Version < atStart.Version {
				return false
			}
		} else if r.participant.AppliedVersion() < g.LastCommit {
			return false
		}
	}
	return true
}
