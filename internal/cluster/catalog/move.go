package catalog

// This file is the catalog's part in moving a replica. The catalog says which nodes should hold a group, and the
// group's own Raft configuration follows.
//
//  1. Move sets the group's Members, and lists those that it drops in Leaving. Each new member sees that in its
//     mirror, and starts an empty replica. Those that are leaving keep theirs, since they may still be voters.
//  2. The balancer has the group's leader change its Raft configuration to Members.
//  3. Moved clears Leaving. Only then do those nodes delete their replicas.

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Move gives a group other members. It may replace a move that is under way, as when a new member has died.
type Move struct {
	Group uint64 `json:"group"`
	// From is the group's Members when the move was planned.
	From []Member `json:"from"`
	// To has the ids of all the nodes that should hold the group, including those that stay.
	To []string `json:"to"`
}

func (r *Move) apply(d *draft) error {
	g, err := d.editGroup(r.Group)
	if err != nil {
		return err
	}
	if !slices.Equal(g.Members, r.From) {
		return outdated("the group's members have changed")
	}
	g.Moving = d.Version
	return d.setMembers(g, r.To)
}

// setMembers makes some nodes the members of a draft's group. Its other hosts become Leaving.
func (d *draft) setMembers(g *Group, nodes []string) error {
	if len(nodes) == 0 {
		return status.Error(codes.Unavailable, "no node can take a replica")
	}
	var members []Member
	for i, id := range nodes {
		if slices.Contains(nodes[:i], id) {
			return outdated("node %s cannot take a replica: it is listed twice", id)
		}
		// A node that already hosts the group keeps its membership, and so its replica, even if it was leaving.
		if m, hosts := g.On(id); hosts {
			members = append(members, m)
			continue
		}
		n, known := d.Node(id)
		if !known || n.Draining {
			return outdated("node %s cannot take a replica: it is unknown, or being decommissioned", id)
		}
		members = append(members, Member{Node: id, Since: d.Version})
	}
	g.Leaving = without(g.Hosts(), func(m Member) bool { return slices.Contains(members, m) })
	g.Members = members
	return nil
}

// Moved ends a move. It says that the group's voters are now its Members.
type Moved struct {
	Group uint64 `json:"group"`
	// Moving is the version of the Move that has been carried out.
	Moving uint64 `json:"moving"`
}

func (r *Moved) apply(d *draft) error {
	g, err := d.editGroup(r.Group)
	if err != nil {
		return err
	}
	// If a later Move has replaced this one, the nodes that are now leaving may still be voters.
	if g.Moving == r.Moving {
		g.Moving = 0
		g.Leaving = nil
	}
	return nil
}
