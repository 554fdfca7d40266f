package spatial

import "testing"

func TestWhenARunIsDueForMerge(t *testing.T) {
	for name, c := range map[string]struct {
		size, deleted, newer, unsearched int
		loading, want                    bool
	}{
		"twice the newer runs":             {size: 200, newer: 100, want: true},
		"over twice the newer runs":        {size: 201, newer: 100},
		"deleted points do not count":      {size: 210, deleted: 10, newer: 100, want: true},
		"a third of them, in a bulk load":  {size: 100, newer: 300, loading: true, want: true},
		"over a third, in a bulk load":     {size: 101, newer: 300, loading: true},
		"a seventh of them, if unread":     {size: 100, newer: 700, unsearched: unreadVersions, want: true},
		"over a seventh, if unread":        {size: 101, newer: 700, unsearched: unreadVersions},
		"a quarter deleted":                {size: 200, deleted: 50, want: true},
		"under a quarter deleted":          {size: 200, deleted: 49},
		"the write buffer is half deleted": {size: 40, deleted: 20},
	} {
		ix := &Index{loading: c.loading, unsearched: c.unsearched}
		r := &run{table: table{spans: make([]uint64, c.size+1)}, deletedCount: c.deleted}
		if got := ix.dueForMerge(r, c.newer); got != c.want {
			t.Errorf("%s: due is %v, want %v", name, got, c.want)
		}
	}
}

func TestAnIndexIsUnreadUntilItIsSearched(t *testing.T) {
	space, _ := NewSpace(L2, 1)
	ix := NewIndex(space, Options{})
	apply := func(version uint64, want int) {
		t.Helper()
		if err := ix.Apply(version, nil, nil); err != nil || ix.unsearched != want {
			t.Fatalf("at version %d, %d versions count as unsearched, not %d: %v", version, ix.unsearched, want, err)
		}
	}
	apply(1, 1)
	apply(2, 2)
	if _, err := ix.Latest().Nearest(nil, Query{At: []float64{0}, K: 1}); err != nil {
		t.Fatal(err)
	}
	apply(3, 0)
	apply(4, 1)
}
