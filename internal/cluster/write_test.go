package cluster

import (
	"fmt"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/spatial"
)

func TestKeysDependOnTheRequestAndNotOnTheDirectory(t *testing.T) {
	all := make([]spatial.Point, 2*chunkBytes/1000)
	for i := range all {
		all[i] = spatial.Point{ID: fmt.Sprintf("%01000d", i), At: []float64{1}}
	}
	keys := func(id string, ranges int) []directory.Key {
		topology := &catalog.Topology{Directory: catalog.EvenRanges(ranges)}
		s := &Snapshot{State: &catalog.State{}, Collection: &catalog.Collection{Topology: topology}}
		var keys []directory.Key
		for _, request := range s.splitWrite(WriteRequest{ID: id, Points: all}) {
			keys = append(keys, request.Key)
		}
		return slices.Compact(keys)
	}
	first := keys("r", 1)
	if len(first) != 3 || !slices.Equal(first, keys("r", 4)) {
		t.Errorf("the keys are %x, and after a split %x", first, keys("r", 4))
	}
	if keys("other", 1)[0] == first[0] {
		t.Error("two requests share a key")
	}
}
