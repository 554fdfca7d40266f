package commit

import (
	"context"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func insertion(key byte, id string, x float64) *request {
	batch := shard.Batch{Insert: []spatial.Point{{ID: id, At: []float64{x}}}}
	return newRequest(context.Background(), directory.Key{key}, batch, 0)
}

func TestTheLastWriteWinsAndARetryDoesNotUndoIt(t *testing.T) {
	change := mergeRequests([]*request{insertion(1, "a", 1), insertion(2, "a", 2), insertion(1, "a", 1)})
	if len(change.Keys) != 2 || len(change.Places) != 1 || change.Places[0].At[0] != 2 {
		t.Errorf("the merged change is %+v", change)
	}
}

func TestReceiptsGoOnlyToTheRangesThatReplaceTheirOwn(t *testing.T) {
	topology := &catalog.Topology{Directory: []catalog.Range{{From: 0, Group: 2}, {From: 100, Group: 3}}}
	p := planner{collection: &catalog.Collection{Topology: topology}, group: 3}
	for from, want := range map[uint32]bool{0: false, 50: false, 99: false, 100: true, 150: true} {
		if got := p.replacedBy(catalog.Range{From: from, Group: 9}); got != want {
			t.Errorf("the range from %d replaces the one from 100: got %v, want %v", from, got, want)
		}
	}
}

func TestAPointThatAnUpdateFoundExpiredCountsAsSwept(t *testing.T) {
	removal := func(key byte, id string, mode update.Mode) *request {
		r := newRequest(context.Background(), directory.Key{key}, shard.Batch{Remove: []spatial.Point{{ID: id}}}, 0)
		r.update = &update.Part{Request: update.Request{Mode: mode}}
		return r
	}
	change := mergeRequests([]*request{
		insertion(1, "moved", 1), removal(2, "deleted", update.Delete), removal(3, "expired", update.Modify),
	})
	if len(change.Places) != 3 || change.Stamp.Swept != 1 || change.Places[0].ID != "expired" {
		t.Errorf("the merged change is %+v", change)
	}
}

func TestAWriteAsOfAVersionGoesFirstInItsBatch(t *testing.T) {
	topology := &catalog.Topology{Directory: []catalog.Range{{Group: 2}}}
	p := planner{
		state:      &catalog.State{},
		collection: &catalog.Collection{Topology: topology},
		group:      2,
		directory:  directory.New(1),
	}
	plain := insertion(1, "a", 1)
	conditional := insertion(2, "a", 2)
	conditional.asOf = 5
	if got := p.admit([]*request{plain, conditional}, nil); !slices.Equal(got, []*request{conditional, plain}) {
		t.Error("a write as of a version would overwrite a later one")
	}

	p.group = 3
	if got := p.admit([]*request{plain}, nil); len(got) != 0 || status.Code(plain.err) != codes.Aborted {
		t.Errorf("a group that no longer serves admitted %d requests: %v", len(got), plain.err)
	}
}

func TestARetryGetsAVersionThatIncludesItsFirstTry(t *testing.T) {
	p := planner{
		state:      &catalog.State{Version: 5},
		collection: &catalog.Collection{Topology: &catalog.Topology{Directory: []catalog.Range{{Group: 2}}}},
		group:      2,
		directory:  directory.New(1),
	}
	// Another leader commits the first try after this one has taken its state.
	const committedAt = 9
	firstTry := mergeRequests([]*request{insertion(1, "a", 1)})
	if err := p.directory.Apply(committedAt, firstTry.Encode(nil)); err != nil {
		t.Fatal(err)
	}
	retry := insertion(1, "a", 1)
	if got := p.admit([]*request{retry}, nil); len(got) != 0 || retry.version != committedAt {
		t.Errorf("%d were admitted, and the retry got version %d, want %d", len(got), retry.version, committedAt)
	}
}
