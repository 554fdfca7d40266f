package gossip

import (
	"crypto/rand"
	"slices"
)

const (
	// maxInitialVoters is how many nodes hold the catalog at first.
	maxInitialVoters = 3
	// clusterIDLength is the number of base32 digits in a cluster's id, which makes 80 random bits.
	clusterIDLength = 16
)

// Identity says which cluster a member belongs to or, before there is one, which node it has voted for to
// bootstrap it. A node stores a new identity on disk before it announces it, so a restart cannot take it back.
//
// Bootstrap must make exactly one cluster from nodes that start together, each of which may see only some of the
// others, with no Raft group to decide it yet. The rules are:
//
//  1. A member that meets a node of a cluster joins it. A coordinator's word is not enough.
//  2. A node that sees the expected number of nodes votes for the one with the least id, unless that is itself.
//     A node that has voted never bootstraps.
//  3. A node that has not voted bootstraps a cluster once it and its supporters are the expected number. Its
//     supporters are the nodes that voted for it, or for another of its supporters.
//
// Each node has one vote, so the votes form trees, and a node supports only the root of its own. Two clusters would
// need two disjoint trees of the expected size. That cannot happen if the expected number is a majority of the nodes.
//
// The node that bootstraps chooses the cluster's id and the catalog's initial voters. The rest is Raft's work: see
// catalog.Bootstrap.
type Identity struct {
	// Cluster is the cluster's id, or "" while the member has none.
	Cluster string `json:"c,omitempty"`
	// InitialVoters has the ids of the nodes that the catalog's Raft group starts with.
	InitialVoters []string `json:"f,omitempty"`

	// Vote and VoteName are the id and the name of the node that this one has voted for.
	Vote     string `json:"p,omitempty"`
	VoteName string `json:"q,omitempty"`
}

// NextIdentity returns what a member's identity should become, given the members that it sees, and whether that is
// a change. expect is the number of nodes that bootstrap a cluster together. With 0, the member only joins one.
func NextIdentity(self Metadata, members []Metadata, expect int) (next Identity, changed bool) {
	if self.Cluster != "" {
		return self.Identity, false
	}
	for _, m := range members {
		if m.vouches() {
			return Identity{Cluster: m.Cluster, InitialVoters: m.InitialVoters}, true
		}
	}

	nodes := newestNodes(self, members)
	if self.Vote != "" {
		// If the candidate's name now has another id, it has lost its disk, and the id that was voted for can never
		// bootstrap. Only then is it safe to withdraw the vote.
		candidate, seen := nodes[self.VoteName]
		if seen && candidate.Node != self.Vote {
			return Identity{}, true
		}
		return self.Identity, false
	}
	if expect == 0 || len(nodes) < expect {
		return self.Identity, false
	}

	least := self
	for _, n := range nodes {
		if n.Node < least.Node {
			least = n
		}
	}
	if least.Node != self.Node {
		return Identity{Vote: least.Node, VoteName: least.Name}, true
	}

	tree := withSupporters(self.Node, nodes)
	if len(tree) < expect {
		return self.Identity, false
	}
	return Identity{Cluster: rand.Text()[:clusterIDLength], InitialVoters: tree[:min(expect, maxInitialVoters)]}, true
}

// newestNodes returns the latest start of each node, by name, and leaves out coordinators. It goes by name so that
// a node that has lost its disk, and has a new id, is not counted twice.
func newestNodes(self Metadata, members []Metadata) map[string]Metadata {
	nodes := map[string]Metadata{}
	for _, m := range members {
		if m.IsNode() && m.Started >= nodes[m.Name].Started {
			nodes[m.Name] = m
		}
	}
	nodes[self.Name] = self // what gossip has of this member may be out of date
	return nodes
}

// withSupporters returns a node's id, and then those of the nodes whose votes lead to it.
func withSupporters(root string, nodes map[string]Metadata) []string {
	tree := []string{root}
	for i := 0; i < len(tree); i++ {
		for _, n := range nodes {
			if n.Vote == tree[i] && !slices.Contains(tree, n.Node) {
				tree = append(tree, n.Node)
			}
		}
	}
	return tree
}
