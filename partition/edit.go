package partition

import (
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// drafts returns m's tree, and its cells in key order.
func (m *Map) drafts() (root *draft, cells []*draft) {
	var copyOf func(i int) *draft
	copyOf = func(i int) *draft {
		d := &draft{Node: m.nodes[i].Node}
		if d.Shard == Fork {
			d.low = copyOf(i + 1)
			d.high = copyOf(m.nodes[i].high)
		} else {
			cells = append(cells, d)
		}
		return d
	}
	root = copyOf(0)
	return root, cells
}

// Split returns m with one shard cut into at most n, which each have a similar
// part of those places that it owns. They take its number and the next, and its
// halo width. Other shards keep their covers.
func (m *Map) Split(shard int, places [][]float64, n int) *Map {
	root, cells := m.drafts()
	for _, at := range places {
		v, d := m.space.Embed(nil, at), root
		for d.Shard == Fork {
			if d.Cut.High(v) {
				d = d.high
			} else {
				d = d.low
			}
		}
		d.vecs = append(d.vecs, v)
	}
	runs := divideFully(slices.DeleteFunc(slices.Clone(cells), func(d *draft) bool { return d.Shard != shard }), n)
	for _, cell := range cells {
		if cell.Shard > shard {
			cell.Shard += len(runs) - 1
		}
	}
	for i, run := range runs {
		for _, cell := range run {
			cell.Shard = shard + i
		}
	}
	halos := m.layout.Halos
	return m.with(Layout{root.flatten(nil), slices.Concat(halos[:shard], slices.Repeat(halos[shard:shard+1], len(runs)), halos[shard+1:])})
}

// Merge returns m with a shard and the next as one, which has the first's halo width.
func (m *Map) Merge(shard int) *Map {
	root, cells := m.drafts()
	for _, cell := range cells {
		if cell.Shard > shard {
			cell.Shard--
		}
	}
	root.collapse()
	return m.with(Layout{root.flatten(nil), slices.Delete(slices.Clone(m.layout.Halos), shard+1, shard+2)})
}

// collapse joins the sibling cells that have one owner.
func (d *draft) collapse() {
	if d.Shard != Fork {
		return
	}
	d.low.collapse()
	d.high.collapse()
	if d.low.Shard != Fork && d.low.Shard == d.high.Shard {
		*d = *d.low
	}
}

// with returns the map of a layout that is known to be sound.
func (m *Map) with(layout Layout) *Map {
	other, err := New(m.space, layout)
	if err != nil {
		panic(err)
	}
	return other
}

// Sources returns, in order, the shards of m that may own a point in the cover
// of one of the given shards of other, or right beside it.
func (m *Map) Sources(other *Map, shards []int) (sources []int) {
	for _, cell := range other.nodes {
		if cell.Shard == Fork || !slices.Contains(shards, cell.Shard) {
			continue
		}
		sources = m.collect(sources, func(n *node) bool { return near(n.box, cell.box, cell.halo) })
	}
	slices.Sort(sources)
	return slices.Compact(sources)
}

// near reports whether a and b are within a margin of each other on every axis.
// It errs towards yes by enough to take in cells that share a face.
func near(a, b spatial.Box, margin float64) bool {
	for i := 0; i < len(a); i += 2 {
		up := math.Inf(1)
		if a[i]-math.Nextafter(b[i+1], up) > margin || b[i]-math.Nextafter(a[i+1], up) > margin {
			return false
		}
	}
	return true
}
