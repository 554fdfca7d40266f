package catalog

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/spatial"
)

// Plan is a shape in which group 0 stands for a new one, with the nodes for each
// of those in the order of Shape.Groups.
type Plan struct {
	Topology Topology   `json:"shape"`
	Nodes    [][]string `json:"nodes"`
}

// realise makes the plan's new groups.
func (p *Plan) realise(d *draft, c *Collection, seeded bool) (*Topology, error) {
	shape := &Topology{ID: d.Version, Layout: p.Topology.Layout, Shards: slices.Clone(p.Topology.Shards), Directory: slices.Clone(p.Topology.Directory)}
	space, err := c.space()
	if err == nil {
		err = shape.build(space)
	}
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	var slots []*uint64
	for i := range shape.Directory {
		slots = append(slots, &shape.Directory[i].Group)
	}
	for i := range shape.Shards {
		slots = append(slots, &shape.Shards[i])
	}
	d.Groups, d.ownGroups = slices.Clone(d.Groups), true
	nodes := p.Nodes
	for i, slot := range slots {
		if *slot != 0 {
			if c.Topology == nil || !c.Topology.Has(*slot) {
				return nil, outdated("group %d is not the collection's", *slot)
			}
			continue
		}
		if len(nodes) == 0 {
			return nil, status.Error(codes.InvalidArgument, "a new group has no nodes")
		}
		d.LastID++
		g := &Group{ID: d.LastID, Kind: KindShard, Collection: c.ID}
		if i < len(shape.Directory) {
			g.Kind = KindDirectory
		}
		if err := d.assign(g, nodes[0]); err != nil {
			return nil, err
		}
		if seeded {
			g.commit(Decision{Version: d.Version})
		}
		*slot, g.InitialMembers, nodes, d.Groups = g.ID, g.Members, nodes[1:], append(d.Groups, g)
	}
	return shape, nil
}

// space spares a collection that has a shape from cutting up its boundary again.
func (c *Collection) space() (spatial.Space, error) {
	if c.Topology != nil {
		return c.Topology.Map.Space(), nil
	}
	return c.Space()
}

// Create makes an empty collection.
type Create struct {
	Schema  Schema `json:"schema"`
	Plan    Plan   `json:"plan"`
	Request string `json:"request"`
	Hidden  bool   `json:"hidden,omitempty"`
}

// Made returns the collection that this record made, or nil.
func (r *Create) Made(s *State) *Collection {
	return find(s.Collections, func(c *Collection) bool { return c.Request == r.Request && c.Name == r.Schema.Name })
}

func taken(name string) error {
	return status.Errorf(codes.AlreadyExists, "collection %q already exists", name)
}

func (r *Create) apply(d *draft) (err error) {
	if r.Made(&d.State) != nil {
		return nil
	}
	if !r.Hidden && d.Named(r.Schema.Name) != nil {
		return taken(r.Schema.Name)
	}
	d.LastID++
	c := &Collection{Schema: r.Schema, ID: d.LastID, Request: r.Request, Hidden: r.Hidden, Epoch: d.Version}
	c.Topology, err = r.Plan.realise(d, c, false)
	d.Collections = append(slices.Clip(d.Collections), c)
	return err
}

// Drop removes a collection, if it is still there.
type Drop struct {
	Collection uint64 `json:"collection"`
	IfHidden   bool   `json:"if_hidden,omitempty"`
}

func (r *Drop) apply(d *draft) error {
	if c := d.Collection(r.Collection); c == nil || r.IfHidden && !c.Hidden {
		return nil
	}
	d.Collections = without(d.Collections, func(c *Collection) bool { return c.ID == r.Collection })
	d.Groups = without(d.Groups, func(g *Group) bool { return g.Kind != KindCatalog && g.Collection == r.Collection })
	return nil
}

// Publish gives hidden collections their names, all at once.
type Publish struct {
	Collections []uint64 `json:"collections"`
	// Replace drops the collections that have those names.
	Replace bool `json:"replace,omitempty"`
}

func (r *Publish) apply(d *draft) error {
	for _, id := range r.Collections {
		c, err := d.collection(id)
		if err != nil {
			return err
		}
		if old := d.Named(c.Name); old != nil && old != c {
			if !r.Replace {
				return taken(c.Name)
			}
			_ = (&Drop{Collection: old.ID}).apply(d)
		}
		c.Hidden, c.Epoch = false, d.Version
	}
	return nil
}

// BeginReshard starts a change of shape: from this version on, writes reach the new
// groups too. They reveal nothing until they are seeded as of this version.
type BeginReshard struct {
	Collection uint64 `json:"collection"`
	Epoch      uint64 `json:"epoch"`
	Plan       Plan   `json:"plan"`
}

func (r *BeginReshard) apply(d *draft) error {
	c, err := d.collection(r.Collection)
	if err != nil {
		return err
	}
	if c.Epoch != r.Epoch || c.Next != nil {
		return outdated("the collection's shape has changed")
	}
	c.Epoch = d.Version
	c.Next, err = r.Plan.realise(d, c, true)
	return err
}

// FinishReshard makes the prepared shape serve reads.
type FinishReshard struct {
	Collection uint64 `json:"collection"`
	Topology   uint64 `json:"shape"`
}

func (r *FinishReshard) apply(d *draft) error {
	c, err := d.collection(r.Collection)
	if err != nil || c.Topology.ID == r.Topology {
		return err
	}
	if c.Next == nil || c.Next.ID != r.Topology {
		return outdated("shape %d is not the next", r.Topology)
	}
	past := *c.Topology
	past.Retired = d.Version
	c.Topology, c.Next, c.Past, c.Epoch = c.Next, nil, append(slices.Clip(c.Past), &past), d.Version
	return nil
}

// DiscardTopology removes a past or prepared shape, and the groups that only it has.
type DiscardTopology struct {
	Collection uint64 `json:"collection"`
	Topology   uint64 `json:"shape"`
	Pending    bool   `json:"prepared,omitempty"`
}

func (r *DiscardTopology) apply(d *draft) error {
	c, err := d.collection(r.Collection)
	if err != nil {
		return err
	}
	if !r.Pending {
		c.Past = without(c.Past, func(s *Topology) bool { return s.ID == r.Topology })
	} else if c.Next != nil && c.Next.ID == r.Topology {
		c.Next, c.Epoch = nil, d.Version
	}
	shapes := c.Topologies()
	d.Groups = without(d.Groups, func(g *Group) bool {
		return g.Collection == c.ID && !slices.ContainsFunc(shapes, func(s *Topology) bool { return s.Has(g.ID) })
	})
	return nil
}
