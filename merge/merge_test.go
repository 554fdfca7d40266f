package merge_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/catchment/catchment/merge"
)

// trial runs one selection over lists, and counts what it costs.
type trial struct {
	lists       [][]int
	floors      []int
	requests    [][]int // the sizes asked of each source
	fetched     int
	comparisons int
}

// newTrial distributes the even numbers below 2n among t lists. Each floor is just below its list.
func newTrial(n, t int, owner func(i int) int) *trial {
	tr := &trial{lists: make([][]int, t), floors: make([]int, t), requests: make([][]int, t)}
	for i := range n {
		j := owner(i)
		if len(tr.lists[j]) == 0 {
			tr.floors[j] = 2*i - 1
		}
		tr.lists[j] = append(tr.lists[j], 2*i)
	}
	return tr
}

type failer interface{ Fatalf(string, ...any) }

// run checks the answer, and the bounds that hold for every input.
func (tr *trial) run(t failer, k, k1 int) {
	var sources []merge.Source[int]
	n := 0
	for i, list := range tr.lists {
		n += len(list)
		next := func(n int) ([]int, error) {
			tr.requests[i] = append(tr.requests[i], n)
			out := list[:min(n, len(list))]
			list = list[len(out):]
			tr.fetched += len(out)
			return out, nil
		}
		sources = append(sources, merge.Source[int]{Floor: tr.floors[i], Next: next})
	}
	got, err := merge.Select(k, k1, sources, func(a, b int) bool {
		tr.comparisons++
		return a < b
	})
	slices.Sort(got)
	if err != nil || len(got) != min(k, n) {
		t.Fatalf("selected %d of %d for k = %d: %v", len(got), n, k, err)
	}
	for i, item := range got {
		if item != 2*i {
			t.Fatalf("item %d is %d", i, item)
		}
	}

	// No source is opened needlessly, and the fetches from each double in size.
	opened := 0
	for i, sizes := range tr.requests {
		if len(sizes) > 0 && k <= n && tr.floors[i] > got[k-1] {
			t.Fatalf("opened a source with floor %d, beyond the k-th item %d", tr.floors[i], got[k-1])
		}
		opened += min(1, len(sizes))
		total := 0
		for _, size := range sizes {
			if size != min(max(k1, total), k-total) {
				t.Fatalf("subheaps of sizes %v do not double from %d", sizes, k1)
			}
			total += size
		}
	}
	if limit := 6*k + opened*(k1+4); tr.fetched > limit {
		t.Fatalf("fetched %d items for k = %d from %d sources; the limit is %d", tr.fetched, k, opened, limit)
	}
}

func TestSelectsTheLeastAndOpensNoMore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for range 30 {
			sources := 1 + r.IntN(40)
			streak := 1 + r.IntN(50) // the mean number of consecutive items in one source
			owner := 0
			tr := newTrial(r.IntN(1500), sources, func(int) int {
				if r.IntN(streak) == 0 {
					owner = r.IntN(sources)
				}
				return owner
			})
			// Make some floors loose, and some equal to an item.
			for i := range tr.floors {
				tr.floors[i] += 1 - r.IntN(1+r.IntN(2)*r.IntN(300))
			}
			tr.run(t, 1+r.IntN(1+r.IntN(1000)), 1+r.IntN(16))
		}
	})
}

func TestComparisonsAreLinear(t *testing.T) {
	var r *rand.Rand
	for name, owner := range map[string]func(i, k, t int) int{
		"interleaved": func(i, _, t int) int { return i % t },
		"random":      func(_, _, t int) int { return r.IntN(t) },
		"end to end":  func(i, k, t int) int { return min(i*t/(2*k), t-1) },
		"widening":    func(i, k, t int) int { return r.IntN(1 + min(i*t/k, t-1)) },
	} {
		for _, sources := range []int{2, 8, 32} {
			var costs []float64
			r = rand.New(rand.NewPCG(1, 1))
			for least := 100; least <= 100_000; least *= 10 {
				// The last step, quickselect, is linear only on average.
				var cost float64 // the mean of 13 trials
				for k := least; k < least*5/4; k += least / 50 {
					tr := newTrial(4*k, sources, func(i int) int { return owner(i, k, sources) })
					tr.run(t, k, 16)
					cost += float64(tr.comparisons) / float64(k+sources) / 13
				}
				costs = append(costs, cost)
			}
			t.Logf("%s, t = %d: %.1f comparisons per k+t, for k = 100 to 100,000", name, sources, costs)
			// Over this range a cost of k log k grows 2.5 times, and one of k log log k 1.5 times.
			if slices.Max(costs) > 20 || costs[len(costs)-1] > 1.5*costs[0] {
				t.Errorf("%s, t = %d: %.1f comparisons per k+t", name, sources, costs)
			}
		}
	}
}

func TestSourcesBeyondTheAnswerCostOnlyTheirFloors(t *testing.T) {
	const k, sources = 100, 100_000
	tr := newTrial(k+sources, sources, func(i int) int { return max(i%2, i-k) })
	tr.run(t, k, 16)
	if tr.comparisons > 3*(k+sources) {
		t.Errorf("%d comparisons for %d sources", tr.comparisons, sources)
	}
}

func TestAFailedFetchFailsTheSelection(t *testing.T) {
	broken := errors.New("unreachable")
	for failAt := range 3 {
		calls := 0
		source := merge.Source[int]{Next: func(int) ([]int, error) {
			calls++
			if calls > failAt {
				return nil, broken
			}
			return []int{calls}, nil
		}}
		got, err := merge.Select(5, 1, []merge.Source[int]{source}, func(a, b int) bool { return a < b })
		if !errors.Is(err, broken) {
			t.Errorf("fetch %d failed, yet got %v, %v", failAt, got, err)
		}
	}
}
