package node

// A node is ready only while no group lacks a caught-up replica on its account. Whoever restarts nodes in turn can
// therefore stop the next one as soon as this one is ready.
//
// That is more than Node.ready, which says that the node has started and can be given replicas. The balancer goes by
// the latter. If it waited for readiness, a wiped node would never get the replicas that readiness waits for.

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/raftfsm"
)

const (
	// lagTolerance is how long a ready node may be behind. It is longer than an election or a burst of writes.
	lagTolerance = 10 * time.Second
	// The groups are checked often until the node is first ready, so that it starts quickly.
	startingCheckInterval = 20 * time.Millisecond
	readyCheckInterval    = time.Second
)

// shortfall describes the groups that lack a replica on the node's account. Its zero value says that there are none.
type shortfall struct {
	groups int
	// first says what is wrong with one of them. It names a collection, so /readyz must not show it.
	first string
}

// watchReadiness keeps n.lackingGroups and the problem ReplicasBehind up to date, until the node is closed.
func (n *Node) watchReadiness() {
	// Replicas are measured against a fixed state, which moves on only once they have reached it.
	// Against the latest state, a node under a steady stream of writes might never be seen to have caught up.
	target := n.Cluster.Latest()
	lastWhole := time.Now()
	everWhole := false
	interval := startingCheckInterval
	for syncx.Sleep(n.ctx, interval) {
		state := n.Cluster.Latest()
		if _, registered := state.Node(n.id); !registered {
			n.Problems.Clear(problem.ReplicasBehind) // it may have been decommissioned
			continue
		}
		lacking := n.findShortfall(state, target, everWhole)
		switch {
		case lacking.groups == 0:
			if !everWhole {
				n.config.Logger.Info("ready", "replicas", len(n.allReplicas()))
			}
			n.Problems.Clear(problem.ReplicasBehind)
			n.lackingGroups.Store(0)
			target = state
			lastWhole = time.Now()
			everWhole = true
			interval = readyCheckInterval
		case n.host.DiskFault() != nil || n.lineage.rolledBack.Load():
			// The cause has a problem of its own. This one would blame the other nodes, and so mislead.
			n.lackingGroups.Store(int64(lacking.groups))
			n.Problems.Clear(problem.ReplicasBehind)
			lastWhole = time.Now()
			interval = syncx.TickInterval
		case time.Since(lastWhole) > lagTolerance || (!everWhole && len(predecessors(state, n.id)) > 0):
			n.lackingGroups.Store(int64(lacking.groups))
			n.Problems.Report(problem.ReplicasBehind, fmt.Sprintf(
				"%d groups lack a caught-up replica on this node's account, so stop no other node; %s",
				lacking.groups, lacking.first))
			interval = syncx.TickInterval
		case !everWhole:
			n.lackingGroups.Store(int64(lacking.groups))
		}
	}
}

// findShortfall checks every group that serves reads in a state. The node's replicas must have reached target.
func (n *Node) findShortfall(state, target *catalog.State, everWhole bool) shortfall {
	var found shortfall
	earlier := predecessors(state, n.id)
	self, _ := state.Node(n.id)
	for _, g := range state.Groups {
		var reason string
		i := slices.IndexFunc(g.Members, func(m catalog.Member) bool { return m.Node == n.id })
		switch {
		case slices.ContainsFunc(g.Hosts(), func(m catalog.Member) bool { return slices.Contains(earlier, m.Node) }):
			reason = "has not replaced the replica that this node lost with its data folder"
		case i >= 0 && everWhole && g.Members[i].Since == g.Moving && len(g.Leaving) > 0:
			// The replica is arriving in place of another, which the group keeps until this one votes.
		case i >= 0:
			reason = n.whyBehind(g, g.Members[i], target)
		case !everWhole && !self.Draining && len(g.Members) < state.Replication():
			reason = "has too few replicas, and none on this node yet"
		}
		// Only now is it worth finding out whether the group serves reads, which takes a search.
		if reason == "" || (g.Kind != catalog.KindCatalog && !state.Collection(g.Collection).Topology.Has(g.ID)) {
			continue
		}
		if found.groups == 0 {
			found.first = state.Describe(g.ID) + " " + reason
		}
		found.groups++
	}
	return found
}

// whyBehind says why the node's replica of a group could not stand in for another, or returns "".
func (n *Node) whyBehind(g *catalog.Group, self catalog.Member, target *catalog.State) string {
	r := n.replica(g.ID)
	if r == nil || r.id.Since != self.Since || !r.isRunning() {
		return "is still being loaded here"
	}
	var applied, needed uint64
	var failure error
	if r.catalog != nil {
		var state *catalog.State
		state, failure = r.catalog.State()
		applied = state.Version
		needed = target.Version
	} else {
		failure = r.participant.Err()
		applied = r.participant.AppliedVersion()
		if then := target.Group(g.ID); then != nil {
			needed = then.LastCommit
		}
	}
	switch {
	case failure != nil:
		return "has stopped here: " + failure.Error()
	case !slices.Contains(r.raft.Status().Voters, raftfsm.Member(self)):
		return "does not count this node's vote yet"
	case r.raft.Leader() == "":
		return "has no leader that this node can reach"
	case applied < needed:
		return fmt.Sprintf("is at version %d here, and not yet at %d", applied, needed)
	}
	return ""
}

// predecessors returns the ids that a node had before its data folder was emptied, as far as the catalog still
// lists them. They registered earlier under the same name.
func predecessors(state *catalog.State, id string) []string {
	self, _ := state.Node(id)
	var ids []string
	for _, other := range state.Nodes {
		if other.ID == id {
			break
		}
		if other.Name == self.Name {
			ids = append(ids, other.ID)
		}
	}
	return ids
}

// checkReplicas is the part of Ready that is about the node's replicas.
func (n *Node) checkReplicas() error {
	if _, rolledBack := n.Problems.Get(problem.DataRolledBack); rolledBack {
		return errRolledBack
	}
	lacking := n.lackingGroups.Load()
	switch {
	case !n.Cluster.Latest().Bootstrapped():
		return fmt.Errorf("waiting for a quorum of the catalog of cluster %s", n.Gossip.Cluster())
	case lacking > 0:
		return fmt.Errorf("catching up: %d groups lack a replica on this node's account", lacking)
	case lacking == notChecked || !n.ready.Load():
		return errCatchingUp
	}
	return nil
}

// notChecked is the value of Node.lackingGroups until the first check.
const notChecked = -1

var errCatchingUp = errors.New("catching up")
