package spatial

import "unsafe"

// A query on a large index spends most of its time waiting for memory. It soon
// knows roughly what it will need, so it asks for all of that at once.

// warm starts to bring items into the cache.
func warm[T any](items []T) {
	prefetch(unsafe.Pointer(unsafe.SliceData(items)), len(items)*int(unsafe.Sizeof(items[0])))
}

// warmHits readies what it takes to make hits of slots from..to.
func (t *table) warmHits(from, to uint32) {
	warm(t.spans[from:to])
	if dims := t.space.dims; dims != t.space.width {
		warm(t.places[int(from)*dims : int(to)*dims])
	}
}

// warmLeaf readies what it takes to find and kill a point at v.
func (r *run) warmLeaf(v Vec) {
	i := r.leafOf(v)
	if n := &r.nodes[i]; !n.stack() {
		warm(r.box(i))
		warm(r.vecs[int(n.from)*len(v) : int(n.to)*len(v)])
		warm(r.spans[n.from:n.to])
		if deaths := r.deaths.Load(); deaths != nil {
			warm((*deaths)[n.from:n.to])
		}
	}
}
