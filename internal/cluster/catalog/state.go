package catalog

import (
	"cmp"
	"fmt"
	"slices"
)

// State is the catalog at one version.
type State struct {
	// Version is the index of the last record that was applied.
	Version uint64 `json:"version"`
	// RaisedTo is the cluster version, or 0 if that is still the first. Read it with [State.ClusterVersion].
	RaisedTo int `json:"cluster_version,omitempty"`
	// FirstRaisedAt is the version of the record that took the cluster beyond its first cluster version, or 0.
	FirstRaisedAt uint64 `json:"first_raised_at,omitempty"`
	// LastID is the last id that was given to a group or a collection. No id is used twice.
	LastID uint64 `json:"last_id"`
	// Nodes are in the order in which they registered.
	Nodes []Node `json:"nodes"`
	// Removed has the ids of the nodes that were decommissioned. They may never return.
	Removed []string `json:"removed"`
	// Collections and Groups are in order of id.
	Collections []*Collection `json:"collections"`
	Groups      []*Group      `json:"groups"`
}

// Bootstrapped reports whether the catalog has its first record.
func (s *State) Bootstrapped() bool { return len(s.Groups) > 0 }

func (s *State) groupIndex(id uint64) (int, bool) {
	return slices.BinarySearchFunc(s.Groups, id, func(g *Group, id uint64) int { return cmp.Compare(g.ID, id) })
}

// Group returns a group, or nil.
func (s *State) Group(id uint64) *Group {
	if i, ok := s.groupIndex(id); ok {
		return s.Groups[i]
	}
	return nil
}

// ServingGroups returns the catalog's group and the groups that serve reads of the latest version.
// It leaves out those that are being backfilled, and those that only past topologies have.
func (s *State) ServingGroups() []*Group {
	return without(s.Groups, func(g *Group) bool {
		return g.Kind != KindCatalog && !s.Collection(g.Collection).Topology.Has(g.ID)
	})
}

// Describe names a group for a log line or an error.
func (s *State) Describe(group uint64) string {
	if group == GroupID {
		return "the catalog"
	}
	g := s.Group(group)
	if g == nil {
		return fmt.Sprintf("group %d", group)
	}
	return fmt.Sprintf("%s %d of collection %q", g.Kind, group, s.Collection(g.Collection).Name)
}

// Collection returns a collection, or nil.
func (s *State) Collection(id uint64) *Collection {
	i, ok := slices.BinarySearchFunc(s.Collections, id, func(c *Collection, id uint64) int {
		return cmp.Compare(c.ID, id)
	})
	if !ok {
		return nil
	}
	return s.Collections[i]
}

// Named returns the collection that has a name, or nil. It does not find hidden collections.
func (s *State) Named(name string) *Collection {
	return find(s.Collections, func(c *Collection) bool { return c.Name == name && !c.Hidden })
}

// Node returns a node, and whether the catalog has it.
func (s *State) Node(id string) (Node, bool) {
	n := find(s.Nodes, func(n Node) bool { return n.ID == id })
	return n, n.ID != ""
}

// NodeName returns the name of a node, or its id if it has none.
func (s *State) NodeName(id string) string {
	n, _ := s.Node(id)
	return cmp.Or(n.Name, id)
}

// find returns the first item that matches, or the zero value.
func find[T any](items []T, match func(T) bool) (found T) {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return found
}

// without returns a copy of items that lacks those that match.
func without[T any](items []T, match func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), match)
}
