package coord

import (
	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/balancer"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/gossip"
)

// addClusterVersion adds to a status the cluster version, what each member understands, and what blocks an upgrade.
// It applies the balancer's rules to this coordinator's gossip, which may differ from the balancer's for a moment.
func addClusterVersion(reply *api.StatusResponse, view cluster.View, members *gossip.Membership) {
	version := view.State.ClusterVersion()
	reply.ClusterVersion = int32(version)
	for _, n := range reply.GetNodes() {
		if m, known := members.LastKnown(n.GetId()); known {
			n.Understands = int32(m.Understands())
			n.HoldsClusterVersion = int32(m.HoldClusterVersion)
		}
	}

	announcements := balancer.ReadAnnouncements(members)
	for _, m := range announcements.Alive {
		if !m.IsNode() {
			reply.Coordinators = append(reply.Coordinators, coordinatorStatus(m, "up"))
		}
	}
	for _, m := range announcements.Departed {
		reply.Coordinators = append(reply.Coordinators, coordinatorStatus(m, "gone"))
	}

	if version < catalog.LatestClusterVersion {
		reply.Upgrade = announcements.Blockers(view, version+1)
	} else {
		reply.Upgrade = announcements.TooOld(view.State)
	}
}

func coordinatorStatus(m gossip.Metadata, state string) *api.CoordinatorStatus {
	return &api.CoordinatorStatus{Name: m.Name, Address: m.Address, State: state, Understands: int32(m.Understands())}
}
