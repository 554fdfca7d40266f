package query_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

func drawCollection(t *testing.T, w *oracle.World, pool int) (*sharded, oracle.Collection) {
	s, truth := newSharded(drawLayout(w)), oracle.New(w.Space)
	s.write(t, drawBatch(w, truth, pool, pool))
	s.write(t, drawBatch(w, truth, pool, pool/4))
	return s, truth
}

func allWithin(t *testing.T, s *sharded, q query.Query) (hits []spatial.Hit) {
	must(0, query.Within(t.Context(), s, q, func(page query.Result) error {
		hits = append(hits, page.Hits...)
		return nil
	}))
	return hits
}

func TestWithinAmongAndPagesMatchBruteForce(t *testing.T) {
	for seed := range oracle.Seeds(150) {
		w := oracle.NewFamilyWorld(seed)
		s, truth := drawCollection(t, w, 300)
		stores, rivals := drawCollection(t, w, 1+w.IntN(150))
		for range 3 {
			q, meant := drawQuery(w, truth, 300, true)
			assert := func(what string, got []spatial.Hit, want []string) {
				if !slices.Equal(ids(got), want) {
					t.Fatalf("seed %d: %s %+v in %+v = %v; want %v", seed, what, q, q.Scope, ids(got), want)
				}
			}
			if first := query.Nearest(t.Context(), s, []query.Query{q})[0].Hits; len(first) == q.K {
				next, both := q, meant
				next.After, both.K = &first[q.K-1], 2*q.K
				assert("a page after", query.Nearest(t.Context(), s, []query.Query{next})[0].Hits, truth.Nearest(both)[q.K:])
			}
			inside := truth.Within(meant)
			if q.Scope != nil && q.Scope.Radius != nil {
				inside = truth.Nearest(meant)
			}
			assert("within", allWithin(t, s, q), inside[:min(q.K, len(inside))])

			text, keep := w.Filter()
			q.Self, meant.Self = "", ""
			won, _ := query.Among(t.Context(), s, q, query.Filtered{Shards: stores, Filter: text}, false)
			assert("among", must(won.Hits, won.Err), truth.Among(meant, rivals, keep))
		}
	}
}

func TestLongAnswersComeWholeAndInOrder(t *testing.T) {
	line := must(spatial.NewSpace(spatial.L2, 1))
	truth, sample, batch := oracle.New(line), partition.Sample{Share: 1}, shard.Batch{}
	for i := range 12_000 {
		p := spatial.Point{ID: fmt.Sprint(i * i % 99991), At: []float64{float64(i % 3000)}}
		truth.Places[p.ID], sample.Places, batch.Insert = p.At, append(sample.Places, p.At), append(batch.Insert, p)
	}
	s := newSharded(partition.Plan(line, sample, 3))
	s.write(t, batch)
	box := &spatial.Scope{Box: &spatial.Bounds{Min: []float64{5}, Max: []float64{2900}}}
	ball := &spatial.Scope{Radius: new(1400.)}
	got := ids(allWithin(t, s, query.Query{K: math.MaxInt, Scope: box}))
	if !slices.Equal(got, truth.Within(spatial.Query{Scope: box})) {
		t.Errorf("the box has %d", len(got))
	}
	got = ids(allWithin(t, s, query.Query{At: []float64{1500}, K: math.MaxInt, Scope: ball}))
	if !slices.Equal(got, truth.Nearest(spatial.Query{At: []float64{1500}, K: 1e6, Scope: ball})) {
		t.Errorf("the ball has %d", len(got))
	}
}

func TestGraphsMatchBruteForce(t *testing.T) {
	kinds := map[query.Kind]int{}
	for seed := range oracle.Seeds(120) {
		w := oracle.NewFamilyWorld(seed)
		s, truth := drawCollection(t, w, 80)
		q, meant := drawQuery(w, truth, 80, true)
		q.Kind = []query.Kind{query.KindNearestGraph, query.KindInfluence}[w.IntN(2)]
		g := query.Graph{Query: q}
		others := truth // the collection that the hits come from
		g.K, meant.K = 1+q.K%5, 1+q.K%5
		if _, err := w.Space.Under(&spatial.Scope{Wedge: 1}); err == nil {
			g.Kind, g.Scope = query.KindSemiYao, nil
		} else if w.IntN(3) == 0 {
			g.Other, others = drawCollection(t, w, 60)
		}
		got := map[string][]string{}
		must(0, g.Run(t.Context(), s, func(l *shard.Links) error {
			for i, id := range l.IDs {
				got[id] = append(got[id], fmt.Sprint(l.Counts[i]))
				for n := 0; n < int(l.Counts[i]) && g.Kind != query.KindInfluence; n++ {
					got[id], l.Neighbours = append(got[id], l.Names[l.Neighbours[0]]), l.Neighbours[1:]
				}
			}
			return nil
		}))
		for id := range truth.Places {
			meant.At, meant.Self = truth.PlaceAt(id, q.Time), id
			want := edges(g, meant, truth, others)
			if g.Kind == query.KindSemiYao {
				slices.Sort(got[id])
				slices.Sort(want)
			}
			if kinds[g.Kind]++; !slices.Equal(got[id], want) {
				t.Fatalf("seed %d: in %+v, %s has %v; want %v", seed, g, id, got[id], want)
			}
		}
	}
	if len(kinds) != 3 {
		t.Errorf("only %v were tried", kinds)
	}
}

// edges returns a point's count, and then its neighbours.
func edges(g query.Graph, q spatial.Query, truth, others oracle.Collection) []string {
	var hits []string
	switch {
	case g.Other == nil && q.Keep != nil && !q.Keep(q.Self, "", nil):
		return nil
	case g.Kind == query.KindInfluence && g.Other != nil:
		return []string{fmt.Sprint(len(others.Among(q, truth, nil)))}
	case g.Kind == query.KindInfluence:
		return []string{fmt.Sprint(len(truth.Reverse(q)))}
	case g.Other != nil:
		q.Self = ""
		hits = others.Nearest(q)
	case g.Kind == query.KindNearestGraph:
		hits = truth.Nearest(q)
	}
	for wedge := 1; wedge <= spatial.Wedges && g.Kind == query.KindSemiYao; wedge++ {
		q.Scope = &spatial.Scope{Wedge: wedge}
		hits = append(hits, truth.Nearest(q)...)
	}
	return append([]string{fmt.Sprint(len(hits))}, hits...)
}
