package balancer

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
)

const (
	// samplePoints is about how many of a shard's points a plan looks at.
	samplePoints = 8192
	// mostPieces bounds one split.
	mostPieces = 16
)

// planner returns a new shape, with group 0 for each new one, or nil if on a closer look none is due.
type planner func(context.Context, *reshaping) (*catalog.Topology, error)

// census counts a shard's own points and its halo.
func (r *reshaping) census(ctx context.Context, i int) (owned, halo int, err error) {
	answers, err := r.Ask(ctx, i, []shard.Ask{{Kind: shard.Census}})
	if err != nil {
		return 0, 0, err
	}
	return answers[0].Count, answers[0].Halo, nil
}

func (r *reshaping) places(ctx context.Context, shards []int, part cluster.Part) (places [][]float64, err error) {
	err = r.scan(ctx, shards, part, func(_ int, batch shard.Batch) error {
		for _, p := range batch.Insert {
			places = append(places, p.At)
		}
		return nil
	})
	return places, err
}

// sample draws from some shards, which own so many points, and from those around them.
func (r *reshaping) sample(ctx context.Context, shards []int, owned int) (sample partition.Sample, err error) {
	sample.Share = min(1, samplePoints/float64(owned+1))
	sample.Places, err = r.places(ctx, r.Map().Sources(r.Map(), shards), cluster.Part{Kind: cluster.Sampled, Share: sample.Share})
	return sample, err
}

// replace returns the shape in which m has new shards in place of n from the i-th, with halos that fit the sample.
func (r *reshaping) replace(i, n int, m *partition.Map, sample partition.Sample) *catalog.Topology {
	old := r.Collection.Topology
	fresh := make([]uint64, n+m.Shards()-len(old.Shards))
	return &catalog.Topology{
		Layout: m.FitHalos(sample, i, i+len(fresh)).Layout(), Directory: old.Directory,
		Shards: slices.Replace(slices.Clone(old.Shards), i, i+n, fresh...),
	}
}

func (r *reshaping) splitLarge(ctx context.Context, i int) (*catalog.Topology, error) {
	most := r.Collection.MaxShardPoints
	owned, _, err := r.census(ctx, i)
	if err != nil || owned <= most {
		return nil, err
	}
	sample, err := r.sample(ctx, []int{i}, owned)
	if err != nil {
		return nil, err
	}
	// Points at one place cannot be parted. Shaving the few others off them would
	// make shards that merge again, so there are only as many pieces as all have some size.
	for n := min(mostPieces, owned*3/2/most+1); n > 1; n-- {
		m := r.Map().Split(i, sample.Places, n)
		if pieces := weights(m, sample.Places)[i : i+1+m.Shards()-r.Map().Shards()]; len(pieces) > 1 && float64(slices.Min(pieces)) >= sample.Share*float64(most)/6 {
			return r.replace(i, 1, m, sample), nil
		}
	}
	return nil, nil
}

// weights returns how many of the places each shard owns.
func weights(m *partition.Map, places [][]float64) []int {
	counts := make([]int, m.Shards())
	for _, at := range places {
		counts[m.Owner(m.Space().Embed(nil, at))]++
	}
	return counts
}

// splitHot halves a shard's work, not its points.
func (r *reshaping) splitHot(ctx context.Context, i int) (*catalog.Topology, error) {
	busy, err := r.places(ctx, []int{i}, cluster.Part{Kind: cluster.Busy})
	m := r.Map().Split(i, busy, 2)
	if err != nil || m.Shards() == r.Map().Shards() || slices.Min(weights(m, busy)[i:i+2]) < len(busy)/5 {
		return nil, err
	}
	owned, _, err := r.census(ctx, i)
	if err != nil {
		return nil, err
	}
	sample, err := r.sample(ctx, []int{i}, owned)
	return r.replace(i, 1, m, sample), err
}

func (r *reshaping) merge(ctx context.Context, i int) (*catalog.Topology, error) {
	sample, err := r.sample(ctx, []int{i, i + 1}, r.Collection.MaxShardPoints/3)
	return r.replace(i, 2, r.Map().Merge(i), sample), err
}

// refit gives a shard another halo width, if its points have changed so much that this one is far off.
func (r *reshaping) refit(ctx context.Context, i int) (*catalog.Topology, error) {
	owned, halo, err := r.census(ctx, i)
	crowded, bare := halo > owned/4+10, halo < owned/200
	if err != nil || !crowded && !bare {
		return nil, err
	}
	sample, err := r.sample(ctx, []int{i}, owned)
	shape := r.replace(i, 1, r.Map(), sample)
	if was, is := r.Map().Layout().Halos[i], shape.Layout.Halos[i]; crowded && is < was/2 || bare && is > 4*was {
		return shape, err
	}
	return nil, err
}

// splitRange halves a range of the directory.
func (r *reshaping) splitRange(i int) *catalog.Topology {
	old, end := r.Collection.Topology, uint64(1)<<32
	if i+1 < len(old.Directory) {
		end = uint64(old.Directory[i+1].From)
	}
	from := old.Directory[i].From
	halves := []catalog.Range{{From: from}, {From: uint32((uint64(from) + end) / 2)}}
	return &catalog.Topology{Layout: old.Layout, Shards: old.Shards, Directory: slices.Replace(slices.Clone(old.Directory), i, i+1, halves...)}
}
