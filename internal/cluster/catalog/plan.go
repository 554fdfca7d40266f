package catalog

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/spatial"
)

// NewGroup stands, in a planned topology, for a group that the catalog is to create.
const NewGroup = 0

// Plan is a topology that does not exist yet. [State.Place] makes one.
type Plan struct {
	// Topology has NewGroup in place of each group to create. Its other groups are kept from the current topology.
	Topology Topology `json:"shape"`
	// Nodes has the nodes for each new group, in the order of [Topology.Groups].
	Nodes [][]string `json:"nodes"`
}

// createTopology carries out a plan. It adds the new groups to the draft, and returns them too.
func (d *draft) createTopology(c *Collection, plan Plan) (*Topology, []*Group, error) {
	t := &Topology{
		ID:        d.Version,
		Layout:    plan.Topology.Layout,
		Shards:    slices.Clone(plan.Topology.Shards),
		Directory: slices.Clone(plan.Topology.Directory),
	}
	space, err := c.space()
	if err == nil {
		err = t.buildMap(space)
	}
	if err != nil {
		return nil, nil, status.Error(codes.InvalidArgument, err.Error())
	}

	var created []*Group
	// resolve replaces NewGroup by the id of a group that it creates. It checks any other id.
	resolve := func(id *uint64, kind Kind) error {
		if *id != NewGroup {
			if c.Topology == nil || !c.Topology.Has(*id) {
				return outdated("group %d is not the collection's", *id)
			}
			return nil
		}
		if len(created) == len(plan.Nodes) {
			return status.Error(codes.InvalidArgument, "a new group has no nodes")
		}
		g := &Group{ID: d.newID(), Kind: kind, Collection: c.ID}
		if err := d.setMembers(g, plan.Nodes[len(created)]); err != nil {
			return err
		}
		g.InitialMembers = g.Members
		created = append(created, g)
		*id = g.ID
		return nil
	}
	for i := range t.Directory {
		if err := resolve(&t.Directory[i].Group, KindDirectory); err != nil {
			return nil, nil, err
		}
	}
	for i := range t.Shards {
		if err := resolve(&t.Shards[i], KindShard); err != nil {
			return nil, nil, err
		}
	}
	// The new ids are the greatest, so the groups stay in order.
	d.Groups = slices.Concat(d.Groups, created)
	return t, created, nil
}

// space returns the collection's space. It reuses that of the current topology, because a space with a boundary
// is costly to build.
func (c *Collection) space() (spatial.Space, error) {
	if c.Topology != nil {
		return c.Topology.Map.Space(), nil
	}
	return c.Space()
}
