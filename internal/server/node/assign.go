package node

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/raftfsm"
)

// live joins a cluster, and then keeps the node's replicas as the catalog says.
func (n *Node) live(me identity, stored []raftfsm.ReplicaID) {
	me, err := n.enlist(me)
	if err == nil {
		n.config.Logger.Info("in cluster", "cluster", me.Cluster.Cluster, "id", n.id)
		err = n.startCatalog(me, stored)
	}
	if err != nil && !errors.Is(err, context.Canceled) {
		n.fail(err)
		return
	}
	for swept := false; n.ctx.Err() == nil; {
		changed := n.Cluster.Changed()
		if state := n.Cluster.Latest(); state.Bootstrapped() {
			if !swept {
				n.sweep(state, stored)
				n.work.Go(n.register)
				swept = true
			}
			n.assign(state)
		}
		select {
		case <-changed:
		case <-n.ctx.Done():
		}
	}
}

// wants reports whether a state gives this node a replica.
func (n *Node) wants(state *catalog.State, id raftfsm.ReplicaID) bool {
	if g := state.Group(id.Group); g != nil {
		m, ok := g.On(n.id)
		return ok && m.Since == id.Since
	}
	return false
}

// sweep deletes the replicas that were taken away while the node was down.
func (n *Node) sweep(state *catalog.State, stored []raftfsm.ReplicaID) {
	for _, id := range stored {
		if id.Group == catalog.GroupID || n.wants(state, id) {
			continue
		}
		if err := n.host.Destroy(id); err != nil {
			n.fail(err)
		}
	}
}

func (n *Node) assign(state *catalog.State) {
	for _, r := range n.all() {
		if !n.wants(state, r.id) {
			r.dismiss(errDismissed)
		} else if r.participant != nil && state.Group(r.id.Group).LastCommit > r.participant.AppliedVersion() {
			r.participant.Wake()
		}
	}
	for _, g := range state.Groups {
		if m, ok := g.On(n.id); ok {
			if r := n.replica(g.ID); r == nil || r.id.Since != m.Since {
				n.launch(g, m.Since, state.Collection(g.Collection))
			}
		}
	}
}

// register keeps the catalog's entry for this node true, and notes when the node is ready.
func (n *Node) register() {
	var start *catalog.State
	pause := func() bool {
		if n.ready.Load() {
			return syncx.Tick(n.ctx, 1)
		}
		return syncx.Sleep(n.ctx, 20*time.Millisecond)
	}
	for more := true; more; more = pause() {
		state := n.Cluster.Latest()
		if removed := slices.Contains(state.Removed, n.id); removed && start == nil && n.config.Rejoin {
			n.fail(cmp.Or(n.host.Abandon(), errors.New("this node was decommissioned; at its next start it joins as a new member")))
			return
		} else if removed {
			n.config.Logger.Warn("this node has been decommissioned; stop it, and empty its data folder if it is to join again")
			n.ready.Store(false)
			return
		}
		listed, known := state.Node(n.id)
		self := catalog.Node{ID: n.id, Name: n.config.Name, Zone: n.config.Zone, Draining: listed.Draining}
		if reserve := n.config.DiskReserve; n.host.Free() < reserve || listed.Full && n.host.Free() < reserve+reserve/8 {
			self.Full = true
		}
		if self != listed {
			if _, err := n.Cluster.Propose(n.ctx, catalog.Record{Register: &catalog.Register{Node: self}}); err != nil {
				n.config.Logger.Debug("cannot register", "error", err)
			}
		}
		if start == nil {
			start = state
		}
		if known && !n.ready.Load() && n.caughtUp(start, state) {
			n.ready.Store(true)
			n.config.Logger.Info("ready", "replicas", len(n.all()))
		}
	}
}

// caughtUp reports whether the replicas that the node had at its start, and still has, can serve that state.
func (n *Node) caughtUp(start, now *catalog.State) bool {
	return !slices.ContainsFunc(start.Groups, func(g *catalog.Group) bool {
		m, ok := g.On(n.id)
		if !ok || !n.wants(now, raftfsm.ReplicaID{Group: g.ID, Since: m.Since}) {
			return false
		}
		r := n.replica(g.ID)
		if r == nil || !r.isRunning() {
			return true
		}
		if r.catalog != nil {
			state, _ := r.catalog.State()
			return state.Version < start.Version
		}
		return r.participant.AppliedVersion() < g.LastCommit
	})
}

func (n *Node) replica(group uint64) *replica {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.replicas[group]
}

func (n *Node) all() []*replica {
	n.mu.RLock()
	defer n.mu.RUnlock()
	all := make([]*replica, 0, len(n.replicas))
	for _, r := range n.replicas {
		all = append(all, r)
	}
	return all
}

func (n *Node) running() []*replica {
	return slices.DeleteFunc(n.all(), func(r *replica) bool { return !r.isRunning() })
}
