package coord

import (
	"fmt"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/member"
)

func TestCollectionsHaveBoundedSeries(t *testing.T) {
	state := new(catalog.State)
	m := newCollectionMetrics(func() *catalog.State { return state })
	series := func() int {
		metrics := make(chan prometheus.Metric, 10*member.LabelledCollections)
		m.Collect(metrics)
		return len(metrics) / 3
	}
	m.callEnded(&api.Query{Collection: "absent"}, 0, nil)
	if len(m.named) != 0 {
		t.Error("a name that no collection has is counted on its own")
	}
	for i := range member.LabelledCollections + 20 {
		name := fmt.Sprint("c", i)
		state.Collections = append(state.Collections, &catalog.Collection{Schema: catalog.Schema{Name: name}})
		m.callEnded(&api.Query{Collection: name}, 0, nil)
	}
	if series() != member.LabelledCollections+1 || m.other.requests.Load() != 21 {
		t.Errorf("there are %d series, and %d other calls", series(), m.other.requests.Load())
	}
	state.Collections = state.Collections[:5]
	if series() != 6 {
		t.Errorf("after the drops there are %d series", series())
	}
}
