package oracle

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// World is a seeded generator of places and queries that are hard to get right: lattices full of ties,
// duplicates, outliers, the borders of quadtree cells, the poles and the antimeridian.
type World struct {
	*rand.Rand
	Space spatial.Space
	// Boundary is the polygon of a geodesic space, and otherwise nil.
	Boundary [][2]float64
	// Moving says whether Motion ever returns a motion.
	Moving        bool
	distributions []distribution
	drawn         [][]float64 // The places returned so far.
}

// distribution draws one coordinate of a place, on a scale of about ±64.
type distribution func(r *rand.Rand) float64

var distributions = []distribution{
	// Uniform.
	func(r *rand.Rand) float64 { return r.Float64()*128 - 64 },
	// A small lattice and a larger one, which are full of ties.
	func(r *rand.Rand) float64 { return float64(r.IntN(9) - 4) },
	func(r *rand.Rand) float64 { return float64(r.IntN(65)-32) / 2 },
	// A tight cluster.
	func(r *rand.Rand) float64 { return 37 + r.NormFloat64()/100 },
	// Nearly consecutive floats.
	func(r *rand.Rand) float64 { return 5 + float64(r.IntN(40))*1e-15 },
	// On the border of a cell, or one float away from it.
	func(r *rand.Rand) float64 {
		border := math.Ldexp(float64(r.IntN(9)-4), r.IntN(5))
		return math.Nextafter(border, border+float64(r.IntN(3)-1))
	},
	// So small that ranks underflow.
	func(r *rand.Rand) float64 { return math.Ldexp(r.Float64()-0.5, 6-r.IntN(1080)) },
	// So large that ranks tie by rounding.
	func(r *rand.Rand) float64 { return math.Ldexp(r.Float64()-0.5, r.IntN(330)) },
	// Multiples of 45, which on geo include the poles and the antimeridian.
	func(r *rand.Rand) float64 { return float64(r.IntN(9)-4) * 45 },
}

// NewWorld returns the world of a seed: a geo or l2 space, and a mix of up to three distributions.
func NewWorld(seed uint64) *World {
	w := &World{Rand: rand.New(rand.NewPCG(seed, 0))}
	metric := spatial.Geo
	dims := 2
	if w.IntN(3) > 0 {
		metric = spatial.L2
		dims = pick(w, 1, 2, 2, 2, 3, 4, 8, 16)
	}
	w.Space, _ = spatial.NewSpace(metric, dims)
	for range 1 + w.IntN(3) {
		// The uniform distribution is three times as likely as each of the others.
		w.distributions = append(w.distributions, distributions[max(0, w.IntN(len(distributions)+2)-2)])
	}
	return w
}

// NewFamilyWorld is NewWorld for any metric, and sometimes with motion.
func NewFamilyWorld(seed uint64) *World {
	w := NewWorld(seed)
	choice := w.IntN(8)
	switch {
	case choice == 0:
		w.Boundary = Comb(2+w.IntN(14), 64)
		w.Space, _ = spatial.NewGeodesicSpace(w.Boundary)
		return w
	case choice < 3:
		metric := []spatial.Metric{spatial.L1, spatial.LInf}[choice-1]
		w.Space, _ = spatial.NewSpace(metric, w.Space.Dimensions())
	}
	w.Moving = w.IntN(3) == 0
	return w
}

// Comb returns a square that reaches half from the origin on each axis. Narrow slits are cut into it
// alternately from above and below, past the middle, so that shortest paths inside it zigzag.
func Comb(slits int, half float64) (ring [][2]float64) {
	// Go along the bottom to the right, and then along the top to the left.
	for _, side := range []float64{-1, 1} {
		ring = append(ring, [2]float64{side * half, side * half})
		for i := range slits {
			x := side * half * (1 - (2*float64(i)+1+side/2)/float64(slits))
			start := [2]float64{x, side * half}
			tip := [2]float64{x - side*half/8/float64(slits), -side * half / 4}
			end := [2]float64{x - side*half/4/float64(slits), side * half}
			ring = append(ring, start, tip, end)
		}
		ring = append(ring, [2]float64{-side * half, side * half})
	}
	return ring
}

// Place draws a place. One in eight repeats an earlier place. Half of those repeat the very
// first place, so that it has many duplicates.
func (w *World) Place() []float64 {
	if len(w.drawn) > 0 && w.IntN(8) == 0 {
		return w.drawn[w.IntN(2)*w.IntN(len(w.drawn))]
	}
	// A place can be outside a geodesic boundary. After a few tries, take a corner of the boundary.
	at := w.draw()
	for tries := 0; w.Space.Check(at) != nil; tries++ {
		at = w.draw()
		if tries > 3 {
			at = slices.Clone(w.Boundary[w.IntN(len(w.Boundary))][:])
		}
	}
	w.drawn = append(w.drawn, at)
	return at
}

// draw returns a new place. It favours the first of the world's distributions, and one time in a
// hundred uses any distribution, to make an outlier.
func (w *World) draw() []float64 {
	draw := w.distributions[w.IntN(1+w.IntN(len(w.distributions)))]
	if w.IntN(100) == 0 {
		draw = distributions[w.IntN(len(distributions))]
	}
	at := make([]float64, w.Space.Dimensions())
	for i := range at {
		at[i] = draw(w.Rand)
	}
	if w.Space.Metric() == spatial.Geo {
		at[0] = math.Remainder(3*at[0], 360)
		at[1] = max(-90, min(90, at[1]))
	}
	return at
}

// ID draws one of n ids.
func (w *World) ID(n int) string { return fmt.Sprint("p", w.IntN(n)) }

// K draws a k. The values lie on both sides of the thresholds at which searches change their method.
func (w *World) K() int { return pick(w, 1, 1, 2, 3, 5, 10, 10, 11, 40, 150) }

// pick draws one of the choices.
func pick[T any](w *World, choices ...T) T { return choices[w.IntN(len(choices))] }
