package spatial_test

import (
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// oneIn returns a filter that keeps about one id in n, and its name.
func oneIn(n uint32) (string, func(id, data string, v spatial.Vec) bool) {
	return strconv.Itoa(int(n)), func(id, _ string, _ spatial.Vec) bool { return crc32.ChecksumIEEE([]byte(id))%n == 0 }
}

// checkFiltered compares a filtered view with the oracle. It reports whether an index of the matches was used.
func checkFiltered(
	t *testing.T, seed uint64, view spatial.View, truth oracle.Collection, q spatial.Query, n uint32,
) bool {
	t.Helper()
	name, keep := oneIn(n)
	matches := truth.Clone()
	for id := range matches.Places {
		if !keep(id, "", nil) {
			delete(matches.Places, id)
		}
	}
	var work spatial.Work
	view = view.Filtered(name, keep).Metered(&work)
	check(t, seed, view, matches, q)
	listed := 0
	for range view.All() {
		listed++
	}
	if listed != len(matches.Places) {
		t.Errorf("seed %d: the view lists %d of %d matches", seed, listed, len(matches.Places))
	}
	return slices.Contains(work.Methods, spatial.MethodFilterIndex)
}

func TestFilteredViewsMatchBruteForce(t *testing.T) {
	indexed, queries := 0, 0
	for seed := range oracle.Seeds(40) {
		h := newHistory(seed)
		h.pool = 600
		horizon := 0
		h.write(t, h.pool)
		for range 20 {
			h.write(t, 1+h.IntN(60))
			switch h.IntN(8) {
			case 0:
				h.index.Compact()
			case 1:
				horizon += h.IntN(h.latest() - horizon + 1)
				h.index.Forget(uint64(horizon))
			}
			version := max(horizon, h.latest()-h.IntN(2)*h.IntN(6))
			truth := h.versions[version]
			q := h.Query(truth, h.pool)
			if h.IntN(4) == 0 {
				q.Scope = h.Scope(q.At)
				_, q.Keep = h.Filter()
			}
			// Three filters repeat. The others push some out of the index's memory.
			share := uint32([]int{6, 30, 1000, 4 + h.IntN(1000)}[h.IntN(4)])
			queries++
			if checkFiltered(t, seed, must(h.index.At(uint64(version))), truth, q, share) {
				indexed++
			}
		}
		if t.Failed() {
			t.FailNow()
		}
	}
	if indexed < queries/2 {
		t.Errorf("only %d of %d queries used an index of the matches", indexed, queries)
	}
}

func TestFilteredViewsIgnoreConcurrentWrites(t *testing.T) {
	for seed := range oracle.Seeds(6) {
		h := newHistory(seed)
		h.pool = 600
		h.write(t, h.pool)
		var readers sync.WaitGroup
		for range 60 {
			h.write(t, 1+h.IntN(40))
			view, truth := h.index.Latest(), h.versions[h.latest()]
			q := spatial.Query{At: h.Place(), K: 1 + h.IntN(10)}
			share := uint32(5 + h.IntN(1+h.IntN(30)))
			readers.Go(func() { checkFiltered(t, seed, view, truth, q, share) })
		}
		readers.Wait()
	}
}

func TestAFilterIsTestedAboutOnceForEachPoint(t *testing.T) {
	const n = 20_000
	r := rand.New(rand.NewPCG(1, 1))
	view := viewOf(geo, n, func(i int) spatial.Point {
		return spatial.Point{ID: strconv.Itoa(i), At: []float64{r.Float64(), r.Float64()}}
	})
	ask := func(share uint32) (work spatial.Work) {
		q := spatial.Query{At: []float64{r.Float64(), r.Float64()}, K: 50}
		_, _, err := view.Filtered(oneIn(share)).Metered(&work).Reverse(nil, q)
		must(0, err)
		return work
	}
	if first, second := ask(100), ask(100); first.FilterTests > n*5/4 || second.FilterTests > 0 {
		t.Errorf("a selective filter took %+v, and then %+v", first, second)
	}
	for range 20 {
		if work := ask(2); slices.Contains(work.Methods, spatial.MethodFilterIndex) {
			t.Fatal("a filter that keeps half the points was indexed")
		}
	}

	// Each of these takes a fifth of the index's size, so there is room for only one at a time.
	ask(5)
	ask(6)
	if again := ask(5); again.FilterTests == 0 {
		t.Errorf("two large subsets were both kept: %+v", again)
	}
}
