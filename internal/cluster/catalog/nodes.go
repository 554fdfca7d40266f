package catalog

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Bootstrap is the first record. Its nodes are the catalog's first members.
type Bootstrap struct {
	Nodes []Node `json:"nodes"`
}

func (r *Bootstrap) apply(d *draft) error {
	if d.Bootstrapped() {
		return nil
	}
	g := &Group{ID: GroupID, Kind: KindCatalog}
	for _, n := range r.Nodes {
		g.InitialMembers = append(g.InitialMembers, Member{Node: n.ID})
	}
	g.Members = g.InitialMembers
	d.Nodes, d.Groups, d.LastID = r.Nodes, []*Group{g}, GroupID
	return nil
}

// Register adds a node, or updates what it says of itself.
type Register struct {
	Node Node `json:"node"`
}

func (r *Register) apply(d *draft) error {
	if !d.Bootstrapped() {
		return outdated("the cluster is not founded yet")
	}
	if slices.Contains(d.Removed, r.Node.ID) {
		return status.Errorf(codes.FailedPrecondition, "node %s has been decommissioned", r.Node.Name)
	}
	n, known := d.node(r.Node.ID)
	if !known {
		d.Nodes = append(d.Nodes, Node{})
		n = &d.Nodes[len(d.Nodes)-1]
	}
	n.ID, n.Name, n.Zone, n.Full = r.Node.ID, r.Node.Name, r.Node.Zone, r.Node.Full
	return nil
}

// node returns a node for changing.
func (d *draft) node(id string) (*Node, bool) {
	d.Nodes = slices.Clone(d.Nodes)
	if i := slices.IndexFunc(d.Nodes, func(n Node) bool { return n.ID == id }); i >= 0 {
		return &d.Nodes[i], true
	}
	return nil, false
}

// Drain starts to decommission a node.
type Drain struct {
	Node string `json:"node"`
	// MinRemaining is the least number of other nodes, not draining, that there must be.
	MinRemaining int `json:"leaves"`
}

func (r *Drain) apply(d *draft) error {
	n, known := d.node(r.Node)
	if !known {
		return nil
	}
	n.Draining = true
	if left := len(without(d.Nodes, func(n Node) bool { return n.Draining })); left < r.MinRemaining {
		return status.Errorf(codes.FailedPrecondition, "only %d nodes would be left; add a node first", left)
	}
	return nil
}

// Remove forgets a node that holds nothing, and bars its return.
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

// Move gives a group other members. It may replace a move that is under way.
type Move struct {
	Group uint64   `json:"group"`
	From  []Member `json:"from"` // its members when the move was planned
	To    []string `json:"to"`
}

func (r *Move) apply(d *draft) error {
	g, err := d.group(r.Group)
	if err != nil {
		return err
	}
	if !slices.Equal(g.Members, r.From) {
		return outdated("the group's members have changed")
	}
	g.Moving = d.Version
	return d.assign(g, r.To)
}

// assign makes nodes the members of g. Those that host it already keep their part.
func (d *draft) assign(g *Group, nodes []string) error {
	var members []Member
	for i, id := range nodes {
		m, hosts := g.On(id)
		if n, known := d.Node(id); !hosts && (!known || n.Draining) || slices.Contains(nodes[:i], id) {
			return outdated("node %s cannot take a replica", id)
		}
		if !hosts {
			m = Member{id, d.Version}
		}
		members = append(members, m)
	}
	if len(members) == 0 {
		return status.Error(codes.Unavailable, "no node can take a replica")
	}
	g.Members, g.Leaving = members, without(g.Hosts(), func(m Member) bool { return slices.Contains(members, m) })
	return nil
}

// Moved ends a move: the group's voters are its members, and the rest may delete their replicas.
type Moved struct {
	Group  uint64 `json:"group"`
	Moving uint64 `json:"moving"`
}

func (r *Moved) apply(d *draft) error {
	g, err := d.group(r.Group)
	if err == nil && g.Moving == r.Moving {
		g.Moving, g.Leaving = 0, nil
	}
	return err
}
