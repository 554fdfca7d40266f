package query_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/oracle"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

var citiesFile = flag.String("cities", "", "measure locality on this file of cities in place of the embedded extract")

// sharded is a collection's shards with no Raft or network, but with every
// message encoded and decoded.
type sharded struct {
	layout  *partition.Map
	shards  []*shard.Shard
	extent  spatial.Box
	version uint64
	down    map[int]bool
}

var errDown = errors.New("down")

func newSharded(m *partition.Map) *sharded {
	s := &sharded{layout: m}
	for range m.Shards() {
		s.shards = append(s.shards, shard.New(m.Space(), spatial.Options{}))
	}
	return s
}

func (s *sharded) write(t *testing.T, batch shard.Batch) {
	t.Helper()
	s.version++
	parts, extent := batch.Route(s.layout)
	s.extent = s.extent.Union(extent)
	for i, part := range parts {
		if err := s.shards[i].Reveal(s.version, part.Encode(nil)); err != nil {
			t.Fatal(err)
		}
	}
}

func (s *sharded) restart(t *testing.T, i int) {
	t.Helper()
	var stored bytes.Buffer
	if err := errors.Join(s.shards[i].Snapshot()(&stored), s.shards[i].Restore(s.version, &stored)); err != nil {
		t.Fatal(err)
	}
}

func (s *sharded) Map() *partition.Map { return s.layout }

func (s *sharded) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	if s.down[i] {
		return nil, errDown
	}
	var request []byte
	for _, ask := range asks {
		request = ask.Encode(request)
	}
	asks, errAsks := shard.DecodeAsks(request, len(asks))
	view, err := s.shards[i].View(s.version, partition.Cover{Map: s.layout, Shard: i}, s.extent)
	reply, errReply := view.AnswerAll(ctx, nil, asks, 1<<30)
	answers, errAnswers := shard.DecodeAnswers(reply, len(asks), len(s.shards))
	return answers, errors.Join(errAsks, err, errReply, errAnswers)
}

func drawLayout(w *oracle.World) *partition.Map {
	sample := partition.Sample{Share: 1}
	for range 200 {
		sample.Places = append(sample.Places, w.Place())
	}
	m := partition.Plan(w.Space, sample, 1+w.IntN(1+w.IntN(2)*16+15))
	widths := []float64{0, 1e-15, 0.01, 0.5, 1, 4, 1e120}
	halos := slices.Repeat([]float64{widths[w.IntN(len(widths))]}, m.Shards())
	switch w.IntN(3) {
	case 0:
		return m
	case 1:
		for i := range halos {
			halos[i] = widths[w.IntN(len(widths))]
		}
	}
	return m.WithHalos(halos)
}

func drawBatch(w *oracle.World, truth oracle.Collection, pool, size int) (batch shard.Batch) {
	touched := map[string]bool{}
	for range size {
		id := w.ID(pool)
		if touched[id] {
			continue
		}
		touched[id] = true
		if at, ok := truth.Places[id]; ok {
			batch.Remove = append(batch.Remove, spatial.Point{ID: id, At: at})
			delete(truth.Places, id)
		}
		if w.IntN(5) > 0 {
			truth.Places[id] = w.Place()
			batch.Insert = append(batch.Insert, spatial.Point{ID: id, At: truth.Places[id]})
		}
	}
	return batch
}

func TestEveryLayoutMatchesBruteForce(t *testing.T) {
	var local, crossing, failed int
	for seed := range oracle.Seeds(400) {
		w := oracle.NewWorld(seed)
		s, truth, pool := newSharded(drawLayout(w)), oracle.New(w.Space), []int{4, 50, 300, 1000}[w.IntN(4)]
		for round := range 5 {
			s.write(t, drawBatch(w, truth, pool, pool/(1+3*round)+1))
			s.restart(t, w.IntN(len(s.shards)))
			s.down = map[int]bool{w.IntN(len(s.shards)): round == 4}
			queries := make([]query.Query, 4)
			for i := range queries {
				at, self := w.Question(truth, pool)
				queries[i] = query.Query{At: at, K: w.K(), Self: self}
			}
			check := func(kind string, results []query.Result, brute func([]float64, int, string) []string) {
				for i, r := range results {
					q, got := queries[i], []string{}
					for _, hit := range r.Hits {
						got = append(got, hit.ID)
					}
					switch want := brute(q.At, q.K, q.Self); {
					case errors.Is(r.Err, errDown) && len(got) == 0:
						failed++
					case r.Err != nil || !slices.Equal(got, want):
						t.Fatalf("seed %d: %s %+v on %d shards = %v, %v; want %v", seed, kind, q, len(s.shards), got, r.Err, want)
					case len(r.Shards) == 1:
						local++
					default:
						crossing++
					}
				}
			}
			check("nearest", query.Nearest(t.Context(), s, queries), truth.Nearest)
			check("reverse", query.Reverse(t.Context(), s, queries), truth.Reverse)
		}
	}
	if local == 0 || crossing == 0 || failed == 0 {
		t.Errorf("%d local, %d crossing and %d failed queries; all three need testing", local, crossing, failed)
	}
}

func TestQueriesAmongCitiesStayLocal(t *testing.T) {
	// The extract has a fifth of the whole file's cities, so its balls are over twice as wide.
	file, wantLocal, wantRead := cities.Extract, 0.93, 2.5
	if *citiesFile != "" {
		file, _ = os.ReadFile(*citiesFile)
		wantLocal, wantRead = 0.97, 2
	}
	all, err := cities.Parse(file)
	if err != nil {
		t.Fatal(err)
	}
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	var batch shard.Batch
	sample := partition.Sample{Share: 1}
	for _, city := range all {
		batch.Insert, sample.Places = append(batch.Insert, spatial.Point{ID: city.ID, At: city.At}), append(sample.Places, city.At)
	}
	s := newSharded(partition.Plan(geo, sample, 8))
	s.write(t, batch)
	r, queries := rand.New(rand.NewPCG(1, 1)), make([]query.Query, 4000)
	for i := range queries {
		queries[i] = query.Query{At: cities.Near(r, all[r.IntN(len(all))].At), K: 10}
	}
	var local, read, held float64
	for _, result := range query.Nearest(t.Context(), s, queries) {
		if len(result.Shards) == 1 {
			local += 1 / float64(len(queries))
		}
	}
	for _, result := range query.Reverse(t.Context(), s, queries) {
		read += float64(len(result.Shards)) / float64(len(queries))
	}
	for _, one := range s.shards {
		held += float64(one.Len()) / float64(len(all))
	}
	t.Logf("%.1f%% of nearest queries read one shard, reverse ones read %.2f, and halos add %.1f%%", 100*local, read, 100*(held-1))
	if local < wantLocal || read > wantRead || held > 1.1 {
		t.Fail()
	}
}
