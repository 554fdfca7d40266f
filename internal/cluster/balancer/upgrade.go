package balancer

import (
	"context"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/gossip"
)

// voterTimeout is how long the catalog's first leader waits to hear from the other initial voters.
const voterTimeout = 2 * time.Second

// BootstrapRecord returns the record that the catalog's first leader should propose.
func BootstrapRecord(ctx context.Context, g *gossip.Membership) catalog.Record {
	ids := g.Self().InitialVoters
	// Two of three voters can elect a leader that has not yet heard from the third, and so knows neither its name
	// nor its program. If the third stays silent, the cluster starts at the first cluster version, and rises later.
	ctx, cancel := context.WithTimeout(ctx, voterTimeout)
	defer cancel()
	_ = g.Until(ctx, func() bool {
		return !slices.ContainsFunc(ids, func(id string) bool { return !g.Alive(id) })
	})

	var voters []catalog.Node
	for _, id := range ids {
		name, _ := g.Locate(id)
		voters = append(voters, catalog.Node{ID: id, Name: name})
	}
	return catalog.Record{Bootstrap: planBootstrap(voters, ReadAnnouncements(g))}
}

// raiseClusterVersion raises the cluster version if it is due, and warns of members that are too old for it.
func (b *balancer) raiseClusterVersion(ctx context.Context) {
	announcements := ReadAnnouncements(b.cluster.Gossip)
	for _, problem := range b.planner.newlyTooOld(announcements) {
		b.logger.Warn("a member is too old for the cluster version", "problem", problem)
	}
	record := b.planner.planUpgrade(announcements)
	if record == nil {
		return
	}
	accepted := b.propose(ctx, catalog.Record{RaiseClusterVersion: record})
	if accepted {
		b.logger.Info("raised the cluster version; older programs can no longer join", "cluster_version", record.To)
	}
}
