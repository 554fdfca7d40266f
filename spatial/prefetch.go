package spatial

import (
	"slices"
	"unsafe"
)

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

// prefetchText prefetches the ids of the slots in [from, to), unless they lie far apart among their points' data.
// It reads the spans, so those should have been prefetched some time before.
func (t *table) prefetchText(from, to uint32) {
	const maxBytes = 512
	if text := t.text[t.spans[from]>>idBits : t.spans[to]>>idBits]; len(text) <= maxBytes {
		prefetch(unsafe.Pointer(unsafe.StringData(text)), len(text))
	}
}

// prefetchedLeaves is how many leaves are prefetched together. Many more would evict each other from the cache.
const prefetchedLeaves = 16

// Prefetch says that the given locations are about to be searched. It changes no answer. A batch of queries on a large
// index runs faster if every dozen or so are announced, because their cache misses then overlap.
func (v View) Prefetch(locations [][]float64) {
	if len(v.state.runs) == 0 {
		return
	}
	space := &v.index.space
	var buffer [prefetchedLeaves * MaxDimensions]float64
	for some := range slices.Chunk(locations, prefetchedLeaves) {
		vecs := buffer[:0]
		for _, at := range some {
			if space.Check(at) == nil {
				vecs = space.Embed(vecs, at)
			}
		}
		v.state.runs[0].prefetchLeaves(vecs) // the first run holds most of the points
	}
}

// prefetchLeaves prefetches what is needed to find a point at each of up to prefetchedLeaves concatenated Vecs.
func (r *run) prefetchLeaves(vecs []float64) {
	width := r.space.width
	var buffer [prefetchedLeaves]uint32
	reached := buffer[:len(vecs)/width]
	// The descents advance together, a level at a time, so that each waits for its next node while the others do.
	for descending := true; descending; {
		descending = false
		for j, i := range reached {
			if !r.nodes[i].isLeaf() {
				reached[j], _ = r.children(i, vecs[j*width:][:width])
				prefetchSlice(r.nodes[reached[j]:][:1])
				descending = true
			}
		}
	}
	leaves := slices.DeleteFunc(reached, func(i uint32) bool { return r.nodes[i].isDuplicates() })
	deletedAt := r.deletedAt.Load()
	for _, i := range leaves {
		n := &r.nodes[i]
		prefetchSlice(r.box(i))
		prefetchSlice(r.vecs[int(n.from)*width : int(n.to)*width])
		prefetchSlice(r.spans[n.from:n.to])
		if deletedAt != nil {
			prefetchSlice((*deletedAt)[n.from:n.to])
		}
	}
	for _, i := range leaves {
		r.prefetchText(r.nodes[i].from, r.nodes[i].to)
	}
}
