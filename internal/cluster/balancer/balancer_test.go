package balancer

import (
	"testing"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestWhichShardsAreLookedAt(t *testing.T) {
	const minute = time.Minute
	for name, c := range map[string]struct {
		first   load // the other three have 40,000 points and do 1,000 things a second
		second  int
		lasting time.Duration
		want    bool
	}{
		"an ordinary one":               {load{points: 40_000, rate: 1000}, 40_000, minute, false},
		"a large one":                   {load{points: 100_001}, 40_000, 0, true},
		"a stack that was looked at":    {load{points: 100_001, looked: time.Now().Add(-time.Hour)}, 40_000, minute, false},
		"that stack, written to since":  {load{points: 100_001, looked: time.Now().Add(-time.Hour), changes: 1}, 40_000, 0, true},
		"a hot one":                     {load{points: 40_000, rate: 20_000}, 40_000, minute, true},
		"a hot one, only just":          {load{points: 40_000, rate: 20_000}, 40_000, time.Second, false},
		"a hot one with few points":     {load{points: 100, rate: 20_000}, 40_000, minute, false},
		"two small ones":                {load{points: 10}, 10, 2 * minute, true},
		"two small ones, only just":     {load{points: 10}, 10, time.Second, false},
		"two small ones that are busy":  {load{points: 10, rate: 4000}, 10, 2 * minute, false},
		"one whose points have changed": {load{points: 40_000, changes: 100_000}, 40_000, 0, true},
	} {
		collection := &catalog.Collection{ID: 9, Schema: catalog.Schema{MaxShardPoints: 100_000}, Topology: &catalog.Topology{Shards: []uint64{1, 2, 3, 4}}}
		s := &steward{Config: Config{MergeAfter: minute}, loads: map[uint64]*load{
			1: &c.first, 2: {points: c.second}, 3: {points: 40_000, rate: 1000}, 4: {points: 40_000, rate: 1000},
		}}
		s.State = &catalog.State{Nodes: make([]catalog.Node, 3), Collections: []*catalog.Collection{collection}}
		for _, id := range collection.Topology.Shards {
			s.State.Groups = append(s.State.Groups, &catalog.Group{ID: id, Kind: catalog.KindShard, Collection: collection.ID})
		}
		s.clock.tick()
		s.choose(collection)
		s.clock.tick()
		s.clock.now = s.clock.now.Add(c.lasting)
		if plan, _ := s.choose(collection); (plan != nil) != c.want {
			t.Errorf("%s: looked at is %v", name, plan != nil)
		}
	}
}
