package catalog_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

func TestPlacementSpreadsOverZonesAndNodes(t *testing.T) {
	s := new(catalog.State)
	for _, id := range []string{"x1", "x2", "y1", "y2", "z1", "z2"} {
		s.Nodes = append(s.Nodes, catalog.Node{ID: id, Zone: id[:1]})
	}
	plan := s.Place(catalog.Topology{Shards: make([]uint64, 12)}, func(string) bool { return true })

	replicas := map[string]int{}
	timesFirst := map[string]int{}
	for _, nodes := range plan.Nodes {
		timesFirst[nodes[0]]++
		var zones []string
		for _, node := range nodes {
			replicas[node]++
			zones = append(zones, node[:1])
		}
		slices.Sort(zones)
		if !slices.Equal(zones, []string{"x", "y", "z"}) {
			t.Errorf("a group is on %v", nodes)
		}
	}
	for _, n := range s.Nodes {
		if replicas[n.ID] != 6 || timesFirst[n.ID] != 2 {
			t.Errorf("node %s has %d replicas, and is first for %d", n.ID, replicas[n.ID], timesFirst[n.ID])
		}
	}
}

func TestChoosePrefersHealthThenZoneThenLoad(t *testing.T) {
	s := &catalog.State{Nodes: []catalog.Node{
		{ID: "draining", Zone: "d", Draining: true},
		{ID: "dead", Zone: "c"},
		{ID: "full", Zone: "b", Full: true},
		{ID: "same zone", Zone: "x"},
		{ID: "loaded", Zone: "y"},
		{ID: "idle", Zone: "x"},
	}}
	load := map[string]int{"same zone": 1, "loaded": 9}
	before := maps.Clone(load)
	var chosen []string
	for {
		node, ok := s.Choose(chosen, load, func(node string) bool { return node != "dead" })
		if !ok {
			break
		}
		chosen = append(chosen, node)
	}
	if want := []string{"idle", "loaded", "same zone", "full", "dead"}; !slices.Equal(chosen, want) {
		t.Errorf("got %q, want %q", chosen, want)
	}
	if !maps.Equal(load, before) {
		t.Errorf("Choose changed the load to %v", load)
	}
}
