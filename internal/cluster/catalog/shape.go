package catalog

import (
	"errors"
	"fmt"
	"slices"
	"sort"

	"github.com/cespare/xxhash/v2"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// Topology says which groups hold a collection.
type Topology struct {
	// ID is the version that made it. Its new groups are seeded as of that version.
	ID        uint64           `json:"id"`
	Layout    partition.Layout `json:"layout"`
	Shards    []uint64         `json:"shards"` // the group of each
	Directory []Range          `json:"directory"`

	// Retired is the version after which writes no longer reach it, or 0.
	Retired uint64 `json:"retired,omitempty"`
	// Map is made from Layout.
	Map *partition.Map `json:"-"`
}

// Range gives a directory group the ids whose hashes run from From up to the next range.
type Range struct {
	From  uint32 `json:"from"`
	Group uint64 `json:"group"`
}

// Hash places an id among the ranges. It is part of the stored format.
func Hash(id string) uint32 { return uint32(xxhash.Sum64String(id) >> 32) }

// RangeIDs returns the most ids that a range of a collection has before it
// splits. An id and a place cost much less than a point in a shard.
func RangeIDs(s Schema) int64 { return 8 * int64(s.MaxShardPoints) }

// EvenRanges returns n ranges of equal size, with no groups yet.
func EvenRanges(n int) []Range {
	ranges := make([]Range, n)
	for i := range ranges {
		ranges[i].From = uint32(uint64(i) << 32 / uint64(n))
	}
	return ranges
}

// RangeOf returns the position in Directory of the range that has an id.
func (s *Topology) RangeOf(id string) int {
	if len(s.Directory) == 1 {
		return 0
	}
	hash := Hash(id)
	return sort.Search(len(s.Directory), func(i int) bool { return s.Directory[i].From > hash }) - 1
}

// Groups returns the shape's directory groups, and then its shards.
func (s *Topology) Groups() []uint64 {
	var groups []uint64
	for _, r := range s.Directory {
		groups = append(groups, r.Group)
	}
	return append(groups, s.Shards...)
}

// Has reports whether a group is part of the shape.
func (s *Topology) Has(group uint64) bool {
	return slices.Contains(s.Shards, group) || slices.ContainsFunc(s.Directory, func(r Range) bool { return r.Group == group })
}

// build checks the shape, and makes its Map.
func (s *Topology) build(space spatial.Space) (err error) {
	if s.Map, err = partition.New(space, s.Layout); err != nil {
		return err
	}
	if len(s.Shards) != s.Map.Shards() || len(s.Directory) == 0 || s.Directory[0].From != 0 {
		return errors.New("the shape has the wrong number of groups")
	}
	return nil
}

// Describe names a group for people.
func (s *State) Describe(group uint64) string {
	g := s.Group(group)
	if group == GroupID {
		return "the catalog"
	} else if g == nil {
		return fmt.Sprintf("group %d", group)
	}
	return fmt.Sprintf("%s %d of collection %q", g.Kind, group, s.Collection(g.Collection).Name)
}
