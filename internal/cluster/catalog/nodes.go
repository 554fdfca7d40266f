package catalog

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Node is a member that can hold replicas.
type Node struct {
	// ID belongs to the node's data folder. A node that has lost its disk returns with its name and a new id.
	ID   string `json:"id"`
	Name string `json:"name"`
	Zone string `json:"zone,omitempty"`
	// Full is true while the node's disk is nearly full.
	Full bool `json:"full,omitempty"`
	// Draining is true once the node is being decommissioned.
	Draining bool `json:"draining,omitempty"`
}

// Bootstrap is the first record of a cluster.
//
// Before there is a catalog, new nodes agree by gossip on a cluster id and on the catalog's initial voters (see
// gossip.Identity). Those start the catalog's Raft group, and its first leader proposes this record. Until it is
// applied the catalog lists no node, so nothing else can be registered or placed.
type Bootstrap struct {
	// Nodes are the catalog's initial voters.
	Nodes []Node `json:"nodes"`
	// ClusterVersion is the cluster version to start at. It is 0, and so absent from the JSON, for the first.
	ClusterVersion int `json:"cluster_version,omitempty"`
}

func (r *Bootstrap) apply(d *draft) error {
	if d.Bootstrapped() {
		return nil // this is a retry, or a later leader's copy
	}
	g := &Group{ID: GroupID, Kind: KindCatalog}
	for _, n := range r.Nodes {
		g.InitialMembers = append(g.InitialMembers, Member{Node: n.ID})
	}
	g.Members = g.InitialMembers
	d.Nodes = r.Nodes
	d.Groups = []*Group{g}
	d.LastID = GroupID
	d.raiseClusterVersion(r.ClusterVersion)
	return nil
}

// Register adds a node, or updates what the node says of itself.
type Register struct {
	Node Node `json:"node"`
}

func (r *Register) apply(d *draft) error {
	if !d.Bootstrapped() {
		return outdated("the cluster is not bootstrapped yet")
	}
	if slices.Contains(d.Removed, r.Node.ID) {
		return status.Errorf(codes.FailedPrecondition, "node %s has been decommissioned", r.Node.Name)
	}
	node := r.Node
	listed := d.editNode(node.ID)
	// Only Drain sets Draining, and nothing clears it.
	node.Draining = listed != nil && listed.Draining
	if listed == nil {
		d.Nodes = append(slices.Clip(d.Nodes), node)
	} else {
		*listed = node
	}
	return nil
}

// Drain starts to decommission a node. The balancer then moves its replicas away, and proposes Remove.
type Drain struct {
	Node string `json:"node"`
	// MinRemaining is the least number of nodes that must be left. The catalog checks it, so that two requests at
	// once cannot each count on the other's node.
	MinRemaining int `json:"leaves"`
}

func (r *Drain) apply(d *draft) error {
	n := d.editNode(r.Node)
	if n == nil {
		return nil // it has been removed already
	}
	n.Draining = true
	remaining := len(d.stayingNodes())
	if remaining < r.MinRemaining {
		return status.Errorf(codes.FailedPrecondition, "only %d nodes would be left; add a node first", remaining)
	}
	return nil
}

// stayingNodes returns the nodes that are not being decommissioned.
func (s *State) stayingNodes() []Node {
	return without(s.Nodes, func(n Node) bool { return n.Draining })
}

// Remove forgets a node that holds no replica, and bars its return.
type Remove struct {
	Node string `json:"node"`
}

func (r *Remove) apply(d *draft) error {
	if d.Load()[r.Node] > 0 {
		return outdated("the node still has replicas")
	}
	if _, known := d.Node(r.Node); known {
		d.Nodes = without(d.Nodes, func(n Node) bool { return n.ID == r.Node })
		d.Removed = append(slices.Clip(d.Removed), r.Node)
	}
	return nil
}
