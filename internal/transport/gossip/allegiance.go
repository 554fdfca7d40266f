package gossip

import (
	"crypto/rand"
	"slices"
)

// maxFounders is how many nodes hold the catalog at first.
const maxFounders = 3

// Allegiance is the cluster that a member belongs to or, before there is one,
// the node that it has left the founding to. A node stores it before it tells anyone.
//
// A fresh node pledges itself to the least id that it sees, if that is below its
// own, and then never founds. One that has not pledged founds a cluster once
// enough nodes follow it, directly or through others. Each node follows one
// root, so nodes that see different parts of the truth cannot count each other
// towards two clusters.
type Allegiance struct {
	Cluster  string   `json:"c,omitempty"`
	Founders []string `json:"f,omitempty"`

	Pledge     string `json:"p,omitempty"`
	PledgeName string `json:"q,omitempty"`
}

// Decide returns what a member's allegiance should become, given the cards that
// it sees, and whether that is a change. With expect 0 it never founds.
func Decide(self Card, cards []Card, expect int) (next Allegiance, changed bool) {
	if self.Cluster != "" {
		return self.Allegiance, false
	}
	newest := map[string]Card{} // a name that has two ids has had its disk wiped
	for _, c := range cards {
		if c.Cluster != "" {
			return Allegiance{Cluster: c.Cluster, Founders: c.Founders}, true
		}
		if c.Node != "" && c.Started >= newest[c.Name].Started {
			newest[c.Name] = c
		}
	}
	newest[self.Name] = self
	if heir, seen := newest[self.PledgeName]; self.Pledge != "" && seen && heir.Node != self.Pledge {
		return Allegiance{}, true
	}
	if expect == 0 || self.Pledge != "" || len(newest) < expect {
		return self.Allegiance, false
	}
	least := self
	for _, c := range newest {
		if c.Node < least.Node {
			least = c
		}
	}
	if least.Node != self.Node {
		return Allegiance{Pledge: least.Node, PledgeName: least.Name}, true
	}
	followers := []string{self.Node}
	for i := 0; i < len(followers); i++ {
		for _, c := range newest {
			if c.Pledge == followers[i] && !slices.Contains(followers, c.Node) {
				followers = append(followers, c.Node)
			}
		}
	}
	if len(followers) < expect {
		return self.Allegiance, false
	}
	return Allegiance{Cluster: rand.Text()[:16], Founders: followers[:min(expect, maxFounders)]}, true
}
