package balancer

import (
	"fmt"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/gossip"
)

// upgradeDelay is how long nothing must block a cluster version before it is raised. Gossip lags: this node may
// have just started, or a member may have just been rolled back. In this time every member contacts every seed.
const upgradeDelay = gossip.RejoinInterval

// Announcements is what gossip knows of the members.
type Announcements struct {
	Alive []gossip.Metadata
	// Departed has the coordinators that have lately gone.
	Departed []gossip.Metadata
}

// ReadAnnouncements returns what a member's gossip knows now.
func ReadAnnouncements(g *gossip.Membership) Announcements {
	// In this order, a coordinator that departs between the two calls is in both lists, not in neither.
	alive := g.Members()
	return Announcements{Alive: alive, Departed: g.DepartedCoordinators()}
}

// Blockers returns, in words, each reason why the cluster version may not rise to the given one.
func (a Announcements) Blockers(view cluster.View, version int) []string {
	var reasons []string
	// A node that is down may come back with any program. It holds replicas, so the cluster cannot leave it behind.
	for _, n := range view.State.Nodes {
		_, answered := view.Reports[n.ID]
		announced := slices.ContainsFunc(a.Alive, func(m gossip.Metadata) bool { return m.Node == n.ID })
		if !answered || !announced {
			reasons = append(reasons, fmt.Sprintf("node %s is down; start it, or decommission it", n.Name))
		}
	}
	// This covers coordinators, and nodes that have yet to register, neither of which the catalog lists.
	for _, m := range a.Alive {
		switch {
		case slices.Contains(view.State.Removed, m.Node):
			// It has been decommissioned, and only waits to be stopped.
		case m.Understands() < version:
			reasons = append(reasons, fmt.Sprintf("%s understands only version %d; upgrade it",
				describe(m), m.Understands()))
		case m.HoldClusterVersion != 0 && m.HoldClusterVersion < version:
			reasons = append(reasons, fmt.Sprintf("%s has --hold-cluster-version %d; restart it without that",
				describe(m), m.HoldClusterVersion))
		}
	}
	// A coordinator that has gone may only be cut off. It blocks until gossip forgets it, and not for good, because
	// coordinators are often replaced under new names. One that returns later holds no data, and just cannot serve.
	for _, m := range a.Departed {
		if m.Understands() < version {
			reasons = append(reasons, fmt.Sprintf("%s understands only version %d, and has been gone for less than %v",
				describe(m), m.Understands(), gossip.DepartureMemory))
		}
	}
	return reasons
}

// TooOld returns, in words, each live member that cannot follow the catalog at the state's cluster version.
func (a Announcements) TooOld(state *catalog.State) []string {
	var members []string
	for _, m := range a.Alive {
		if m.Understands() < state.ClusterVersion() && !slices.Contains(state.Removed, m.Node) {
			members = append(members, fmt.Sprintf("%s understands only version %d, and cannot serve; upgrade it",
				describe(m), m.Understands()))
		}
	}
	return members
}

// highestUnblocked returns the greatest cluster version that nothing blocks, or else the current one.
func (a Announcements) highestUnblocked(view cluster.View) int {
	version := view.State.ClusterVersion()
	for version < catalog.LatestClusterVersion && len(a.Blockers(view, version+1)) == 0 {
		version++
	}
	return version
}

func describe(m gossip.Metadata) string {
	if m.IsNode() {
		return "node " + m.Name
	}
	return "coordinator " + m.Name
}

// planUpgrade returns the record that raises the cluster version, or nil if it should stay.
func (p *planner) planUpgrade(a Announcements) *catalog.RaiseClusterVersion {
	version := a.highestUnblocked(p.view)
	if version == p.view.State.ClusterVersion() || p.timers.heldFor(upgradeReady{version}) < upgradeDelay {
		return nil
	}
	record := &catalog.RaiseClusterVersion{To: version}
	for _, n := range p.view.State.Nodes {
		record.Nodes = append(record.Nodes, n.ID)
	}
	return record
}

// newlyTooOld returns those lines of TooOld that the last round did not have, so that each is logged once.
func (p *planner) newlyTooOld(a Announcements) []string {
	return slices.DeleteFunc(a.TooOld(p.view.State), func(line string) bool {
		return p.timers.heldFor(memberTooOld{line}) > 0
	})
}

// planBootstrap returns the first record of a cluster. If every member understands a later cluster version, the
// cluster starts there, so that a new cluster has all its features from its first moment.
func planBootstrap(voters []catalog.Node, a Announcements) *catalog.Bootstrap {
	// There is no catalog to take a view of yet, so gossip alone says which voters are up.
	view := cluster.View{State: &catalog.State{Nodes: voters}, Reports: map[string]cluster.Report{}}
	for _, n := range voters {
		view.Reports[n.ID] = cluster.Report{}
	}
	record := &catalog.Bootstrap{Nodes: voters}
	if version := a.highestUnblocked(view); version > catalog.ClusterVersion1 {
		record.ClusterVersion = version
	}
	return record
}
