package catalog

import "slices"

// GroupID is the id of the catalog's own Raft group.
const GroupID = 1

// Kind is what a group holds.
type Kind string

// The kinds of group.
const (
	KindCatalog   Kind = "catalog"
	KindShard     Kind = "shard"     // the points of some cells, and their halo
	KindDirectory Kind = "directory" // the places of the ids in one range of hashes
)

// Group is a Raft group.
type Group struct {
	ID         uint64 `json:"id"`
	Kind       Kind   `json:"kind"`
	Collection uint64 `json:"collection,omitempty"`

	// InitialMembers is the Raft configuration that the group's log starts from. It never changes.
	InitialMembers []Member `json:"founders"`
	// Members should be the group's voters. During a move some of them may not be yet.
	Members []Member `json:"members"`
	// Leaving are the members that a move is removing. They may still be voters.
	Leaving []Member `json:"leaving,omitempty"`
	// Moving is the version of the Move that is under way, or 0.
	Moving uint64 `json:"moving,omitempty"`

	// LastCommit is the version of the last commit that touched the group. A replica may serve a read of this
	// state only once it has applied that commit.
	LastCommit uint64 `json:"last"`
	// Commits has the group's commits after version TrimmedThrough, in order. The group has copied the earlier
	// ones to its own log.
	Commits        []Decision `json:"commits,omitempty"`
	TrimmedThrough uint64     `json:"floor"`
	// InlineBytes is about how much memory those Commits take that carry their batches.
	InlineBytes int `json:"inline_bytes,omitempty"`
	// LastDecided is the last attempt by this directory group that was committed or aborted.
	LastDecided Attempt `json:"mark,omitzero"`
}

// Member is a node's membership of a group.
type Member struct {
	Node string `json:"node"`
	// Since is the version at which the node was given the replica. A node that leaves a group and later returns
	// is a different member, so it cannot be taken to have the log and the vote that it deleted.
	Since uint64 `json:"since"`
}

// Hosts returns the members that hold a replica, or soon will.
func (g *Group) Hosts() []Member { return slices.Concat(g.Members, g.Leaving) }

// On returns a node's membership of g, and whether the node is one of its hosts.
func (g *Group) On(node string) (Member, bool) {
	for _, members := range [][]Member{g.Members, g.Leaving} {
		if i := slices.IndexFunc(members, func(m Member) bool { return m.Node == node }); i >= 0 {
			return members[i], true
		}
	}
	return Member{}, false
}

// MemberNodes returns the node of each of g's Members.
func (g *Group) MemberNodes() []string {
	nodes := make([]string, len(g.Members))
	for i, m := range g.Members {
		nodes[i] = m.Node
	}
	return nodes
}
