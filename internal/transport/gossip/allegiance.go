package gossip

import (
	"crypto/rand"
	"slices"
)

// maxFounders is how many nodes hold the catalog at first.
const maxFounders = 3

// Identity is the cluster that a member belongs to or, before there is one,
// the node that it has left the founding to. A node stores it before it tells anyone.
//
// A fresh node pledges itself to the least id that it sees, if that is below its
// own, and then never founds. One that has not pledged founds a cluster once
// enough nodes follow it, directly or through others. Each node follows one
// root, so nodes that see different parts of the truth cannot count each other
// towards two clusters.
type Identity struct {
	Cluster       string   `json:"c,omitempty"`
	InitialVoters []string `json:"f,omitempty"`

	Vote     string `json:"p,omitempty"`
	VoteName string `json:"q,omitempty"`
}

// NextIdentity returns what a member's allegiance should become, given the cards that
// it sees, and whether that is a change. With expect 0 it never founds.
func NextIdentity(self Metadata, cards []Metadata, expect int) (next Identity, changed bool) {
	if self.Cluster != "" {
		return self.Identity, false
	}
	newest := map[string]Metadata{} // a name that has two ids has had its disk wiped
	for _, c := range cards {
		if c.Cluster != "" {
			return Identity{Cluster: c.Cluster, InitialVoters: c.InitialVoters}, true
		}
		if c.Node != "" && c.Started >= newest[c.Name].Started {
			newest[c.Name] = c
		}
	}
	newest[self.Name] = self
	if heir, seen := newest[self.VoteName]; self.Vote != "" && seen && heir.Node != self.Vote {
		return Identity{}, true
	}
	if expect == 0 || self.Vote != "" || len(newest) < expect {
		return self.Identity, false
	}
	least := self
	for _, c := range newest {
		if c.Node < least.Node {
			least = c
		}
	}
	if least.Node != self.Node {
		return Identity{Vote: least.Node, VoteName: least.Name}, true
	}
	followers := []string{self.Node}
	for i := 0; i < len(followers); i++ {
		for _, c := range newest {
			if c.Vote == followers[i] && !slices.Contains(followers, c.Node) {
				followers = append(followers, c.Node)
			}
		}
	}
	if len(followers) < expect {
		return self.Identity, false
	}
	return Identity{Cluster: rand.Text()[:16], InitialVoters: followers[:min(expect, maxFounders)]}, true
}
