package query_test

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// observed counts the requests to some shards. It can also overstate their positions, as deleted points do.
type observed struct {
	*sharded
	requests       atomic.Int64
	extraPositions int
}

func (o *observed) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	o.requests.Add(int64(len(asks)))
	answers, err := o.sharded.Ask(ctx, i, asks)
	if err == nil && i == 0 && asks[0].Kind == shard.Listing {
		answers[0].Count += o.extraPositions
	}
	return answers, err
}

func influenceOf(t *testing.T, g query.Graph, shards query.Shards) map[string]int {
	counts := map[string]int{}
	g.Kind = query.KindInfluence
	must(0, g.Run(t.Context(), shards, func(l *shard.Links) error {
		for i, id := range l.IDs {
			counts[id] = int(l.Counts[i])
		}
		return nil
	}))
	return counts
}

func TestInfluenceOnAnotherCollectionMatchesBruteForce(t *testing.T) {
	for seed := range oracle.Seeds(60) {
		w := oracle.NewFamilyWorld(seed)
		stores, rivals := drawCollection(t, w, 1+w.IntN(60))
		customers, truth := drawCollection(t, w, 120)
		q, meant := drawQuery(w, rivals, 60, true)
		q.K, meant.K, meant.Self = 1+q.K%5, 1+q.K%5, ""
		want := map[string]int{}
		for id := range rivals.Places {
			meant.At = rivals.PlaceAt(id, q.Time)
			want[id] = len(truth.Among(meant, rivals, nil))
		}
		// Every fourth graph seems too large for a join, and so asks from each store.
		joined := seed%4 > 0
		from, other := &observed{sharded: stores}, &observed{sharded: customers}
		if !joined {
			from.extraPositions = 200_000
		}
		if got := influenceOf(t, query.Graph{Query: q, Other: other}, from); !maps.Equal(got, want) {
			t.Fatalf("seed %d: %+v gave %v; want %v", seed, q, got, want)
		}
		if n := int(other.requests.Load()); joined && n > 2*customers.layout.Shards() {
			t.Fatalf("seed %d: the join made %d requests of the customers", seed, n)
		}
	}
}

func TestInfluenceAsksOnceFromDuplicates(t *testing.T) {
	const pile = 3000
	plane := must(spatial.NewSpace(spatial.L2, 2))
	sample := partition.Sample{Share: 1}
	var batch shard.Batch
	for i := range pile + 20 {
		at := []float64{float64(max(0, i-pile+1)), 0}
		batch.Insert = append(batch.Insert, spatial.Point{ID: strconv.Itoa(i), At: at})
		sample.Places = append(sample.Places, at)
	}
	// With no halo, the shard of the duplicates cannot finish their queries by itself.
	s := &observed{sharded: newSharded(partition.Plan(plane, sample, 2).WithHalos([]float64{0, 0}))}
	s.write(t, batch)
	counts := influenceOf(t, query.Graph{Query: query.Query{K: 1}}, s)
	// Each duplicate has all the others, and the point beside them.
	if counts["0"] != pile || counts[strconv.Itoa(pile-1)] != pile || s.requests.Load() > 200 {
		t.Errorf("an influence of %d took %d requests", counts["0"], s.requests.Load())
	}
}

func TestExplainedQueriesSumTheWorkOfTheirShards(t *testing.T) {
	w := oracle.NewWorld(1)
	w.Space = must(spatial.NewGeodesicSpace(oracle.Comb(20, 1)))
	sample := partition.Sample{Share: 1}
	var batch shard.Batch
	for len(batch.Insert) < 4000 {
		if at := []float64{2*w.Float64() - 1, 2*w.Float64() - 1}; w.Space.Check(at) == nil {
			batch.Insert = append(batch.Insert, spatial.Point{ID: strconv.Itoa(len(batch.Insert)), At: at})
			sample.Places = append(sample.Places, at)
		}
	}
	s := newSharded(partition.Plan(w.Space, sample, 16))
	s.write(t, batch)
	read := 0
	for _, p := range batch.Insert[:40] {
		plain := query.Query{At: p.At, K: 2, Self: p.ID}
		explained := plain
		explained.Explain = true
		results := query.Reverse(t.Context(), s, []query.Query{plain, explained})
		work := results[1].Work
		if results[0].Work.Steps > 0 || work.Paths == 0 || !slices.Contains(work.Methods, spatial.MethodWavefront) {
			t.Fatalf("the work is %+v with explain, and %+v without", work, results[0].Work)
		}
		read += len(results[1].Shards)
	}
	if read > 40*5 {
		t.Errorf("40 geodesic reverse queries read %d shards, of 16 each", read)
	}
}
