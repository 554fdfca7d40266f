package node

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func TestASummaryIsRefusedUnlessItsTableFits(t *testing.T) {
	// Every point is in every zone, so a few points make a table of about 2 MiB.
	s, view := filledShard(spatial.L2, 3, 0)
	var list []polygon.Zone
	for i := range 2000 {
		ring := []polygon.Point{{-1, -1}, {9, -1}, {-1, 9}}
		list = append(list, polygon.Zone{ID: fmt.Sprint(i), Polygons: []polygon.Rings{{ring}}})
	}
	request := calls.SummarizeRequest{
		Sum:   strings.Split("abcdefghijklmnop", ""),
		Zones: must(zones.NewSet(s.Space(), list)).Encode(),
		Ask:   shard.Ask{Kind: shard.WithinOwned, At: []float64{0, 0}, Scope: &spatial.Scope{Radius: new(2.0)}},
	}
	// This keeps the zones in the cache, so that only the table needs memory below.
	set := must(lastZones.decode(t.Context(), newAnswerer(nil), s.Space(), request.Zones))

	for free, want := range map[int64]codes.Code{1 << 20: codes.ResourceExhausted, 3 << 20: codes.OK} {
		budget := memory.New(memory.MinLimit)
		others := memory.Growing{Budget: budget}
		kept, _ := budget.Try(free)
		for others.Try(64 << 10) {
		}
		kept.End()

		_, err := newAnswerer(budget).summarize(t.Context(), s.Space(), view, request)
		if status.Code(err) != want {
			t.Errorf("with %d bytes free, %d bytes of zones gave %v", free, set.Size(), err)
		}
		if _, returned := budget.Try(free); !returned {
			t.Errorf("with %d bytes free, the summary kept some", free)
		}
	}
}
