package catalog

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

// Schema is what a user chose for a collection.
type Schema struct {
	Name           string         `json:"name"`
	Metric         spatial.Metric `json:"metric"`
	Dimensions     int            `json:"dimensions"`
	MaxShardPoints int            `json:"max_shard_points"`
	MinShards      int            `json:"min_shards"`
	ReverseK       int            `json:"reverse_k"`
	Boundary       [][2]float64   `json:"boundary,omitempty"`
	// HistorySeconds is 0 for the default. Read it with [Schema.History].
	HistorySeconds int `json:"history_seconds,omitempty"`
}

// Space returns the space of a collection's points.
func (s Schema) Space() (spatial.Space, error) {
	return points.Space(string(s.Metric), s.Dimensions, s.Boundary)
}

// Collection is a set of points, and the groups that hold it.
type Collection struct {
	Schema
	ID uint64 `json:"id"`
	// Request is the id of the request that created the collection, so that a retry finds its own work.
	Request string `json:"request,omitempty"`
	// Hidden is true while a restore fills the collection. Until it is published, another may have its name.
	Hidden bool `json:"hidden,omitempty"`
	// Epoch is the last version that changed which groups a write must reach.
	Epoch uint64 `json:"epoch"`
	// LastCommit is the version of the collection's last commit.
	LastCommit uint64 `json:"written"`
	// Extent is a box around every point that the collection has ever had. It is nil before the first.
	Extent spatial.Box `json:"extent"`
	// OnlyPlaces is true if no point has ever had fields, an expiry or a motion. The directory, which has each id's
	// place, then knows all that a shard does about a point. False proves nothing, since a collection that was
	// made under the first cluster version never has it set.
	OnlyPlaces bool `json:"only_places,omitempty"`

	// Bounds is true of the collection's points at every version from SweptAt on.
	Bounds TimeBounds `json:"outlook,omitzero"`
	// RecentBounds is true of the points that were written after SweptAt.
	RecentBounds TimeBounds `json:"lately,omitzero"`
	// SweptAt is the version of the last TightenBounds.
	SweptAt uint64 `json:"reviewed,omitempty"`
	// DriftWindows serve reads of versions before SweptAt. The older window is first.
	DriftWindows [2]DriftWindow `json:"eras,omitzero"`

	// Topology serves reads.
	Topology *Topology `json:"shape"`
	// Next is set during resharding. It is being backfilled, and gets writes too.
	Next *Topology `json:"next,omitempty"`
	// Past topologies get no writes. They remain for a while, for reads of the versions that they served.
	Past []*Topology `json:"past,omitempty"`
}

// Topologies returns all of c's topologies. The one that serves reads is first.
func (c *Collection) Topologies() []*Topology {
	return append(c.WriteTopologies(), c.Past...)
}

// WriteTopologies returns the topologies that a write must reach.
func (c *Collection) WriteTopologies() []*Topology {
	if c.Next != nil {
		return []*Topology{c.Topology, c.Next}
	}
	return []*Topology{c.Topology}
}

// Create makes an empty collection.
type Create struct {
	Schema  Schema `json:"schema"`
	Plan    Plan   `json:"plan"`
	Request string `json:"request"`
	Hidden  bool   `json:"hidden,omitempty"`
	// OnlyPlaces is the first value of the collection's field. It needs cluster version 2, because an older member
	// would commit a point with fields and not set Commit.EndsOnlyPlaces.
	OnlyPlaces bool `json:"only_places,omitempty"`
}

// Made returns the collection that this record made, or nil.
func (r *Create) Made(s *State) *Collection {
	return find(s.Collections, func(c *Collection) bool { return c.Request == r.Request && c.Name == r.Schema.Name })
}

func (r *Create) apply(d *draft) error {
	if r.Made(&d.State) != nil {
		return nil // this is a retry
	}
	if !r.Hidden && d.Named(r.Schema.Name) != nil {
		return nameTaken(r.Schema.Name)
	}
	c := &Collection{Schema: r.Schema, ID: d.newID(), Request: r.Request, Hidden: r.Hidden, Epoch: d.Version}
	c.OnlyPlaces = r.OnlyPlaces
	topology, _, err := d.createTopology(c, r.Plan)
	if err != nil {
		return err
	}
	c.Topology = topology
	d.Collections = append(slices.Clip(d.Collections), c)
	return nil
}

func nameTaken(name string) error {
	return status.Errorf(codes.AlreadyExists, "collection %q already exists", name)
}

// Drop removes a collection and its groups, if it is still there.
type Drop struct {
	Collection uint64 `json:"collection"`
	// IfHidden spares a collection that has been published, so that cleaning up after a restore cannot undo one
	// that has just succeeded.
	IfHidden bool `json:"if_hidden,omitempty"`
}

func (r *Drop) apply(d *draft) error {
	c := d.Collection(r.Collection)
	if c == nil || (r.IfHidden && !c.Hidden) {
		return nil
	}
	d.dropCollection(c.ID)
	return nil
}

func (d *draft) dropCollection(id uint64) {
	d.Collections = without(d.Collections, func(c *Collection) bool { return c.ID == id })
	d.Groups = without(d.Groups, func(g *Group) bool { return g.Kind != KindCatalog && g.Collection == id })
}

// Publish ends a restore. It gives hidden collections their names, all at one version.
type Publish struct {
	Collections []uint64 `json:"collections"`
	// Replace drops the collections that have those names. Without it, the record is refused if there are any.
	Replace bool `json:"replace,omitempty"`
}

func (r *Publish) apply(d *draft) error {
	for _, id := range r.Collections {
		c, err := d.editCollection(id)
		if err != nil {
			return err
		}
		old := d.Named(c.Name)
		if old != nil && old.ID != c.ID {
			if !r.Replace {
				return nameTaken(c.Name)
			}
			d.dropCollection(old.ID)
		}
		c.Hidden = false
		c.Epoch = d.Version
	}
	return nil
}
