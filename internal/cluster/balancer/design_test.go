package balancer

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// memorySource is a pointSource for a few points, of which every sample has all.
type memorySource struct {
	m            *partition.Map
	points, work [][]float64
	// extraHalo is added to the count of each halo, to make it disagree with the sample.
	extraHalo int
}

func (s memorySource) count(_ context.Context, shard int) (owned, halo int, err error) {
	for _, at := range s.points {
		if s.m.Owner(at) == shard {
			owned++
		} else if slices.Contains(s.m.Holders(nil, at), shard) {
			halo++
		}
	}
	return owned, halo + s.extraHalo, nil
}

func (s memorySource) places(_ context.Context, shards []int, part cluster.Part) ([][]float64, error) {
	all := s.points
	if part.Kind == cluster.Busy {
		all = s.work
	}
	return slices.DeleteFunc(slices.Clone(all), func(at []float64) bool {
		return !slices.Contains(shards, s.m.Owner(at))
	}), nil
}

// uniform returns n places in the square from 0 to side.
func uniform(n int, side float64) (places [][]float64) {
	r := rand.New(rand.NewPCG(1, uint64(n)))
	for range n {
		places = append(places, []float64{side * r.Float64(), side * r.Float64()})
	}
	return places
}

func duplicates(n int) [][]float64 { return slices.Repeat([][]float64{{0.3, 0.3}}, n) }

// newDesigner returns one for points that are cut into shards, with groups 11, 12 and so on, of at most 1,000 points.
func newDesigner(t *testing.T, source memorySource, shards int, haloWidth float64) designer {
	space, err := spatial.NewSpace(spatial.L2, 2)
	if err != nil {
		t.Fatal(err)
	}
	m := partition.Whole(space)
	if shards > 1 {
		m = m.Split(0, source.points, shards)
	}
	source.m = m.WithHalos(slices.Repeat([]float64{haloWidth}, shards))
	topology := &catalog.Topology{Map: source.m, Layout: source.m.Layout(), Directory: []catalog.Range{{Group: 10}}}
	for i := range shards {
		topology.Shards = append(topology.Shards, uint64(11+i))
	}
	collection := &catalog.Collection{Schema: catalog.Schema{MaxShardPoints: 1000}, Topology: topology}
	return designer{collection: collection, source: source}
}

func TestDesigns(t *testing.T) {
	for name, c := range map[string]struct {
		source    memorySource
		shards    int
		haloWidth float64
		kind      reshardKind
		index     int
		want      []uint64 // the groups of the new topology, with 0 for a new one; nil for no change
	}{
		"a large shard splits in place": {
			source: memorySource{points: uniform(3600, 1)}, shards: 3, kind: splitLargeShard, index: 1,
			want: []uint64{11, 0, 0, 13},
		},
		"a very large one gets pieces with room to grow": {
			source: memorySource{points: uniform(3000, 1)}, shards: 1, kind: splitLargeShard, want: make([]uint64, 5),
		},
		"one that is large only with its halo stays": {
			source: memorySource{points: uniform(1600, 1)}, shards: 2, haloWidth: 1, kind: splitLargeShard,
		},
		"a few points are not cut away from many duplicates": {
			source: memorySource{points: append(duplicates(1100), uniform(50, 1)...)}, shards: 1, kind: splitLargeShard,
		},
		"a hot shard splits where its work is": {
			source: memorySource{points: uniform(900, 1), work: uniform(200, 0.1)}, shards: 1, kind: splitHotShard,
			want: []uint64{0, 0},
		},
		"one whose work is at one place stays": {
			source: memorySource{points: uniform(900, 1), work: append(duplicates(200), uniform(10, 1)...)},
			shards: 1, kind: splitHotShard,
		},
		"two shards merge in place": {
			source: memorySource{points: uniform(400, 1)}, shards: 4, kind: mergeShards, index: 1,
			want: []uint64{11, 0, 14},
		},
		"a halo that is far too wide is refitted": {
			source: memorySource{points: uniform(1600, 1)}, shards: 2, haloWidth: 0.4, kind: refitHalo,
			want: []uint64{0, 12},
		},
		"one that is far too narrow is refitted": {
			source: memorySource{points: uniform(1600, 1)}, shards: 2, haloWidth: 1e-6, kind: refitHalo,
			want: []uint64{0, 12},
		},
		"a crowded halo stays if the fit is no narrower": {
			source: memorySource{points: uniform(1600, 1), extraHalo: 800}, shards: 2, haloWidth: 0.02, kind: refitHalo,
		},
		"an empty halo stays if the fit is no wider": {
			source: memorySource{points: uniform(1600, 1), extraHalo: -1600},
			shards: 2, haloWidth: 0.09, kind: refitHalo,
		},
		"one that is a little wide stays": {
			source: memorySource{points: uniform(1600, 1)}, shards: 2, haloWidth: 0.09, kind: refitHalo,
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDesigner(t, c.source, c.shards, c.haloWidth)
			topology, err := d.design(t.Context(), c.kind, c.index)
			if err != nil || (topology == nil) != (c.want == nil) {
				t.Fatalf("got %+v, %v; want the groups %v", topology, err, c.want)
			}
			if topology == nil {
				return
			}
			if !slices.Equal(topology.Shards, c.want) || len(topology.Layout.Halos) != len(c.want) {
				t.Fatalf("got the groups %v and the halos %v, want %v", topology.Shards, topology.Layout.Halos, c.want)
			}
			// A group's cover never changes, so only new groups may have new widths.
			for i, group := range topology.Shards {
				if changed := topology.Layout.Halos[i] != c.haloWidth; changed != (group == catalog.NewGroup) {
					t.Errorf("shard %d, of group %d, has the halo width %v", i, group, topology.Layout.Halos[i])
				}
			}
		})
	}
}

func TestADirectoryRangeIsHalved(t *testing.T) {
	const quarter = 1 << 30
	d := newDesigner(t, memorySource{}, 1, 0)
	low, high := catalog.Range{Group: 9}, catalog.Range{From: 2 * quarter, Group: 10}
	d.collection.Topology.Directory = []catalog.Range{low, high}
	for i, want := range [][]catalog.Range{
		{{From: 0}, {From: quarter}, high},
		{low, {From: 2 * quarter}, {From: 3 * quarter}},
	} {
		got, err := d.design(t.Context(), splitDirectory, i)
		if err != nil || !slices.Equal(got.Directory, want) || !slices.Equal(got.Shards, []uint64{11}) {
			t.Errorf("range %d: got %+v, %v", i, got, err)
		}
	}
}
