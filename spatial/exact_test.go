package spatial_test

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

func ids(hits []spatial.Hit) []string {
	out := []string{}
	for _, h := range hits {
		out = append(out, h.ID)
	}
	return out
}

// history writes the same random batches to an index and to the oracle.
type history struct {
	*oracle.World
	index    *spatial.Index
	pool     int                 // the number of distinct ids that writes choose from
	versions []oracle.Collection // the oracle's contents at each version
}

func newHistory(seed uint64) *history {
	w := oracle.NewWorld(seed)
	if seed%2 == 1 {
		w = oracle.NewFamilyWorld(seed)
	}
	return &history{
		World:    w,
		index:    spatial.NewIndex(w.Space, spatial.Options{ReverseK: []int{0, 0, 2, 40}[w.IntN(4)]}),
		pool:     []int{5, 60, 400, 1200}[w.IntN(4)],
		versions: []oracle.Collection{oracle.New(w.Space)},
	}
}

func (h *history) latest() int { return len(h.versions) - 1 }

// write applies one version of up to size random inserts, moves and deletes.
func (h *history) write(t *testing.T, size int) {
	t.Helper()
	next := h.versions[h.latest()].Clone()
	var remove, insert []spatial.Point
	deletes := []int{0, 2, 9}[h.IntN(3)] // in every ten writes
	touched := map[string]bool{}
	for range size {
		id := h.ID(h.pool)
		if touched[id] {
			continue
		}
		touched[id] = true
		if at, ok := next.Places[id]; ok {
			remove = append(remove, spatial.Point{ID: id, At: at})
			delete(next.Places, id)
		}
		if h.IntN(10) >= deletes {
			p := spatial.Point{ID: id, At: h.Place(), Data: "of " + id, Motion: h.Motion()}
			if h.IntN(3) == 0 {
				p = must(h.Space.Refile(p, 11))
			}
			next.Places[id] = p.At
			next.Motions[id] = p.Motion
			insert = append(insert, p)
		}
	}
	h.versions = append(h.versions, next)
	if err := h.index.Apply(uint64(h.latest()), remove, insert); err != nil {
		t.Fatal(err)
	}
}

// check compares q as a kNN and as a reverse query with the oracle. It reports whether the empty balls were used.
func check(t *testing.T, seed uint64, view spatial.View, truth oracle.Collection, q spatial.Query) bool {
	t.Helper()
	near, err := view.Nearest(nil, q)
	if want := truth.Nearest(q); err != nil || !slices.Equal(ids(near), want) {
		t.Errorf("seed %d: nearest %+v = %v, %v; want %v", seed, q, ids(near), err, want)
	}
	reverse, effort, err := view.Reverse(nil, q)
	if want := truth.Reverse(q); err != nil || !slices.Equal(ids(reverse), want) {
		t.Errorf("seed %d: reverse %+v by %+v = %v, %v; want %v", seed, q, effort, ids(reverse), err, want)
	}
	for _, hit := range append(near, reverse...) {
		if !slices.Equal(hit.At, truth.Places[hit.ID]) || hit.Data != "of "+hit.ID {
			t.Errorf("seed %d: %+v is not as stored", seed, hit)
		}
	}
	return effort.Balls
}

func TestEveryVersionMatchesBruteForce(t *testing.T) {
	byBalls, queries := 0, 0
	for seed := range oracle.Seeds(150) {
		h := newHistory(seed)
		horizon := 0
		h.write(t, h.pool)
		for range 30 {
			h.write(t, 1+h.IntN(1+h.pool/[]int{3, 30, 300}[h.IntN(3)]))
			switch h.IntN(12) {
			case 0:
				h.index.Compact()
			case 1, 2:
				h.index.PrepareReverse()
			case 3, 4:
				horizon += h.IntN(h.latest() - horizon + 1)
				h.index.Forget(uint64(horizon))
			case 5:
				h.index.SetReverseK([]int{2, 10, 40}[h.IntN(3)])
			}
			for range h.IntN(6) {
				version := max(horizon, h.latest()-h.IntN(2)*h.IntN(6))
				view, err := h.index.At(uint64(version))
				if err != nil {
					t.Fatal(err)
				}
				queries++
				truth := h.versions[version]
				usedBalls := check(t, seed, view, truth, h.Query(truth, h.pool))
				if usedBalls {
					byBalls++
				}
			}
			if got, want := h.index.Len(), len(h.versions[h.latest()].Places); got != want || t.Failed() {
				t.Fatalf("seed %d: holds %d points of %d", seed, got, want)
			}
		}
	}
	if byBalls < queries/5 || byBalls > queries*4/5 {
		t.Errorf("the balls served %d of %d reverse queries; both methods need testing", byBalls, queries)
	}
}

func TestOpenViewsIgnoreConcurrentWrites(t *testing.T) {
	for seed := range oracle.Seeds(12) {
		h := newHistory(seed)
		h.write(t, h.pool)
		h.index.PrepareReverse()
		var readers sync.WaitGroup
		for range 60 {
			h.write(t, 1+h.IntN(40))
			h.index.Forget(uint64(h.latest() - h.IntN(2)))
			view, truth := h.index.Latest(), h.versions[h.latest()]
			q := spatial.Query{At: h.Place(), K: 1 + h.IntN(10)}
			readers.Go(func() { check(t, seed, view, truth, q) })
		}
		readers.Wait()
	}
}

func TestOptionsCombine(t *testing.T) {
	found := 0
	for seed := range oracle.Seeds(400) {
		h, stores := newHistory(seed), newHistory(seed)
		stores.World = h.World
		stores.pool = 1 + h.IntN(100)
		h.pool = min(h.pool, 400)
		for range 3 {
			h.write(t, h.pool)
			stores.write(t, stores.pool)
			h.index.PrepareReverse()
			view := h.index.Latest()
			truth := h.versions[h.latest()]
			competitors := stores.versions[stores.latest()]
			q := h.Query(truth, h.pool)
			q.Scope = h.Scope(q.At)
			_, q.Keep = h.Filter()
			check(t, seed, view, truth, q)

			inside := truth.Within(q)
			if got := ids(must(view.Within(nil, q))); !slices.Equal(got, inside[:min(q.K, len(inside))]) {
				t.Errorf("seed %d: within %+v = %v; want %v", seed, q, got, inside)
			}
			found += min(1, len(inside))

			_, keep := h.Filter()
			q.Self = ""
			bichromatic := spatial.Bichromatic{
				Space:  h.Space,
				Points: view.Search(q.Keep),
				Rivals: stores.index.Latest().Search(keep),
			}
			got := ids(must(bichromatic.Reverse(q, h.pool)))
			if want := truth.Among(q, competitors, keep); !slices.Equal(got, want) {
				t.Errorf("seed %d: among %+v = %v; want %v", seed, q, got, want)
			}
			if t.Failed() {
				t.Fatalf("under %s, with %+v", h.Space.Metric(), q.Scope)
			}
		}
	}
	if found < int(oracle.Seeds(400)) {
		t.Errorf("only %d queries had any hit", found)
	}
}

func TestAfterContinuesTheOrder(t *testing.T) {
	for seed := range oracle.Seeds(60) {
		h := newHistory(seed)
		h.write(t, h.pool)
		h.write(t, h.pool/4)
		q := spatial.Query{At: h.Place(), K: h.K()}
		var all []spatial.Hit
		for {
			page := must(h.index.Latest().Nearest(nil, q))
			if len(page) == 0 {
				break
			}
			all = append(all, page...)
			q.After = &page[len(page)-1]
		}
		if want := h.versions[2].Nearest(spatial.Query{At: q.At, K: h.pool}); !slices.Equal(ids(all), want) {
			t.Fatalf("seed %d: pages of %d gave %v, want %v", seed, q.K, ids(all), want)
		}
	}
}

// A location that Reach rules out must not be a hit if a point is put there.
func TestReachRulesOutNoHit(t *testing.T) {
	ruledOut := 0
	for seed := range oracle.Seeds(150) {
		h := newHistory(seed)
		h.pool = min(h.pool, 400)
		h.Moving = false
		h.write(t, h.pool)
		// Add points that the index does not have, as another shard would.
		all := oracle.New(h.Space)
		extent := spatial.Nowhere(h.Space.Width())
		all.Places = maps.Clone(h.versions[1].Places)
		for i := range 100 {
			all.Places["unseen"+string(rune('a'+i))] = h.Place()
		}
		for _, at := range all.Places {
			extent.Grow(h.Space.Embed(nil, at))
		}
		for range 5 {
			q := spatial.Query{At: h.Place(), K: 1 + h.IntN(4), Scope: h.DistanceScope()}
			enough := h.ExpFloat64() * h.ExpFloat64()
			space := must(h.Space.Under(q.Scope))
			line, _ := space.Straightened()
			var reach spatial.Reach
			within, err := h.index.Latest().Reach(&reach, q, enough, extent)
			if err != nil {
				t.Fatal(err)
			}
			for id, at := range all.Places {
				v := h.Space.Embed(nil, at)
				box := spatial.Nowhere(h.Space.Width())
				box.Grow(v)
				far := within && line.Rank(v, h.Space.Embed(nil, q.At)) >= spatial.Rank(enough*enough)
				if !far && reach.Meets(box) {
					continue
				}
				ruledOut++
				toQuery := space.Rank(v, h.Space.Embed(nil, q.At))
				closer := must(h.index.Latest().Count(spatial.Query{At: at, K: q.K + 1, Scope: q.Scope}, toQuery))
				if closer <= q.K {
					t.Fatalf("seed %d: %s at %v is ruled out for %+v with only %d witnesses", seed, id, at, q, closer)
				}
			}
		}
	}
	if ruledOut == 0 {
		t.Error("nothing was ruled out")
	}
}

func TestRefusedWritesChangeNothing(t *testing.T) {
	space, _ := spatial.NewSpace(spatial.Geo, 0)
	ix := spatial.NewIndex(space, spatial.Options{})
	a := []spatial.Point{{ID: "a", At: []float64{1, 2}}}
	if err := ix.Apply(5, nil, a); err != nil {
		t.Fatal(err)
	}
	for name, err := range map[string]error{
		"an old version":  ix.Apply(5, a, nil),
		"a bad place":     ix.Apply(6, a, []spatial.Point{{ID: "b", At: []float64{0, 91}}}),
		"a missing point": ix.Apply(6, append(a, spatial.Point{ID: "a", At: []float64{1, 3}}), nil),
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	if _, ok := ix.Latest().Find("a", a[0].At); !ok || ix.Latest().Version() != 5 {
		t.Error("a refused write took effect")
	}
	ix.Forget(5)
	if _, err := ix.At(4); !errors.Is(err, spatial.ErrForgotten) {
		t.Errorf("a forgotten version gave %v", err)
	}
}
