package spatial

import "testing"

func TestWhenARunIsDueForMerge(t *testing.T) {
	for name, c := range map[string]struct {
		size, deleted, newer int
		loading, want        bool
	}{
		"twice the newer runs":             {size: 200, newer: 100, want: true},
		"over twice the newer runs":        {size: 201, newer: 100},
		"deleted points do not count":      {size: 210, deleted: 10, newer: 100, want: true},
		"a third of them, in a bulk load":  {size: 100, newer: 300, loading: true, want: true},
		"over a third, in a bulk load":     {size: 101, newer: 300, loading: true},
		"a quarter deleted":                {size: 200, deleted: 50, want: true},
		"under a quarter deleted":          {size: 200, deleted: 49},
		"the write buffer is half deleted": {size: 40, deleted: 20},
	} {
		ix := &Index{loading: c.loading}
		r := &run{table: table{spans: make([]uint64, c.size+1)}, deletedCount: c.deleted}
		if got := ix.dueForMerge(r, c.newer); got != c.want {
			t.Errorf("%s: due is %v, want %v", name, got, c.want)
		}
	}
}
