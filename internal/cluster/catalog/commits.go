package catalog

import (
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Commit makes a batch visible. It must already be staged in every group that it touches.
type Commit struct {
	Attempt Attempt `json:"attempt"`
	// Previous is the last version of the attempt's directory group, and Epoch that
	// of the collection, when the batch was planned. They fence a deposed leader and
	// stale routing.
	Previous uint64   `json:"previous"`
	Epoch    uint64   `json:"epoch"`
	Groups   []uint64 `json:"groups"`
	// Extent holds the batch's Vecs. It may be nil if the collection's does.
	Extent spatial.Box `json:"extent,omitempty"`
	Bounds TimeBounds  `json:"outlook,omitzero"`
}

func (c *Commit) apply(d *draft) error {
	writer, err := d.group(c.Attempt.Group)
	if err != nil {
		return err
	}
	collection, err := d.collection(writer.Collection)
	switch {
	case err != nil:
		return err
	case c.Attempt.Compare(writer.LastDecided) <= 0:
		return outdated("the attempt is already decided")
	case c.Previous != writer.LastCommit:
		return outdated("the batch follows version %d, not %d", c.Previous, writer.LastCommit)
	case c.Epoch != collection.Epoch:
		return outdated("the batch was routed in epoch %d, not %d", c.Epoch, collection.Epoch)
	}
	writer.LastDecided, collection.LastCommit = c.Attempt, d.Version
	collection.Extent = collection.Extent.Union(c.Extent)
	collection.Bounds, collection.RecentBounds = collection.Bounds.Union(c.Bounds), collection.RecentBounds.Union(c.Bounds)
	for i, era := range collection.DriftWindows {
		collection.DriftWindows[i].Drift = era.Drift.Union(c.Bounds.Drift)
	}
	for _, id := range c.Groups {
		g, err := d.group(id)
		if err != nil {
			return err
		}
		g.commit(Decision{d.Version, c.Attempt})
	}
	return nil
}

// commit may append in place: earlier states never look past their own length.
func (g *Group) commit(decision Decision) {
	g.LastCommit, g.Commits = decision.Version, append(g.Commits, decision)
}

// Abort ends an attempt, and all before it of the same group, unless they are committed.
type Abort struct {
	Attempt Attempt `json:"attempt"`
}

func (a *Abort) apply(d *draft) error {
	g, err := d.group(a.Attempt.Group)
	if err == nil && a.Attempt.Compare(g.LastDecided) > 0 {
		g.LastDecided = a.Attempt
	}
	return err
}

// Trim forgets the commits that a group has noted in its own log.
type Trim struct {
	Group   uint64 `json:"group"`
	Through uint64 `json:"through"`
}

func (t *Trim) apply(d *draft) error {
	g, err := d.group(t.Group)
	if err == nil && g.TrimmedThrough < t.Through && t.Through <= g.LastCommit {
		g.TrimmedThrough, g.Commits = t.Through, slices.Clone(g.After(t.Through))
	}
	return err
}

// After returns the commits after a version, which must not be below g.Floor.
func (g *Group) After(version uint64) []Decision {
	i := len(g.Commits)
	for i > 0 && g.Commits[i-1].Version > version {
		i--
	}
	return g.Commits[i:]
}
