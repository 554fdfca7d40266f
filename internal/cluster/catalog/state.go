// Package catalog is the one log that orders everything in a cluster: its
// nodes, collections, partition maps and commits. It does no I/O.
//
// A [State] is a function of the records before it, so the catalog's replicas
// and every mirror of it compute the same one. The index of a record is the
// version that it makes.
//
// # Invariants
//
// A State never changes. A decision is final: once a group's mark has passed an
// attempt, that attempt is committed or never will be. A group's cover or range
// is fixed for its life; to change one is to make new groups.
package catalog

import (
	"cmp"
	"slices"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

// GroupID is the id of the catalog's own Raft group.
const GroupID = 1

// Replicas is how many replicas a group has, where there are enough nodes.
const Replicas = 3

// State is the catalog at one version.
type State struct {
	Version     uint64        `json:"version"`
	LastID      uint64        `json:"last_id"` // of a group or collection
	Nodes       []Node        `json:"nodes"`
	Removed     []string      `json:"removed"` // nodes that may never return
	Collections []*Collection `json:"collections"`
	Groups      []*Group      `json:"groups"` // in order of id
}

// Node is a member that can hold replicas.
type Node struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Zone     string `json:"zone,omitempty"`
	Full     bool   `json:"full,omitempty"`     // its disk is nearly so
	Draining bool   `json:"draining,omitempty"` // it is being decommissioned
}

// Schema is what a user chose for a collection.
type Schema struct {
	Name           string         `json:"name"`
	Metric         spatial.Metric `json:"metric"`
	Dimensions     int            `json:"dimensions"`
	MaxShardPoints int            `json:"max_shard_points"`
	MinShards      int            `json:"min_shards"`
	ReverseK       int            `json:"reverse_k"`
	Boundary       [][2]float64   `json:"boundary,omitempty"`
}

// Space returns the space of a collection's points.
func (s Schema) Space() (spatial.Space, error) {
	return points.Space(string(s.Metric), s.Dimensions, s.Boundary)
}

// Collection is a set of points, and the groups that hold it.
type Collection struct {
	Schema
	ID uint64 `json:"id"`
	// Request is the request that made it, so that a retry finds its own work.
	Request string `json:"request,omitempty"`
	// Hidden is true while a restore fills it. It has no claim to its name until then.
	Hidden bool `json:"hidden,omitempty"`
	// Epoch is the last version that changed which groups a write must reach.
	Epoch uint64 `json:"epoch"`
	// LastCommit is the version of its last commit.
	LastCommit uint64 `json:"written"`
	// Extent holds every Vec that it has ever had. It is nil before the first.
	Extent spatial.Box `json:"extent"`
	// Bounds holds its points at each version from Reviewed on, and Lately those
	// written since then. Eras are for reads of earlier versions, the older first.
	Bounds       TimeBounds     `json:"outlook,omitzero"`
	RecentBounds TimeBounds     `json:"lately,omitzero"`
	SweptAt      uint64         `json:"reviewed,omitempty"`
	DriftWindows [2]DriftWindow `json:"eras,omitzero"`
	// Topology serves reads. Next, if set, is being filled and gets writes too. Past
	// shapes remain for reads of their versions.
	Topology *Topology   `json:"shape"`
	Next     *Topology   `json:"next,omitempty"`
	Past     []*Topology `json:"past,omitempty"`
}

// Topologies returns all of c's shapes, the one that serves reads first.
func (c *Collection) Topologies() []*Topology {
	return append(c.WriteTopologies(), c.Past...)
}

// NewShards returns the shards of the next shape that have new groups.
func (c *Collection) NewShards() (shards []int) {
	for i, group := range c.Next.Shards {
		if !c.Topology.Has(group) {
			shards = append(shards, i)
		}
	}
	return shards
}

// WriteTopologies returns the shapes that a write must reach.
func (c *Collection) WriteTopologies() []*Topology {
	if c.Next != nil {
		return []*Topology{c.Topology, c.Next}
	}
	return []*Topology{c.Topology}
}

// Kind is what a group holds.
type Kind string

// The kinds of group.
const (
	KindCatalog   Kind = "catalog"
	KindShard     Kind = "shard"
	KindDirectory Kind = "directory"
)

// Group is a Raft group.
type Group struct {
	ID         uint64 `json:"id"`
	Kind       Kind   `json:"kind"`
	Collection uint64 `json:"collection,omitempty"`

	InitialMembers []Member `json:"founders"`
	// Members should be its voters. While Moving is not 0 they may not be yet, and
	// Leaving may still be.
	Members []Member `json:"members"`
	Leaving []Member `json:"leaving,omitempty"`
	Moving  uint64   `json:"moving,omitempty"`

	// LastCommit is the version of the last commit that touched it. A replica may serve
	// this state only once it has revealed that.
	LastCommit uint64 `json:"last"`
	// Commits has those after version Floor. The rest are noted in the group's own log.
	Commits        []Decision `json:"commits,omitempty"`
	TrimmedThrough uint64     `json:"floor"`
	// LastDecided is the last of a directory group's own attempts that was decided.
	LastDecided Attempt `json:"mark,omitzero"`
}

// Member is a node's part in a group, from the version at which it was given one.
type Member struct {
	Node  string `json:"node"`
	Since uint64 `json:"since"`
}

// Hosts returns the members that hold a replica, or soon will.
func (g *Group) Hosts() []Member { return slices.Concat(g.Members, g.Leaving) }

// On returns a node's part in g.
func (g *Group) On(node string) (Member, bool) {
	for _, members := range [][]Member{g.Members, g.Leaving} {
		if i := slices.IndexFunc(members, func(m Member) bool { return m.Node == node }); i >= 0 {
			return members[i], true
		}
	}
	return Member{}, false
}

// Attempt names one try at committing a batch. Those of group 0 are the parts
// of a new group's seed, and the zero Attempt says that they are complete.
type Attempt struct {
	Group uint64 `json:"group"`
	Term  uint64 `json:"term"`
	Seq   uint64 `json:"seq"`
}

// Compare orders the attempts of one group.
func (a Attempt) Compare(b Attempt) int {
	return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Term, b.Term), cmp.Compare(a.Seq, b.Seq))
}

// Decision says that an attempt was committed.
type Decision struct {
	Version uint64  `json:"version"`
	Attempt Attempt `json:"attempt"`
}

// Bootstrapped reports whether the cluster has made its first record.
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

// ServingGroups returns the catalog and the groups that serve reads of the latest version.
func (s *State) ServingGroups() []*Group {
	return without(s.Groups, func(g *Group) bool { return g.Kind != KindCatalog && !s.Collection(g.Collection).Topology.Has(g.ID) })
}

// Collection returns a collection, or nil.
func (s *State) Collection(id uint64) *Collection {
	return find(s.Collections, func(c *Collection) bool { return c.ID == id })
}

// Named returns the collection that has a name, or nil.
func (s *State) Named(name string) *Collection {
	return find(s.Collections, func(c *Collection) bool { return c.Name == name && !c.Hidden })
}

// Node returns a node.
func (s *State) Node(id string) (Node, bool) {
	n := find(s.Nodes, func(n Node) bool { return n.ID == id })
	return n, n.ID != ""
}

// NodeName returns the name of a node, or its id if it has none.
func (s *State) NodeName(id string) string {
	n, _ := s.Node(id)
	return cmp.Or(n.Name, id)
}

// Decided reports whether an attempt has been committed, or never will be.
func (s *State) Decided(a Attempt) bool {
	g := s.Group(a.Group)
	if g == nil {
		return a.Group <= s.LastID
	}
	return a.Compare(g.LastDecided) <= 0
}

func find[T any](items []T, match func(T) bool) (found T) {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return found
}
