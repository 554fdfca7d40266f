package node

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster/balancer"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/raftfsm"
)

// A cluster is bootstrapped in three steps.
//
//  1. The new nodes agree, by gossip, on a cluster id and the initial voters (joinCluster). Each votes for the least
//     node id that it sees. A node that has not voted creates the cluster once enough others have voted for it.
//  2. Each initial voter starts a replica of the catalog with that same list of voters (startCatalog).
//  3. The first leader of the catalog appends the Bootstrap record (bootstrapCatalog).
//
// A node that meets a live node of an existing cluster adopts its id in the first step, and skips the others.

// joinCluster waits until the node belongs to a cluster, and returns its new identity.
func (n *Node) joinCluster(self identity) (identity, error) {
	for self.Cluster.Cluster == "" {
		// Subscribing before looking means that no change is missed.
		gossipChanged := n.Gossip.Changed()

		// Until every seed address has been contacted, there may be a cluster that this node has not heard of.
		// With expect at 0 it may join a cluster, but neither votes nor creates one.
		expect := 0
		if n.Gossip.SeedsContacted() {
			expect = n.config.BootstrapExpect
		}
		next, differs := n.Gossip.ProposeIdentity(expect)
		if differs {
			// The identity is stored before it is announced. Otherwise a node could crash, forget its vote, and be
			// counted towards two clusters.
			self.Cluster = next
			if err := n.saveIdentity(self); err != nil {
				return self, err
			}
			n.Gossip.SetIdentity(next)
			continue
		}
		select {
		case <-gossipChanged:
		case <-n.ctx.Done():
			return self, n.ctx.Err()
		}
	}
	return self, nil
}

// startCatalog starts the node's replica of the catalog, if it should have one. Every other replica waits for the
// catalog to say that it is still wanted. This one cannot, since the catalog may need it for a quorum.
func (n *Node) startCatalog(self identity, stored []raftfsm.ReplicaID) error {
	mustCreate := self.mustCreateCatalog(n.id)
	var since uint64
	i := slices.IndexFunc(stored, func(id raftfsm.ReplicaID) bool { return id.Group == catalog.GroupID })
	if i >= 0 {
		since = stored[i].Since
	} else if !mustCreate {
		return nil
	}

	g := &catalog.Group{ID: catalog.GroupID, Kind: catalog.KindCatalog}
	for _, voter := range self.Cluster.InitialVoters {
		g.InitialMembers = append(g.InitialMembers, catalog.Member{Node: voter})
	}
	r := n.startReplica(g, since, nil)
	select {
	case <-r.started:
	case <-r.stopped:
		return n.ctx.Err()
	}
	if !mustCreate {
		return nil
	}
	// After a crash before this point, the node finds the replica on disk and gets here again.
	self.CatalogStarted = true
	return n.saveIdentity(self)
}

// mustCreateCatalog reports whether the node with this identity is an initial voter that has yet to store its replica
// of the catalog.
func (i identity) mustCreateCatalog(node string) bool {
	return !i.CatalogStarted && slices.Contains(i.Cluster.InitialVoters, node)
}

// bootstrapCatalog appends the catalog's first record, unless the catalog has one. The replica r must lead it.
func (n *Node) bootstrapCatalog(ctx context.Context, r *replica) error {
	// Lead returns once the replica has applied the entries of earlier terms, which may include the record.
	if _, err := r.raft.Lead(ctx); err != nil {
		return err
	}
	state, err := r.catalog.State()
	if err != nil || state.Bootstrapped() {
		return err
	}
	_, err = n.Cluster.Propose(ctx, balancer.BootstrapRecord(ctx, n.Gossip))
	return err
}
