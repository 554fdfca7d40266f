package spatial

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

// BenchmarkOldVersion reads the version before a long history: five minutes of 5,000 moves a second.
func BenchmarkOldVersion(b *testing.B) {
	const size, batch, versions = 100_000, 20, 75_000
	space, _ := NewSpace(L2, 2)
	random := rand.New(rand.NewPCG(1, 1))
	current := make([]Point, size)
	for i := range current {
		current[i] = Point{ID: strconv.Itoa(i), At: []float64{random.Float64(), random.Float64()}}
	}
	index, err := Load(space, Options{}, 1, current)
	if err != nil {
		b.Fatal(err)
	}
	first := slices.Clone(current)
	for version := range uint64(versions) {
		moved := current[random.IntN(size-batch):][:batch]
		remove := slices.Clone(moved)
		for i := range moved {
			moved[i].At = []float64{random.Float64(), random.Float64()}
		}
		if err := index.Apply(version+2, remove, moved); err != nil {
			b.Fatal(err)
		}
	}
	view, _ := index.At(1)

	b.Run("find", func(b *testing.B) {
		for b.Loop() {
			p := first[random.IntN(size)]
			if _, found := view.Find(p.ID, p.At); !found {
				b.Fatal("a point is lost")
			}
		}
	})
	b.Run("nearest", func(b *testing.B) {
		for b.Loop() {
			if _, err := view.Nearest(nil, Query{At: first[random.IntN(size)].At, K: 10}); err != nil {
				b.Fatal(err)
			}
		}
	})
}
