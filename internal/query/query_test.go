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

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/testkit/oracle"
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
	spread  shard.Spread
	views   []shard.View // fixed between writes, as pinned ones are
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

func (s *sharded) write(t testing.TB, batch shard.Batch) {
	t.Helper()
	s.version++
	parts, extent := batch.Route(s.layout)
	s.spread.Extent, s.views = s.spread.Extent.Union(extent), nil
	for _, p := range batch.Insert {
		s.spread.Drift = s.spread.Drift.Union(s.layout.Space().Drift(p))
	}
	for i, part := range parts {
		if err := s.shards[i].Apply(s.version, part.Encode(nil)); err != nil {
			t.Fatal(err)
		}
		s.views = append(s.views, must(s.shards[i].View(s.version, partition.Cover{Map: s.layout, Shard: i}, s.spread)))
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (s *sharded) restart(t *testing.T, i int) {
	t.Helper()
	var stored bytes.Buffer
	if err := errors.Join(s.shards[i].Snapshot()(&stored), s.shards[i].Restore(s.version, &stored)); err != nil {
		t.Fatal(err)
	}
	s.views[i] = must(s.shards[i].View(s.version, partition.Cover{Map: s.layout, Shard: i}, s.spread))
}

func (s *sharded) Map() *partition.Map { return s.layout }

func (s *sharded) Spread() shard.Spread { return s.spread }

func (s *sharded) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	if s.down[i] {
		return nil, errDown
	}
	reply, err := s.views[i].AnswerAll(ctx, nil, must(shard.DecodeAsks(shard.EncodeAsks(nil, asks))), 1<<30)
	if err != nil {
		return nil, err
	}
	return shard.DecodeAnswers(reply, len(asks), len(s.shards))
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
			p := must(points.Stored(w.Space, &api.Point{
				Id:     id,
				At:     w.Place(),
				Fields: must(structpb.NewStruct(oracle.Fields(id))),
				Motion: points.EncodeMotion(w.Motion()),
			}))
			if w.IntN(4) == 0 {
				p = must(w.Space.Refile(p, 1.5))
			}
			truth.Places[id], truth.Motions[id], batch.Insert = p.At, p.Motion, append(batch.Insert, p)
		}
	}
	return batch
}

func ids(hits []spatial.Hit) []string {
	all := []string{}
	for _, h := range hits {
		all = append(all, h.ID)
	}
	return all
}

// drawQuery returns one query as the cluster takes it, and as the oracle does.
func drawQuery(w *oracle.World, truth oracle.Collection, pool int, options bool) (query.Query, spatial.Query) {
	q, text := w.Query(truth, pool), ""
	if options {
		q.Scope = w.Scope(q.At)
		text, q.Keep = w.Filter()
	}
	return query.Query{At: q.At, K: q.K, Self: q.Self, Time: q.Time, Scope: q.Scope, Filter: text}, q
}

func TestEveryLayoutMatchesBruteForce(t *testing.T) {
	var local, crossing, failed int
	for seed := range oracle.Seeds(400) {
		w := []func(uint64) *oracle.World{oracle.NewWorld, oracle.NewFamilyWorld}[seed%2](seed)
		s, truth, pool := newSharded(drawLayout(w)), oracle.New(w.Space), []int{4, 50, 300, 1000}[w.IntN(4-int(seed%2))]
		for round := range 5 {
			s.write(t, drawBatch(w, truth, pool, pool/(1+3*round)+1))
			s.restart(t, w.IntN(len(s.shards)))
			s.down = map[int]bool{w.IntN(len(s.shards)): round == 4}
			queries, meant := make([]query.Query, 4), make([]spatial.Query, 4)
			for i := range queries {
				queries[i], meant[i] = drawQuery(w, truth, pool, seed%2 == 1)
			}
			check := func(kind string, results []query.Result, brute func(spatial.Query) []string) {
				for i, r := range results {
					q, got := meant[i], ids(r.Hits)
					switch want := brute(q); {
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
		batch.Insert = append(batch.Insert, spatial.Point{ID: city.ID, At: city.At})
		sample.Places = append(sample.Places, city.At)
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
	t.Logf("%.1f%% of nearest queries read one shard, reverse ones read %.2f, and halos add %.1f%%",
		100*local, read, 100*(held-1))
	if local < wantLocal || read > wantRead || held > 1.1 {
		t.Fail()
	}
}
