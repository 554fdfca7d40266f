package spatial

import "math"

// Wedges is the number of neighbour lists that a point has in the k-Semi-Yao graph.
//
// The first six are the usual wedges of 60°, anticlockwise from the x axis. Each includes its first edge but not its
// last, and orders its points by their distance along its axis. The usual definition assumes that no two points
// coincide. Here the points at the same location form a seventh list, in order of id, so that the kNN graph is still
// a subgraph.
const Wedges = 7

const root3 = 1.7320508075688772

// minWedgeShare is a lower bound on a wedge rank as a share of the Euclidean distance. A point of a wedge is at most
// 30° from its axis, and this is cos 30° = 0.866… rounded down, by far more than any rounding error.
const minWedgeShare = 0.86

// directions has the unit vector of each multiple of 30°, from 0° to 360°. Opposite ones are exact negatives.
// Neighbouring wedges test their common edge with the same arithmetic, so a point falls in only one of them.
var directions = [13][2]float64{
	{1, 0}, {root3 / 2, .5}, {.5, root3 / 2}, {0, 1}, {-.5, root3 / 2}, {-root3 / 2, .5},
	{-1, 0}, {-root3 / 2, -.5}, {-.5, -root3 / 2}, {0, -1}, {.5, -root3 / 2}, {root3 / 2, -.5}, {1, 0},
}

// dot2 returns the dot product of (x, y) and (dx, dy), with no fused operations.
func dot2(x, y, dx, dy float64) float64 { return float64(x*dx) + float64(y*dy) }

// wedgeRank returns the length of the offset (dx, dy) along the axis of a wedge, or infinity if it is outside it.
func wedgeRank(wedge uint8, dx, dy float64) Rank {
	if wedge == Wedges {
		if dx == 0 && dy == 0 {
			return 0
		}
		return infiniteRank
	}
	first, axis, last := directions[2*wedge-2], directions[2*wedge-1], directions[2*wedge]
	// (-y, x) points to the left of (x, y). The offset must be on or left of the first edge, and right of the last.
	if dot2(-first[1], first[0], dx, dy) < 0 || dot2(-last[1], last[0], dx, dy) >= 0 {
		return infiniteRank
	}
	return Rank(dot2(axis[0], axis[1], dx, dy))
}

// wedgeMinRank returns a lower bound on the wedgeRank from q to anywhere in b.
func wedgeMinRank(wedge uint8, b Box, q Vec) Rank {
	if wedge == Wedges {
		return wedgeRank(wedge, b.gap(0, q[0]), b.gap(1, q[1]))
	}
	// maxDot returns the greatest dot2 of (x, y) with an offset from q into b, by the same operations as dot2.
	maxDot := func(x, y float64) float64 {
		maxX := max(float64(x*(b[0]-q[0])), float64(x*(b[1]-q[0])))
		maxY := max(float64(y*(b[2]-q[1])), float64(y*(b[3]-q[1])))
		return maxX + maxY
	}
	first, axis, last := directions[2*wedge-2], directions[2*wedge-1], directions[2*wedge]
	// The box misses the wedge if it is wholly right of the first edge, not right of the last, or behind q.
	if maxDot(-first[1], first[0]) < 0 || maxDot(last[1], -last[0]) <= 0 || maxDot(axis[0], axis[1]) < 0 {
		return infiniteRank
	}
	// Take the better of two bounds: the box's least extent along the axis, and a share of its Euclidean distance.
	alongAxis := -maxDot(-axis[0], -axis[1])
	byDistance := minWedgeShare*math.Sqrt(float64(b.Rank(q))) - underflowLength
	return Rank(max(alongAxis, byDistance, 0))
}
