package catalog

// This file is the catalog's part in resharding: a split or a merge of shards, a new halo width, or a split of a
// directory range. The balancer drives it.
//
//  1. BeginReshard, at version V, creates empty groups and sets Collection.Next. It changes the epoch, so every
//     batch that commits after V reaches both topologies.
//  2. The balancer backfills the new groups with what the old ones held at V. The catalog has no record of that.
//  3. FinishReshard sends reads to the new topology, and moves the old one to Collection.Past.
//  4. DiscardTopology removes the old one, once no read can need it.
//
// The old topology has every write until step 3. So after a crash before then, it is enough to discard Next.

import "slices"

// NewShards returns the positions, in c.Next, of the shards that have new groups.
func (c *Collection) NewShards() (shards []int) {
	for i, group := range c.Next.Shards {
		if !c.Topology.Has(group) {
			shards = append(shards, i)
		}
	}
	return shards
}

// BeginReshard starts resharding. From its version on, writes reach the new groups too.
type BeginReshard struct {
	Collection uint64 `json:"collection"`
	// Epoch is the collection's Epoch when the plan was made.
	Epoch uint64 `json:"epoch"`
	Plan  Plan   `json:"plan"`
}

func (r *BeginReshard) apply(d *draft) error {
	c, err := d.editCollection(r.Collection)
	if err != nil {
		return err
	}
	if c.Epoch != r.Epoch || c.Next != nil {
		return outdated("the collection's topology has changed")
	}
	next, newGroups, err := d.createTopology(c, r.Plan)
	if err != nil {
		return err
	}
	// The backfill is each new group's first commit, decided before it is prepared. A group applies its commits in
	// order, so later writes wait behind the backfill, and the group serves no read until it has all of it.
	for _, g := range newGroups {
		g.addCommit(Decision{Version: d.Version})
	}
	c.Next = next
	c.Epoch = d.Version
	return nil
}

// FinishReshard makes the next topology serve reads. Its new groups must have their whole backfill.
type FinishReshard struct {
	Collection uint64 `json:"collection"`
	Topology   uint64 `json:"shape"`
}

func (r *FinishReshard) apply(d *draft) error {
	c, err := d.editCollection(r.Collection)
	if err != nil {
		return err
	}
	if c.Topology.ID == r.Topology {
		return nil // this is a retry
	}
	if c.Next == nil || c.Next.ID != r.Topology {
		return outdated("topology %d is not the next", r.Topology)
	}
	retired := *c.Topology // a copy, since earlier states share the original
	retired.Retired = d.Version
	c.Past = append(slices.Clip(c.Past), &retired)
	c.Topology = c.Next
	c.Next = nil
	c.Epoch = d.Version
	return nil
}

// DiscardTopology removes a past or a pending topology, and the groups that no other topology has.
type DiscardTopology struct {
	Collection uint64 `json:"collection"`
	Topology   uint64 `json:"shape"`
	// Pending says that the topology is meant to be Next, and not one of Past. If it has become anything else by
	// the time that the record is applied, it stays.
	Pending bool `json:"prepared,omitempty"`
}

func (r *DiscardTopology) apply(d *draft) error {
	c, err := d.editCollection(r.Collection)
	if err != nil {
		return err
	}
	switch {
	case !r.Pending:
		c.Past = without(c.Past, func(t *Topology) bool { return t.ID == r.Topology })
	case c.Next != nil && c.Next.ID == r.Topology:
		c.Next = nil
		c.Epoch = d.Version // a batch that was routed to its groups must be planned again
	}
	remaining := c.Topologies()
	d.Groups = without(d.Groups, func(g *Group) bool {
		return g.Collection == c.ID && !slices.ContainsFunc(remaining, func(t *Topology) bool { return t.Has(g.ID) })
	})
	return nil
}
