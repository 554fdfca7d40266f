package partition_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// countPoints returns how many places each shard owns, and how many halo copies there are in all.
func countPoints(m *partition.Map, places [][]float64) (owned []int, halo int) {
	owned = make([]int, m.Shards())
	for _, at := range places {
		v := m.Space().Embed(nil, at)
		owned[m.Owner(v)]++
		halo += len(m.Holders(nil, v)) - 1
	}
	return owned, halo
}

func TestPlanFromASampleIsEvenWithThinHalos(t *testing.T) {
	all, err := cities.Parse(cities.Extract)
	if err != nil {
		t.Fatal(err)
	}
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	var places, sample [][]float64
	for i, city := range all {
		places = append(places, city.At)
		if i%3 == 0 {
			sample = append(sample, city.At)
		}
	}
	for _, shards := range []int{1, 2, 7, 8, 16} {
		m := partition.Plan(geo, partition.Sample{Places: sample, Share: 1. / 3}, shards)
		owned, halo := countPoints(m, places)
		even := slices.Max(owned) <= slices.Min(owned)*5/4
		thin := halo <= len(all)/10
		if len(owned) != shards || !even || !thin || (halo == 0) != (shards == 1) {
			t.Errorf("%d shards own %v, with %d halo points", shards, owned, halo)
		}
	}
}

func TestPlanMakesAsManyShardsAsThePlacesAllow(t *testing.T) {
	for seed := range oracle.Seeds(300) {
		w := oracle.NewWorld(seed)
		var places [][]float64
		distinct := map[string]bool{}
		for range w.IntN(60) {
			at := w.Place()
			places = append(places, slices.Repeat([][]float64{at}, 1+w.IntN(2)*w.IntN(2)*w.IntN(200))...)
			v := w.Space.Embed(nil, at)
			for i := range v {
				v[i] += 0 // This turns -0 into 0, which is the same place.
			}
			distinct[fmt.Sprint(v)] = true
		}
		shards := 1 + w.IntN(32)
		owned, _ := countPoints(partition.Plan(w.Space, partition.Sample{Places: places, Share: 1}, shards), places)
		if len(owned) != max(1, min(shards, len(distinct))) || len(places) > 0 && slices.Min(owned) == 0 {
			t.Fatalf("seed %d: %d distinct places in %d shards gave %v", seed, len(distinct), shards, owned)
		}
	}
}

func TestWhatIsWithinTheClearanceIsHeld(t *testing.T) {
	inHalo := 0
	for seed := range oracle.Seeds(200) {
		w := oracle.NewWorld(seed)
		var places [][]float64
		for range 100 {
			places = append(places, w.Place())
		}
		m := partition.Plan(w.Space, partition.Sample{Places: places[:50], Share: 1}, 1+w.IntN(12))
		m = m.WithHalos(slices.Repeat([]float64{[]float64{0, 0.25, 1, 16}[w.IntN(4)]}, m.Shards()))
		for _, at := range places {
			q := w.Space.Embed(nil, at)
			cover := partition.Cover{Map: m, Shard: w.IntN(m.Shards())}
			space, _ := w.Space.Under(w.DistanceScope())
			clearance := cover.Clearance(space, q)
			floor := func(b spatial.Box) spatial.Rank { return space.Floor(b, q) }
			floors := m.Floors(spatial.Everywhere(len(q)), floor)
			for _, other := range places {
				v := w.Space.Embed(nil, other)
				rank := space.Rank(q, v)
				if rank < floors[m.Owner(v)] {
					t.Fatalf("seed %d: the owner of %v is nearer to %v than the map says", seed, v, q)
				}
				if radius := space.Radius(rank); cover.Clears(space, q, radius) != (radius < clearance) {
					t.Fatalf("seed %d: Clears disagrees with a clearance of %v, for a radius of %v", seed, clearance, radius)
				}
				if space.Radius(rank) >= clearance {
					continue
				}
				if !slices.Contains(m.Holders(nil, v), cover.Shard) {
					t.Fatalf("seed %d: %v is within %v of %v, but not held", seed, v, clearance, q)
				}
				if !cover.Owns(v) {
					inHalo++
				}
			}
		}
	}
	if inHalo == 0 {
		t.Error("no clearance reached into a halo")
	}
}

func TestMalformedLayoutsAreRefused(t *testing.T) {
	line, _ := spatial.NewSpace(spatial.L2, 1)
	fork := func(axis int, at float64) partition.Node {
		return partition.Node{Cut: spatial.Cut{Axis: axis, At: at}, Shard: partition.Fork}
	}
	a, b := partition.Node{Shard: 0}, partition.Node{Shard: 1}
	for name, nodes := range map[string][]partition.Node{
		"empty":         nil,
		"cut short":     {fork(0, 1), a},
		"left over":     {fork(0, 1), a, b, b},
		"out of order":  {fork(0, 1), b, a},
		"unused shard":  {fork(0, 1), a, a},
		"no such axis":  {fork(1, 1), a, b},
		"a cut outside": {fork(0, 1), fork(0, 2), a, a, b},
	} {
		if _, err := partition.New(line, partition.Layout{Nodes: nodes, Halos: []float64{0, 0}}); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

// Resharding keeps the Raft groups of the other shards, so it must not change their covers.
// It must also find every shard from which the new ones have to be backfilled.
func TestSplitsAndMergesLeaveOtherShardsAlone(t *testing.T) {
	for seed := range oracle.Seeds(200) {
		w := oracle.NewWorld(seed)
		sample := partition.Sample{Share: 1}
		for range 200 {
			sample.Places = append(sample.Places, w.Place())
		}
		m := partition.Plan(w.Space, sample, 1+w.IntN(8))
		for range 6 {
			i := w.IntN(m.Shards())
			replaced := 1
			next := m.Split(i, sample.Places, 2+w.IntN(3))
			if i+1 < m.Shards() && w.IntN(2) == 0 {
				next = m.Merge(i)
				replaced = 2
			}
			var fresh []int
			for j := range replaced + next.Shards() - m.Shards() {
				fresh = append(fresh, i+j)
			}
			next = next.FitHalos(sample, i, i+len(fresh))
			// kept drops the n shards from i on, and renumbers the rest so that both maps agree.
			kept := func(holders []int, n int) (others []int) {
				for _, shard := range holders {
					if shard < i {
						others = append(others, shard)
					} else if shard >= i+n {
						others = append(others, shard-n)
					}
				}
				return others
			}
			sources := m.Sources(next, fresh)
			for range 100 {
				v := w.Space.Embed(nil, w.Place())
				was, is := m.Holders(nil, v), next.Holders(nil, v)
				others := kept(is, len(fresh))
				missedSource := len(others) < len(is) && !slices.Contains(sources, m.Owner(v))
				if !slices.Equal(kept(was, replaced), others) || missedSource {
					t.Fatalf("seed %d: %v was held by %v and is by %v; shards %v are new, from %v",
						seed, v, was, is, fresh, sources)
				}
			}
			m = next
		}
	}
}
