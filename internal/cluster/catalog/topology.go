package catalog

import (
	"errors"
	"slices"
	"sort"

	"github.com/cespare/xxhash/v2"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

const (
	// HashSpace is the number of values that Hash can return.
	HashSpace = uint64(1) << 32
	// idsPerShardPoint is how many times more ids a directory range holds than a shard holds points. An id and its
	// place cost much less than an indexed point.
	idsPerShardPoint = 8
)

// Topology says which groups hold a collection: its shards, by place, and its directory, by id.
type Topology struct {
	// ID is the version that made the topology. Its new groups are backfilled as of that version.
	ID     uint64           `json:"id"`
	Layout partition.Layout `json:"layout"`
	// Shards has the group of each shard of Layout.
	Shards []uint64 `json:"shards"`
	// Directory is in order of hash, and starts at 0.
	Directory []Range `json:"directory"`

	// Retired is the version after which writes no longer reach the topology, or 0.
	Retired uint64 `json:"retired,omitempty"`
	// Map is built from Layout.
	Map *partition.Map `json:"-"`
}

// Range gives a directory group the ids whose hashes run from From up to the next range.
type Range struct {
	From  uint32 `json:"from"`
	Group uint64 `json:"group"`
}

// Hash places an id among the ranges. It is part of the stored format.
func Hash(id string) uint32 { return uint32(xxhash.Sum64String(id) >> 32) }

// RangeIDs returns the most ids that a directory range of a collection holds before it splits.
func RangeIDs(s Schema) int64 { return idsPerShardPoint * int64(s.MaxShardPoints) }

// EvenRanges returns n ranges of equal size, each with NewGroup.
func EvenRanges(n int) []Range {
	ranges := make([]Range, n)
	for i := range ranges {
		ranges[i].From = uint32(uint64(i) * HashSpace / uint64(n))
	}
	return ranges
}

// RangeOf returns the position in Directory of the range that has an id.
func (t *Topology) RangeOf(id string) int {
	if len(t.Directory) == 1 {
		return 0
	}
	hash := Hash(id)
	return sort.Search(len(t.Directory), func(i int) bool { return t.Directory[i].From > hash }) - 1
}

// Groups returns the topology's directory groups, and then its shards.
func (t *Topology) Groups() []uint64 {
	var groups []uint64
	for _, r := range t.Directory {
		groups = append(groups, r.Group)
	}
	return append(groups, t.Shards...)
}

// Has reports whether a group is part of the topology.
func (t *Topology) Has(group uint64) bool {
	return slices.Contains(t.Shards, group) ||
		slices.ContainsFunc(t.Directory, func(r Range) bool { return r.Group == group })
}

// buildMap sets Map, and checks that every place and every id has a group.
func (t *Topology) buildMap(space spatial.Space) error {
	m, err := partition.New(space, t.Layout)
	if err != nil {
		return err
	}
	if len(t.Shards) != m.Shards() || len(t.Directory) == 0 || t.Directory[0].From != 0 {
		return errors.New("the topology has the wrong number of groups")
	}
	t.Map = m
	return nil
}
