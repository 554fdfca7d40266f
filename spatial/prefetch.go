package spatial

import "unsafe"

// A query on a large index spends most of its time waiting for memory. It knows early roughly what it will read,
// so it prefetches all of that at once and the cache misses overlap.

// prefetchSlice starts to load items into the CPU cache.
func prefetchSlice[T any](items []T) {
	prefetch(unsafe.Pointer(unsafe.SliceData(items)), len(items)*int(unsafe.Sizeof(items[0])))
}

// prefetchHits prefetches the columns that are needed to make Hits of the slots in [from, to).
func (t *table) prefetchHits(from, to uint32) {
	prefetchSlice(t.spans[from:to])
	if dims := t.space.dims; dims != t.space.width {
		prefetchSlice(t.places[int(from)*dims : int(to)*dims])
	}
}

// prefetchLeaf prefetches what is needed to find and delete a point at v.
func (r *run) prefetchLeaf(v Vec) {
	i := r.leafOf(v)
	if n := &r.nodes[i]; !n.isDuplicates() {
		prefetchSlice(r.box(i))
		prefetchSlice(r.vecs[int(n.from)*len(v) : int(n.to)*len(v)])
		prefetchSlice(r.spans[n.from:n.to])
		if deletedAt := r.deletedAt.Load(); deletedAt != nil {
			prefetchSlice((*deletedAt)[n.from:n.to])
		}
	}
}
