package balancer

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/partition"
)

const (
	// samplePoints is about how many of a shard's points a design looks at.
	samplePoints = 8192

	// A large shard splits into at most maxPieces, each under 1/splitHeadroom of a shard's most points, so that
	// they have room to grow.
	maxPieces     = 16
	splitHeadroom = 1.5
	// No piece may have under 1/minPieceDivisor of a shard's most points. So no two are small enough to merge.
	minPieceDivisor = 2 * mergeDivisor
	// Each half of a hot shard must get at least 1/minHotShareDivisor of its work.
	minHotShareDivisor = 5

	// A halo may be too wide if it has over 1/wideHaloDivisor as many points as the shard owns, and wideHaloSlack
	// more. It may be too narrow if it has under 1/narrowHaloDivisor.
	wideHaloDivisor   = 4
	wideHaloSlack     = 10
	narrowHaloDivisor = 200
	// A new width costs a copy of the shard, so it must differ from the old by one of these factors.
	minNarrowing = 2
	minWidening  = 4
)

// designer works out a collection's next topology from its points.
type designer struct {
	collection *catalog.Collection
	source     pointSource
}

// design returns a topology with catalog.NewGroup for each group to create. It returns nil if the points show that
// the change is not worth making.
func (d designer) design(ctx context.Context, kind reshardKind, index int) (*catalog.Topology, error) {
	switch kind {
	case splitLargeShard:
		return d.splitLarge(ctx, index)
	case splitHotShard:
		return d.splitHot(ctx, index)
	case mergeShards:
		return d.merge(ctx, index)
	case refitHalo:
		return d.refitHalo(ctx, index)
	case splitDirectory:
		return d.splitRange(index), nil
	}
	return nil, nil
}

// current returns the collection's partition map.
func (d designer) current() *partition.Map { return d.collection.Topology.Map }

// splitLarge cuts a shard into pieces with about equal numbers of points.
func (d designer) splitLarge(ctx context.Context, i int) (*catalog.Topology, error) {
	limit := d.collection.MaxShardPoints
	owned, _, err := d.source.count(ctx, i)
	if err != nil {
		return nil, err
	}
	if owned <= limit {
		return nil, nil // the planner's count included the halo
	}
	sample, err := d.sample(ctx, []int{i}, owned)
	if err != nil {
		return nil, err
	}
	// Duplicates cannot be parted. Cutting the few other points away from them would make tiny shards that merge
	// again. So this tries fewer and fewer pieces, until each has a fair size.
	minSampled := sample.Share * float64(limit) / minPieceDivisor
	wanted := min(maxPieces, int(splitHeadroom*float64(owned))/limit+1)
	for n := wanted; n > 1; n-- {
		m := d.current().Split(i, sample.Places, n)
		sizes := d.pieceSizes(m, i, sample.Places)
		if len(sizes) > 1 && float64(slices.Min(sizes)) >= minSampled {
			return d.replaceShards(i, 1, m, sample), nil
		}
	}
	return nil, nil
}

// splitHot cuts a shard into two pieces with about equal work, wherever its points are.
func (d designer) splitHot(ctx context.Context, i int) (*catalog.Topology, error) {
	work, err := d.source.places(ctx, []int{i}, cluster.Part{Kind: cluster.Busy})
	if err != nil {
		return nil, err
	}
	m := d.current().Split(i, work, 2)
	sizes := d.pieceSizes(m, i, work)
	if len(sizes) < 2 || slices.Min(sizes) < len(work)/minHotShareDivisor {
		return nil, nil // nearly all the work is at one place
	}
	owned, _, err := d.source.count(ctx, i)
	if err != nil {
		return nil, err
	}
	sample, err := d.sample(ctx, []int{i}, owned)
	if err != nil {
		return nil, err
	}
	return d.replaceShards(i, 1, m, sample), nil
}

// merge joins a shard and the next.
func (d designer) merge(ctx context.Context, i int) (*catalog.Topology, error) {
	mostOwned := d.collection.MaxShardPoints / mergeDivisor
	sample, err := d.sample(ctx, []int{i, i + 1}, mostOwned)
	if err != nil {
		return nil, err
	}
	return d.replaceShards(i, 2, d.current().Merge(i), sample), nil
}

// refitHalo gives a shard another halo width, if its points have changed so much that the present one is far off.
func (d designer) refitHalo(ctx context.Context, i int) (*catalog.Topology, error) {
	owned, halo, err := d.source.count(ctx, i)
	if err != nil {
		return nil, err
	}
	tooWide := halo > owned/wideHaloDivisor+wideHaloSlack
	tooNarrow := halo < owned/narrowHaloDivisor
	if !tooWide && !tooNarrow {
		return nil, nil
	}
	sample, err := d.sample(ctx, []int{i}, owned)
	if err != nil {
		return nil, err
	}
	topology := d.replaceShards(i, 1, d.current(), sample)
	present := d.current().Layout().Halos[i]
	fitted := topology.Layout.Halos[i]
	if (tooWide && fitted < present/minNarrowing) || (tooNarrow && fitted > present*minWidening) {
		return topology, nil
	}
	return nil, nil
}

// splitRange halves a range of the directory. Hashes are uniform, so it needs no sample.
func (d designer) splitRange(i int) *catalog.Topology {
	old := d.collection.Topology
	from := old.Directory[i].From
	end := catalog.HashSpace
	if i+1 < len(old.Directory) {
		end = uint64(old.Directory[i+1].From)
	}
	halves := []catalog.Range{
		{From: from, Group: catalog.NewGroup},
		{From: uint32((uint64(from) + end) / 2), Group: catalog.NewGroup},
	}
	return &catalog.Topology{
		Layout:    old.Layout,
		Shards:    old.Shards,
		Directory: slices.Concat(old.Directory[:i], halves, old.Directory[i+1:]),
	}
}

// sample draws about samplePoints from some shards, which own so many points together. It draws from their
// neighbours at the same rate, because halos are fitted to the points on both sides of a border.
func (d designer) sample(ctx context.Context, shards []int, owned int) (partition.Sample, error) {
	share := min(1, samplePoints/float64(owned+1))
	withNeighbours := d.current().Sources(d.current(), shards)
	places, err := d.source.places(ctx, withNeighbours, cluster.Part{Kind: cluster.Sampled, Share: share})
	return partition.Sample{Places: places, Share: share}, err
}

// pieceSizes returns how many of some places lie in each of the pieces into which m splits the i-th shard.
func (d designer) pieceSizes(m *partition.Map, i int, places [][]float64) []int {
	counts := make([]int, m.Shards())
	for _, at := range places {
		counts[m.Owner(m.Space().Embed(nil, at))]++
	}
	pieces := 1 + m.Shards() - d.current().Shards()
	return counts[i : i+pieces]
}

// replaceShards returns the topology of a map that has new shards in place of n from the i-th on.
// It fits their halos to the sample. The other shards keep their groups.
func (d designer) replaceShards(i, n int, m *partition.Map, sample partition.Sample) *catalog.Topology {
	old := d.collection.Topology
	added := n + m.Shards() - len(old.Shards)
	newGroups := slices.Repeat([]uint64{catalog.NewGroup}, added)
	return &catalog.Topology{
		Layout:    m.FitHalos(sample, i, i+added).Layout(),
		Shards:    slices.Concat(old.Shards[:i], newGroups, old.Shards[i+n:]),
		Directory: old.Directory,
	}
}
