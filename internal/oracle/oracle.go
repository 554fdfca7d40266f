// Package oracle answers queries by brute force, straight from their
// definitions. Every test of exactness compares with it. It shares only the
// embedding of a place with package spatial, and no search code.
package oracle

import (
	"sort"

	"github.com/catchment/catchment/spatial"
)

// Collection is a set of places by id.
type Collection struct {
	Space  spatial.Space
	Places map[string][]float64
}

// New returns an empty collection.
func New(space spatial.Space) Collection {
	return Collection{space, map[string][]float64{}}
}

type ranked struct {
	id   string
	vec  []float64
	rank float64
}

// Nearest returns the ids of the first k points from at, without self.
func (c Collection) Nearest(at []float64, k int, self string) []string {
	all := c.ordered(at, self)
	ids := []string{}
	for _, p := range all[:min(k, len(all))] {
		ids = append(ids, p.id)
	}
	return ids
}

// Reverse returns the ids of the points that have fewer than k others strictly
// closer than at, without self.
func (c Collection) Reverse(at []float64, k int, self string) []string {
	all := c.ordered(at, self)
	ids := []string{}
	for i, p := range all {
		closer := 0
		for j := 0; j < len(all) && closer < k; j++ {
			if j != i && squared(p.vec, all[j].vec) < p.rank {
				closer++
			}
		}
		if closer < k {
			ids = append(ids, p.id)
		}
	}
	return ids
}

func (c Collection) ordered(at []float64, self string) []ranked {
	q := c.Space.Embed(nil, at)
	all := make([]ranked, 0, len(c.Places))
	for id, place := range c.Places {
		if id != self {
			vec := c.Space.Embed(nil, place)
			all = append(all, ranked{id, vec, squared(q, vec)})
		}
	}
	sort.Slice(all, func(i, j int) bool {
		return all[i].rank < all[j].rank || all[i].rank == all[j].rank && all[i].id < all[j].id
	})
	return all
}

func squared(a, b []float64) (sum float64) {
	for i := range a {
		sum += float64((a[i] - b[i]) * (a[i] - b[i]))
	}
	return sum
}
