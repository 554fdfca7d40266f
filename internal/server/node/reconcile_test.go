package node

import (
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestOnlyGroupsThatCameWentOrWereEditedAreReconciled(t *testing.T) {
	g := func(id uint64) *catalog.Group { return &catalog.Group{ID: id} }
	same, other := g(2), g(5)
	for name, c := range map[string]struct {
		before, after []*catalog.Group
		want          []uint64
	}{
		"nothing":     {before: []*catalog.Group{same, other}, after: []*catalog.Group{same, other}},
		"a first":     {after: []*catalog.Group{same, other}, want: []uint64{2, 5}},
		"a last gone": {before: []*catalog.Group{same, other}, after: []*catalog.Group{same}, want: []uint64{5}},
		"each kind": {
			before: []*catalog.Group{g(1), same, g(3), other},
			after:  []*catalog.Group{g(1), same, other, g(6)},
			want:   []uint64{1, 3, 6},
		},
	} {
		if got := changedGroups(c.before, c.after); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
