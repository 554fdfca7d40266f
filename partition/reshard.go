package partition

import (
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Split returns a map in which one shard of m is divided into at most n. Each new shard
// owns a similar number of the given places. The new shards are numbered from shard
// upwards and inherit its halo width. Later shards are renumbered, and keep their covers.
func (m *Map) Split(shard int, places [][]float64, n int) *Map {
	root, cells := m.draft()
	for _, at := range places {
		root.addSample(m.space.Embed(nil, at))
	}
	owned := slices.DeleteFunc(slices.Clone(cells), func(cell *draftNode) bool { return cell.Shard != shard })
	ranges := divide(owned, n)

	// Renumber the later shards to make room, and then number the new ones.
	for _, cell := range cells {
		if cell.Shard > shard {
			cell.Shard += len(ranges) - 1
		}
	}
	for i, cellRange := range ranges {
		for _, cell := range cellRange {
			cell.Shard = shard + i
		}
	}
	halos := m.layout.Halos
	inherited := slices.Repeat(halos[shard:shard+1], len(ranges))
	return m.withLayout(Layout{
		Nodes: root.appendPreorder(nil),
		Halos: slices.Concat(halos[:shard], inherited, halos[shard+1:]),
	})
}

// Merge returns a map in which shard and shard+1 are one shard, with the halo width of the first.
func (m *Map) Merge(shard int) *Map {
	root, cells := m.draft()
	for _, cell := range cells {
		if cell.Shard > shard {
			cell.Shard--
		}
	}
	root.collapse()
	return m.withLayout(Layout{
		Nodes: root.appendPreorder(nil),
		Halos: slices.Delete(slices.Clone(m.layout.Halos), shard+1, shard+2),
	})
}

// Sources returns, in order, the shards of m that may own a point in or next to the cover
// of one of the given shards of other. Resharding backfills the new shards from these.
func (m *Map) Sources(other *Map, shards []int) (sources []int) {
	for _, cell := range other.nodes {
		if cell.Shard == Fork || !slices.Contains(shards, cell.Shard) {
			continue
		}
		sources = m.appendOwners(sources, func(n *node) bool { return withinMargin(n.box, cell.box, cell.halo) })
	}
	slices.Sort(sources)
	return slices.Compact(sources)
}

// withinMargin reports whether a and b are at most margin apart on every axis.
func withinMargin(a, b spatial.Box, margin float64) bool {
	for i := 0; i < len(a); i += 2 {
		// Boxes are closed, so adjacent cells are one float apart. Raising each maximum
		// by one float makes them touch, even when the margin is 0.
		aMax := math.Nextafter(a[i+1], math.Inf(1))
		bMax := math.Nextafter(b[i+1], math.Inf(1))
		if a[i]-bMax > margin || b[i]-aMax > margin {
			return false
		}
	}
	return true
}
