package node

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/memory"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// filledShard returns a shard of a whole collection of points, whose fields each take so many bytes.
func filledShard(metric spatial.Metric, count, fieldBytes int) (*shard.Shard, shard.View) {
	space := must(spatial.NewSpace(metric, 2))
	random := rand.New(rand.NewPCG(1, 2))
	var batch shard.Batch
	for i := range count {
		at := []float64{random.Float64(), random.Float64()}
		p := spatial.Point{ID: fmt.Sprint(i), At: at, Data: strings.Repeat("x", fieldBytes)}
		batch.Insert = append(batch.Insert, p)
	}
	s := shard.New(space, spatial.Options{ReverseK: -1})
	must(0, s.Apply(1, batch.Encode(nil)))
	cover := partition.Cover{Map: partition.Whole(space)}
	return s, must(s.View(1, cover, shard.Spread{Extent: spatial.Everywhere(space.Width())}))
}

func newAnswerer(budget *memory.Budget) answerer {
	return answerer{node: "n1", slots: newQuerySlots("n1", 1), memory: budget}
}

func allocatedBy(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestTooLargeAnAnswerIsRefusedWithoutBeingBuilt(t *testing.T) {
	_, view := filledShard(spatial.L2, 100, 60_000)
	radius := 2.0
	for _, kind := range []shard.Kind{
		shard.Nearest, shard.NearestOwned, shard.Reverse, shard.ReverseOwned, shard.WithinOwned,
	} {
		ask := shard.Ask{Kind: kind, At: []float64{0, 0}, K: 100, Scope: &spatial.Scope{Radius: &radius}}
		var err error
		allocated := allocatedBy(func() {
			asks := slices.Repeat([]shard.Ask{ask}, 128)
			_, err = newAnswerer(nil).appendAnswers(t.Context(), nil, view, asks, limits.AnswerBytes)
		})
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "over 64 MiB") {
			t.Errorf("kind %d gave %v", kind, err)
		}
		if allocated > 4<<20 {
			t.Errorf("kind %d allocated %d bytes", kind, allocated)
		}
	}
	graph := []shard.Ask{{Kind: shard.Neighbours, K: 50, To: 100}}
	if _, err := newAnswerer(nil).appendAnswers(t.Context(), nil, view, graph, 10_000); err == nil {
		t.Error("the links of a graph were not counted")
	}
}

func TestAnswersAreTheSameHoweverTheyAreBuilt(t *testing.T) {
	_, view := filledShard(spatial.L2, 200, 3000)
	random := rand.New(rand.NewPCG(3, 4))
	kinds := []shard.Kind{shard.Nearest, shard.Reverse, shard.Neighbours, shard.Census}
	for range 40 {
		asks := make([]shard.Ask, random.IntN(12))
		for i := range asks {
			at := []float64{random.Float64(), random.Float64()}
			asks[i] = shard.Ask{Kind: kinds[random.IntN(len(kinds))], At: at, K: 1 << random.IntN(8), To: 20}
		}
		head := []byte("head")
		want := must(view.AnswerAll(t.Context(), head, asks, limits.AnswerBytes))
		// With little memory or a low limit, some are measured first and encoded later.
		tight := memory.New(400 << 20)
		tight.Grow(tight.Room())
		for _, size := range []int64{64 << 20, 8 << 20, 1 << 20} {
			for spare, ok := tight.Try(size + int64(len(want)) + 1<<16); ok; {
				spare.End()
				tight.Grow(size)
				spare, ok = tight.Try(size + int64(len(want)) + 1<<16)
			}
		}
		for budget, limit := range map[*memory.Budget]int{nil: 3*len(want)/2 + 1<<10, tight: limits.AnswerBytes} {
			got, err := newAnswerer(budget).appendAnswers(t.Context(), slices.Clone(head), view, asks, limit)
			if err != nil || !bytes.Equal(got, want) {
				t.Fatalf("%d queries gave %d bytes, not %d: %v", len(asks), len(got), len(want), err)
			}
		}
	}
}

func TestLoadingAShardTakesWhatWasReservedForIt(t *testing.T) {
	for _, c := range []struct {
		metric            spatial.Metric
		count, fieldBytes int
	}{{spatial.Geo, 20_000, 0}, {spatial.L2, 20_000, 0}, {spatial.Geo, 200, 20_000}} {
		s, _ := filledShard(c.metric, c.count, c.fieldBytes)
		r := &replica{shard: s, participant: participant.New(2, s)}
		var snapshot bytes.Buffer
		must(0, r.participant.Snapshot()(&snapshot))
		need := must(r.bytesToLoad(bytes.NewReader(snapshot.Bytes())))
		must(0, r.participant.Restore(&snapshot))
		// The pages and the run exist together. The headroom for a rebuild must be enough for both.
		size, _ := s.Bytes()
		if s.Len() != c.count || need < 2*size*9/10 || need > 5*size/2 {
			t.Errorf("%+v: %d points take %d bytes, and %d were reserved", c, s.Len(), size, need)
		}
	}
}

func TestAFullNodeStaysSoUntilItHasSomeRoom(t *testing.T) {
	const limit = 6400
	for _, c := range []struct {
		room          int64
		wasFull, want bool
	}{{0, false, false}, {-1, false, true}, {99, true, true}, {100, true, false}} {
		if got := memoryFull(c.room, limit, c.wasFull); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
