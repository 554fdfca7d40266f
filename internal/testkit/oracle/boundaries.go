package oracle

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Spiral returns a corridor that winds outwards from the origin for some turns, and stays within half of it on each
// axis. The wall between two turns is a ninth as wide as the corridor. With under 14·turns·√(turns+1) corners, its
// edges can cut through that wall.
func Spiral(corners, turns int, half float64) (ring [][2]float64) {
	pitch := half / float64(turns+2)
	var inner [][2]float64
	for i := range corners / 2 {
		turned := float64(turns) * float64(i) / float64(corners/2-1)
		sin, cos := math.Sincos(2 * math.Pi * turned)
		near := pitch * (1 + turned)
		far := near + 0.9*pitch
		ring = append(ring, [2]float64{far * cos, far * sin})
		inner = append(inner, [2]float64{near * cos, near * sin})
	}
	slices.Reverse(inner)
	return append(ring, inner...)
}

// Island returns a ragged outline around the origin, within half of it, with open ground inside and inlets of many
// sizes. Its corners are in order of their angle, so it never meets itself.
func Island(r *rand.Rand, corners int, half float64) (ring [][2]float64) {
	// The radius is a random walk that is drawn back towards the middle of its range.
	radius := 0.6
	for i := range corners {
		radius += (0.6-radius)*8/float64(corners+8) + r.NormFloat64()/math.Sqrt(float64(corners))
		radius = max(0.05, min(radius, 1))
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(corners))
		ring = append(ring, [2]float64{half * radius * cos, half * radius * sin})
	}
	return ring
}
