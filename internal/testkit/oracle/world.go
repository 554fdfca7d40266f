package oracle

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"

	"github.com/catchment/catchment/spatial"
)

// World is a seeded source of awkward places: lattices full of ties, stacks,
// outliers, the borders of quadtree cells, the poles and the antimeridian.
type World struct {
	*rand.Rand
	Space spatial.Space
	// Boundary is that of a geodesic space.
	Boundary [][2]float64
	// Moving says whether Motion draws any.
	Moving bool
	shapes []shape
	seen   [][]float64
}

// shape draws one coordinate of a place, on a scale of about ±64.
type shape func(r *rand.Rand) float64

var shapes = []shape{
	func(r *rand.Rand) float64 { return r.Float64()*128 - 64 },
	func(r *rand.Rand) float64 { return float64(r.IntN(9) - 4) },
	func(r *rand.Rand) float64 { return float64(r.IntN(65)-32) / 2 },
	func(r *rand.Rand) float64 { return 37 + r.NormFloat64()/100 },
	func(r *rand.Rand) float64 { return 5 + float64(r.IntN(40))*1e-15 },
	func(r *rand.Rand) float64 { // on a cell border, or one float off it
		border := math.Ldexp(float64(r.IntN(9)-4), r.IntN(5))
		return math.Nextafter(border, border+float64(r.IntN(3)-1))
	},
	func(r *rand.Rand) float64 { return math.Ldexp(r.Float64()-0.5, 6-r.IntN(1080)) }, // ranks underflow
	func(r *rand.Rand) float64 { return math.Ldexp(r.Float64()-0.5, r.IntN(330)) },    // ranks tie by rounding
	func(r *rand.Rand) float64 { return float64(r.IntN(9)-4) * 45 },
}

// NewWorld picks a mix of shapes from a seed, and a space: geo or l2.
func NewWorld(seed uint64) *World {
	w := &World{Rand: rand.New(rand.NewPCG(seed, 0))}
	metric, dims := spatial.Geo, 2
	if w.IntN(3) > 0 {
		metric, dims = spatial.L2, []int{1, 2, 2, 2, 3, 4, 8, 16}[w.IntN(8)]
	}
	w.Space, _ = spatial.NewSpace(metric, dims)
	for range 1 + w.IntN(3) {
		w.shapes = append(w.shapes, shapes[max(0, w.IntN(len(shapes)+2)-2)])
	}
	return w
}

// NewFamilyWorld is NewWorld for any metric, and sometimes with motion.
func NewFamilyWorld(seed uint64) *World {
	w := NewWorld(seed)
	switch choice := w.IntN(8); {
	case choice == 0:
		w.Boundary = Comb(2+w.IntN(14), 64)
		w.Space, _ = spatial.NewGeodesicSpace(w.Boundary)
		return w
	case choice < 3:
		w.Space, _ = spatial.NewSpace([]spatial.Metric{spatial.L1, spatial.LInf}[choice-1], w.Space.Dimensions())
	}
	w.Moving = w.IntN(3) == 0
	return w
}

// Comb returns a square about the origin, with slits cut into it from above and below by turns.
func Comb(slits int, half float64) (ring [][2]float64) {
	for _, side := range []float64{-1, 1} {
		ring = append(ring, [2]float64{side * half, side * half})
		for i := range slits {
			x := side * half * (1 - (2*float64(i)+1+side/2)/float64(slits))
			ring = append(ring, [2]float64{x, side * half}, [2]float64{x - side*half/8/float64(slits), -side * half / 4}, [2]float64{x - side*half/4/float64(slits), side * half})
		}
		ring = append(ring, [2]float64{-side * half, side * half})
	}
	return ring
}

// Place draws a place. One in eight repeats an earlier one, and half of those the first.
func (w *World) Place() []float64 {
	if len(w.seen) > 0 && w.IntN(8) == 0 {
		return w.seen[w.IntN(2)*w.IntN(len(w.seen))]
	}
	at := w.draw()
	for tries := 0; w.Space.Check(at) != nil; tries++ {
		if at = w.draw(); tries > 3 {
			at = slices.Clone(w.Boundary[w.IntN(len(w.Boundary))][:])
		}
	}
	w.seen = append(w.seen, at)
	return at
}

func (w *World) draw() []float64 {
	draw := w.shapes[w.IntN(1+w.IntN(len(w.shapes)))]
	if w.IntN(100) == 0 {
		draw = shapes[w.IntN(len(shapes))]
	}
	at := make([]float64, w.Space.Dimensions())
	for i := range at {
		at[i] = draw(w.Rand)
	}
	if w.Space.Metric() == spatial.Geo {
		at[0], at[1] = math.Remainder(3*at[0], 360), max(-90, min(90, at[1]))
	}
	return at
}

// ID draws one of n ids.
func (w *World) ID(n int) string { return fmt.Sprint("p", w.IntN(n)) }

// K draws a k, on either side of the limits at which searches change method.
func (w *World) K() int { return []int{1, 1, 2, 3, 5, 10, 10, 11, 40, 150}[w.IntN(10)] }

// Seeds returns how many seeds, counting from 0, a property test should try: n,
// a fifth of that under -short, or n times the number in CATCHMENT_SEEDS.
func Seeds(n uint64) uint64 {
	if times, err := strconv.ParseUint(os.Getenv("CATCHMENT_SEEDS"), 10, 32); err == nil && times > 0 {
		return n * times
	}
	if short := flag.Lookup("test.short"); short != nil && short.Value.String() == "true" {
		return n/5 + 1
	}
	return n
}
